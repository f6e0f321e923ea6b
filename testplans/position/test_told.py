"""What a user can tell the estimator: its place, its heading and its origin."""

import math

import numpy as np

from px4hil import HOME, START_HEIGHT_M, FirmwareError, Place, needs, parameters, requirement

from .carried import (
    AT_ONCE_S,
    NO_MAGNETOMETER,
    PLACE_TOLERANCE_M,
    START_S,
    lift,
    measure_angle,
    measure_place,
    measure_resets,
    offered,
    place_of,
    wait_for_flow,
)

pytestmark = needs("real_firmware")

EXTERNAL_POSITION, EXTERNAL_ATTITUDE = 43003, 620
ELSEWHERE = Place(-34.6, -58.4, 25)
# With these a deviation and its square are far apart.
ACCURACY_M, ACCURACY_DEG = 5, 5
# A fix is fused in about one cycle of twelve.
ATTEMPTS = 4


def tell_place(mavlink, place):
    offered(mavlink.command, EXTERNAL_POSITION, 0, 0, ACCURACY_M, math.nan, at=place)


def measure_eph(measure, name, sample):
    # eph is that of both axes together.
    measure(f"eph {name}", sample.eph, "m", low=0.8 * ACCURACY_M, high=1.5 * ACCURACY_M)


@requirement("LPOS-TOLD-PLACE", "A place that is given sets the origin, and a later one resets position and height")
def test_place_without_gnss(sensors, mavlink, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=0.5)

    tell_place(mavlink, ELSEWHERE)
    first = position.wait_for(xy_global=True, z_global=True, within_s=AT_ONCE_S)
    measure_place(measure, "the first place", first, ELSEWHERE)
    measure_eph(measure, "at the first place", first)
    position.record(for_s=0.5)

    tell_place(mavlink, second := ELSEWHERE.offset(30, -20, 12))
    reset = position.wait_for_reset("xy", larger_than=10, within_s=AT_ONCE_S)
    measure_place(measure, "the second place", reset.after, second)
    rows = position.record(for_s=1.5)
    measure("drift in z", np.abs(rows["z"] - reset.after.z).max(), "m", high=PLACE_TOLERANCE_M)


@requirement("LPOS-TOLD-IN-FLIGHT", "A place that is given in flight on GNSS resets the position all the way to it")
def test_place_beside_gnss(flight, mavlink, capture, measure):
    position = capture("vehicle_local_position")
    flight.hover()

    # A fix that is fused in the same cycle as the reset takes eph down again before any sample can show it.
    for _ in range(ATTEMPTS):
        try:
            tell_place(mavlink, flight.here().offset(4, -3)._replace(alt_m=math.nan))
        except FirmwareError as error:
            if "TEMPORARILY_REJECTED" not in str(error):
                raise
            # As a measurement, so that a team whose release has this fault can waive it.
            measure.that("the place to be accepted", False, "it was temporarily rejected")
            return

        reset = position.wait_for_reset("xy", larger_than=1, within_s=AT_ONCE_S)
        if reset.after.eph > ACCURACY_M / 2:
            break
        position.record(for_s=2)

    # A hovering vehicle wanders at up to 0.7 m/s.
    measure("step less the way to the place", math.dist(reset.step, (4, -3)), "m", high=1)
    measure_eph(measure, "after it", reset.after)


@requirement("LPOS-TOLD-HEADING", "A heading that is given is taken with its accuracy, and turns flow's velocity too")
@parameters(EKF2_MAG_TYPE=NO_MAGNETOMETER, EKF2_OF_CTRL=1, EKF2_MIN_RNG=START_HEIGHT_M)
@needs("range_on_ground")
def test_heading_on_flow(sensors, mavlink, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    sensors.flow.on()
    wait_for_flow(position)
    lift(sensors, position, 2)
    sensors.body.move(north_m=3, over_s=3)
    position.record(for_s=1.4)

    offered(mavlink.command, EXTERNAL_ATTITUDE, math.nan, math.nan, 110, math.nan, 0, 0, ACCURACY_DEG)

    reset = position.wait_for_reset("heading", larger_than=1, within_s=AT_ONCE_S)
    after = reset.after
    measure_angle(measure, "heading", after.heading, 110, 1)
    measure("heading deviation", math.degrees(math.sqrt(after.heading_var)), "°", near=ACCURACY_DEG, within=1)
    measure_angle(measure, "course", math.atan2(after.vy, after.vx), 110, 10)
    measure_resets(measure, reset.before, after, "with the heading", xy=0, z=0)


@requirement("LPOS-TOLD-ORIGIN", "A new origin moves the local frame by a reset, and the vehicle stays where it is")
def test_origin_moves(sensors, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, xy_global=True, within_s=START_S)
    position.record(for_s=1)

    for when, origin in (("on GNSS", HOME.offset(100, -60)), ("dead reckoning", HOME.offset(-40, 30))):
        before = position.latest()
        vehicle.set_origin(origin)

        position.record(for_s=1.5)
        after = position.latest()
        off_m = math.hypot(origin.distance_m(after.ref_lat, after.ref_lon), after.ref_alt - origin.alt_m)
        measure(f"origin's error, {when}", off_m, "m", high=0.05)
        measure_place(measure, f"where it was, {when}", after, place_of(before))
        measure_resets(measure, before, after, when, xy=1)
        if not after.dead_reckoning:
            sensors.gnss.off()
            position.wait_for(dead_reckoning=True, within_s=3)


@requirement("LPOS-TOLD-ORIGIN-HEIGHT", "A new altitude of the origin moves z by a reset, and the vehicle stays")
def test_origin_sinks(sensors, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    before = position.wait_for(xy_valid=True, xy_global=True, within_s=START_S)
    position.record(for_s=0.3)

    vehicle.set_origin(HOME.offset(up_m=-20))

    # Its delta is for the rule LPOS-STEP-Z to judge.
    position.wait_for_reset("z", larger_than=10, within_s=AT_ONCE_S)
    position.record(for_s=0.5)
    measure_place(measure, "where it was", position.latest(), place_of(before))
