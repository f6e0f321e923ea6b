"""Several sources of height: which one the estimate hangs on, and what a reset of it leaves alone."""

import numpy as np

from px4hil import START_HEIGHT_M, needs, parameters, requirement

from .carried import (
    BAROMETER,
    GNSS,
    HEIGHT,
    POSITION,
    RANGE,
    RANGE_ALWAYS,
    RANGE_BIT,
    RANGE_WHEN_SLOW,
    REJECTED_S,
    START_S,
    VELOCITY,
    flow_limits,
    lift,
    measure_resets,
)

pytestmark = [needs("real_firmware"), parameters(EKF2_MIN_RNG=START_HEIGHT_M)]

DISTANCE_TOLERANCE_M = 0.15
# PX4 goes on learning the bias of a sensor that it rejects, which was seen to take up 1.5 m of a jump.
JUMP_TOLERANCE_M = 4
# MAVLink's signal quality for a reading that is known to be wrong.
INVALID_SIGNAL = 1


@requirement("LPOS-RANGE-REFERENCE", "With range as the height reference, dist_bottom is valid, and flow can start")
@parameters(EKF2_HGT_REF=RANGE, EKF2_RNG_CTRL=RANGE_ALWAYS, EKF2_OF_CTRL=1)
@needs("range_on_ground")
def test_range_as_reference(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=1)
    lifted = lift(sensors, position, 2)
    rows = position.record(for_s=1)

    measure("dist_bottom", lifted.dist_bottom, "m", near=START_HEIGHT_M + 2, within=DISTANCE_TOLERANCE_M)
    measure("dist_bottom_valid", rows["dist_bottom_valid"].min(), near=1)
    measure("the range bit", (rows["dist_bottom_sensor_bitfield"] & RANGE_BIT).min(), near=RANGE_BIT)
    sensors.flow.on()
    measure("flow's limits", flow_limits(position.record(for_s=2))[-1], near=1)


@requirement(
    "LPOS-RANGE-JOINS", "A rangefinder that is the reference only at low speed joins without moving the height"
)
@parameters(EKF2_HGT_REF=RANGE, EKF2_RNG_CTRL=RANGE_WHEN_SLOW)
@needs("range_height_on_ground")
def test_rangefinder_joins(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=0.5)
    before = position.latest()

    sensors.rangefinder.on()

    # It is fused once it has been steady for up to 2.5 s, and becomes the reference when the ground is known.
    position.record(for_s=4.5)
    after = position.latest()
    measure_resets(measure, before, after, "as it joins", z=0)
    measure("change in z", after.z - before.z, "m", near=0, within=DISTANCE_TOLERANCE_M)
    measure("dist_bottom", after.dist_bottom, "m", near=START_HEIGHT_M, within=DISTANCE_TOLERANCE_M)


@requirement("LPOS-RANGE-SIGNAL", "A reading that its rangefinder marks as invalid does not reach dist_bottom")
def test_invalid_signal(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.mount(down_m=-3)
    sensors.rangefinder.on(quality=INVALID_SIGNAL)
    position.wait_for(z_valid=True, within_s=START_S)

    measure("largest dist_bottom", position.record(for_s=1.5)["dist_bottom"].max(), "m", high=1)


@requirement("LPOS-HEIGHT-ALONE", "A reset of the height leaves an aided velocity and the distance to the ground alone")
# Above EKF2_RNG_A_HMAX the rangefinder tells only where the ground is.
@parameters(EKF2_HGT_REF=BAROMETER, EKF2_GPS_CTRL=POSITION | VELOCITY, EKF2_RNG_A_HMAX=1)
@needs("range_on_ground")
def test_height_resets_alone(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    sensors.rangefinder.on()
    position.wait_for(xy_valid=True, within_s=START_S)
    lifted = lift(sensors, position, 3)
    if "dist_bottom_var" in position.fields:
        # The rangefinder measures that distance itself, and far better than the barometer does the height.
        measure("deviation of dist_bottom over epv", np.sqrt(lifted.dist_bottom_var) / lifted.epv, high=1)

    sensors.barometer.on(up_m=25)

    reset = position.wait_for_reset("z", larger_than=10, within_s=REJECTED_S)
    rows = position.record(for_s=0.5)
    measure_resets(measure, lifted, position.latest(), "with the height", vz=0, xy=0, vxy=0)
    measure("change in dist_bottom", np.abs(rows["dist_bottom"] - reset.before.dist_bottom).max(), "m", high=0.3)


@requirement(
    "LPOS-HEIGHT-REFERENCE", "When the reference jumps after every other source has, the estimate goes with it"
)
@parameters(EKF2_HGT_REF=GNSS, EKF2_GPS_CHECK=0, EKF2_GPS_CTRL=POSITION | HEIGHT | VELOCITY)
def test_reference_wins(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=START_S)
    position.record(for_s=1.5)

    # If both went at once, PX4 would keep whichever had its last reading fused later.
    sensors.barometer.on(up_m=25)
    position.record(for_s=0.5)
    sensors.gnss.on(up_m=-30)

    reset = position.wait_for_reset("z", larger_than=JUMP_TOLERANCE_M, within_s=REJECTED_S)
    measure("delta", reset.delta, "m", near=30, within=JUMP_TOLERANCE_M)


@requirement("LPOS-HEIGHT-FLAGS", "z_valid and v_z_valid go together, as the position controller needs")
@parameters(EKF2_HGT_REF=BAROMETER, EKF2_GPS_CTRL=POSITION | VELOCITY)
def test_vertical_flags_go_together(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.barometer.off()
    sensors.gnss.on()

    position.wait_for(xy_valid=True, within_s=START_S)

    rows = position.record(for_s=1)
    measure("samples in which they differ", np.count_nonzero(rows["z_valid"] != rows["v_z_valid"]), near=0)


@requirement("LPOS-RANGE-CEILING", "On the rangefinder alone, the ceiling is nine tenths of its reach")
@parameters(EKF2_BARO_CTRL=0, EKF2_HGT_REF=RANGE, EKF2_RNG_CTRL=RANGE_ALWAYS)
@needs("vehicle_local_position.hagl_max_z")
def test_ceiling_on_range(sensors, capture, measure):
    sensors.rangefinder.on(max_m=12)

    position = capture("vehicle_local_position")
    limited = position.wait_for(lambda rows: np.isfinite(rows["hagl_max_z"]), "a ceiling", within_s=START_S)

    measure("hagl_max_z", limited.hagl_max_z, "m", near=10.8, within=0.001)
