"""Orders that leave something out, or come in another mode than Hold."""

import math

from px4hil import mission, needs, parameters, requirement

from .checks import (
    LOITER,
    OWN_PLACE_TOLERANCE_M,
    STAY_S,
    measure_bearing,
    measure_copy,
    measure_direction,
    measure_setpoint,
    wait_for_type,
    wait_until_current,
)
from .routes import altitude_only, home_of, settled

pytestmark = needs("real_firmware")

NOWHERE = altitude_only(math.nan)
# A hovering vehicle wanders, and is sent to where it could stop.
DRIFT_M = 1.5


@requirement("SP-HOLD-HEIGHT", "Hold is no lower than NAV_MIN_LTR_ALT above home")
def test_least_loiter_height(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start, home = flight.here(), home_of(mavlink)
    least_m = round(start.alt_m - home.alt_m + 4)
    vehicle.set_parameters(NAV_MIN_LTR_ALT=least_m)
    flight.position_mode()
    vehicle.wait(1.2)

    flight.hold()

    height_m = wait_for_type(triplet, LOITER).current.alt - home.alt_m
    measure("height", height_m, "m", near=least_m, within=OWN_PLACE_TOLERANCE_M)
    flight.reposition(start)


@requirement("SP-HOLD-CIRCLE", "Hold and a pause keep the circle that the vehicle is on")
def test_hold_keeps_the_circle(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    for name, order, east_m in (("Hold", flight.hold, 4), ("a pause", lambda: flight.reposition(NOWHERE), -4)):
        centre = flight.here().offset(east_m=east_m)
        flight.start_mission([mission.loiter(centre, radius_m=-40)])
        wait_until_current(triplet, centre)

        order()

        current = settled(triplet, vehicle).current
        measure(f"{name}: distance from the centre", centre.distance_m(current.lat, current.lon), "m", high=0.02)
        measure_copy(measure, f"{name}: radius", current.loiter_radius, "m", 40)
        measure_direction(measure, f"{name}:", current, -40)


@requirement("SP-REPOSITION-PARTS", "What a reposition leaves out is taken from the setpoint, or else from the vehicle")
def test_reposition_in_parts(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    flight.position_mode()
    vehicle.wait(0.3)
    higher = flight.here().offset(up_m=1)

    flight.reposition(altitude_only(higher.alt_m))
    current = settled(triplet, vehicle).current
    measure("altitude alone: distance", higher.distance_m(current.lat, current.lon), "m", high=DRIFT_M)
    measure("altitude alone: altitude", current.alt, "m", near=higher.alt_m, within=0.01)

    target = flight.here().offset(north_m=4)
    flight.reposition(target._replace(alt_m=math.nan))
    current = wait_until_current(triplet, target).current
    measure("place alone: altitude", current.alt, "m", near=target.alt_m, within=OWN_PLACE_TOLERANCE_M)

    flight.reposition(NOWHERE, heading_deg=20)
    turned = settled(triplet, vehicle).current
    measure("yaw alone: distance", target.distance_m(turned.lat, turned.lon), "m", high=0.02)
    measure_bearing(measure, "yaw alone: yaw", turned.yaw, 20)

    if "current.course" in triplet.fields:
        rows = triplet.history()
        courses = rows["current.course"][rows["current.valid"] != 0].tolist()
        measure("setpoints with a course", sum(map(math.isfinite, courses)), near=0)


@requirement("SP-PAUSE", "A pause and then a new altitude, as a ground station sends them, stop a mission on the spot")
def test_pause_then_altitude(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    # Far outside the circle that a Hold would keep.
    flight.start_mission([mission.waypoint(far := start.offset(north_m=-300))])
    wait_until_current(triplet, far)

    # Neither waits for an answer.
    for alt_m in (math.nan, start.alt_m + 1):
        nan = dict.fromkeys(("param4", "param5", "param6"), math.nan)
        mavlink.send("COMMAND_LONG", command=192, param1=-1, param2=1, **nan, param7=alt_m)

    current = settled(triplet, vehicle, for_s=0.8).current
    measure("distance", start.distance_m(current.lat, current.lon), "m", high=2 * DRIFT_M)
    measure("altitude", current.alt, "m", near=start.alt_m + 1, within=0.01)


@requirement("SP-MODE-FORGETS", "A change of mode drops the speed of a mission")
def test_speed_ends_with_the_mission(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    flight.start_mission([mission.change_speed(2), mission.waypoint(start, hold_s=STAY_S)])
    wait_until_current(triplet, start, current__cruising_speed=2)

    flight.hold()
    vehicle.wait(0.3)
    flight.reposition(start.offset(east_m=0.3))
    speed_m_s = wait_until_current(triplet, start.offset(east_m=0.3)).current.cruising_speed
    measure.that("no speed after Hold", not speed_m_s > 0, f"it was {speed_m_s:g} m/s")


@requirement("SP-TAKEOFF-DEFAULT", "MIS_TAKEOFF_ALT counts from the vehicle, and only if the order has no altitude")
@parameters(MIS_TAKEOFF_ALT=2)
def test_takeoff_altitudes(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()

    for name, given_m, up_m in (("none", math.nan, 2), ("a low one", 1, 1)):
        here = flight.here()
        flight.command("NAV_TAKEOFF", math.nan, 0, 0, *[math.nan] * 3, here.alt_m + given_m)
        climb_m = settled(triplet, vehicle, for_s=0.3).current.alt - here.alt_m
        measure(f"climb for {name}", climb_m, "m", near=up_m, within=0.4)
        flight.reposition(start)
        vehicle.wait(0.5)


@requirement("SP-CHANGE-ALTITUDE", "A change of altitude keeps Hold's place, and is not kept for later in another mode")
def test_change_of_altitude(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    flight.reposition(target := start.offset(east_m=-5))
    wait_until_current(triplet, target)

    mavlink.command("DO_CHANGE_ALTITUDE", start.alt_m + 1)
    measure_setpoint(measure, "in Hold:", settled(triplet, vehicle).current, LOITER, target.offset(up_m=1))

    flight.position_mode()
    vehicle.wait(0.3)
    mavlink.send("COMMAND_LONG", command=186, param1=start.alt_m + 10)
    vehicle.wait(0.1)
    flight.hold()
    alt_m = settled(triplet, vehicle).current.alt
    measure("altitude of a later Hold", alt_m, "m", near=flight.here().alt_m, within=DRIFT_M)
