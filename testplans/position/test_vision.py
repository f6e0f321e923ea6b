"""External vision: its frame, its resets, and taking over from GNSS."""

import math

import numpy as np

from px4hil import needs, parameters, requirement

from .carried import (
    AT_ONCE_S,
    HEIGHT,
    NO_MAGNETOMETER,
    POSITION,
    START_S,
    VELOCITY,
    VISION,
    YAW,
    measure_angle,
    measure_resets,
)

pytestmark = needs("real_firmware")

TOLERANCE_M = 0.3
TOLERANCE_DEG = 3
YAW_NOISE_RAD = 0.2


@requirement("LPOS-VISION-RESET", "The estimate takes vision's frame, and follows a reset of it at once")
@parameters(
    EKF2_EV_CTRL=POSITION | HEIGHT | VELOCITY | YAW, EKF2_HGT_REF=VISION, EKF2_GPS_CTRL=0, EKF2_EVA_NOISE=YAW_NOISE_RAD
)
# v1.14 would go on pulling the heading towards that of the magnetometer.
@parameters(EKF2_MAG_TYPE=NO_MAGNETOMETER)
def test_vision_resets(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.vision.on(3, -2, 5, heading_error_deg=30)
    position.wait_for(xy_valid=True, z_valid=True, within_s=START_S)
    position.record(for_s=1)
    first = position.latest()
    measure("distance from vision's place", math.dist((first.x, first.y, first.z), (3, -2, -5)), "m", high=TOLERANCE_M)
    measure_angle(measure, "heading", first.heading, 30, TOLERANCE_DEG)

    sensors.vision.reset(-7, 4, -2, heading_deg=-100)

    reset = position.wait_for_reset("xy", larger_than=1, within_s=AT_ONCE_S)
    measure("delta_xy less the jump", math.dist(reset.delta, (-7, 4)), "m", high=TOLERANCE_M)
    measure("delta_z", reset.after.delta_z, "m", near=2, within=TOLERANCE_M)
    measure_angle(measure, "delta_heading", reset.after.delta_heading, -100, TOLERANCE_DEG)
    measure_resets(measure, first, reset.after, "with vision's", xy=1, z=1, heading=1)
    if "heading_var" in position.fields:
        deviation_rad = math.sqrt(reset.after.heading_var)
        measure("heading deviation", deviation_rad, "rad", low=YAW_NOISE_RAD / 2, high=1.1 * YAW_NOISE_RAD)


@requirement("LPOS-VISION-BESIDE-GNSS", "Vision in a frame of its own joins GNSS and takes over from it without a jump")
@parameters(EKF2_EV_CTRL=POSITION | HEIGHT)
def test_vision_takes_over(sensors, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, xy_global=True, within_s=START_S)
    position.record(for_s=0.5)
    before = position.latest()

    def measure_stays(when, for_s):
        rows = position.expect(xy_valid=True, for_s=for_s)
        moved_m = np.sqrt(sum((rows[axis] - before[axis]) ** 2 for axis in "xyz")).max()
        measure(f"movement {when}", moved_m, "m", high=2 * TOLERANCE_M)

    sensors.vision.on(20, -10, 8)
    measure_stays("as vision joins", for_s=2)
    vehicle.set_parameters(EKF2_GPS_CTRL=0)
    measure_stays("without GNSS", for_s=1.5)
    measure("dead_reckoning", position.latest().dead_reckoning, near=0)
    sensors.vision.gap(0.6)
    measure_stays("after a gap in vision", for_s=2.5)
