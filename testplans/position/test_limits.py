"""Each limit is finite just while the estimate hangs on a sensor that needs it. EKF2 never has a use for vz_max."""

import math

import numpy as np

from px4hil import needs, parameters, requirement

# The limits come from centimetres and parameters, by way of float32.
ROUNDING_M = 0.001
# PX4 keeps some of a sensor's reach in reserve for tilt: a quarter up to v1.15, and less since.
RESERVE = 0.75
FLOW_BIT = 2


def ceiling(position, control):
    """The field that limits the height for `z` or `xy` control. V0 has one for both."""
    return "hagl_max" if "hagl_max" in position.fields else f"hagl_max_{control}"


def unlimited(position, but=()):
    names = {"vxy_max", "vz_max", "hagl_min", ceiling(position, "z"), ceiling(position, "xy")}
    return dict.fromkeys(sorted(names - set(but)), math.inf)


def wait_for_floor(position, floor_m, within_s):
    return position.wait_for(
        lambda rows: np.abs(rows["hagl_min"] - floor_m) < ROUNDING_M, f"hagl_min = {floor_m:g}", within_s=within_s
    )


@requirement("LPOS-LIMITS-RANGE", "The height limits are the rangefinder's reach while it is the only source of height")
@parameters(EKF2_BARO_CTRL=0, EKF2_HGT_REF=2, EKF2_RNG_CTRL=2, EKF2_MIN_RNG=0.3)
def test_limits_follow_rangefinder(sensors, capture, measure):
    position = capture("vehicle_local_position")
    top = ceiling(position, "z")
    position.expect(**unlimited(position), z_valid=False, for_s=2)

    for min_m, max_m in ((0.2, 12), (0.01, 655.34), (0.1, 0.6)):
        sensors.rangefinder.on(min_m=min_m, max_m=max_m)
        limited = wait_for_floor(position, min_m, within_s=5)
        measure(f"{top} of {max_m:g} m", limited[top], "m", low=RESERVE * max_m - ROUNDING_M, high=max_m)
        position.expect(**unlimited(position, but=("hagl_min", top)), z_valid=True, for_s=0.5)

    sensors.rangefinder.off()
    measure("time to INFINITY", position.wait_for(**unlimited(position), within_s=5).after_s, "s", high=2)


@requirement("LPOS-LIMITS-SHARED", "Flow's limits follow the height and the rangefinder, and end when GNSS comes")
@parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=0.3, SENS_FLOW_MINHGT=0.1, SENS_FLOW_MAXHGT=25, SENS_FLOW_MAXR=3)
@needs("range_on_ground")
def test_flow_limits_with_other_sensors(sensors, capture, measure):
    position = capture("vehicle_local_position")
    top = ceiling(position, "xy")
    position.wait_for(z_valid=True, within_s=5)
    sensors.rangefinder.on(min_m=0.2, max_m=6)
    position.wait_for(dist_bottom_valid=True, within_s=5)
    position.expect(**unlimited(position), for_s=1)

    sensors.flow.on()
    position.wait_for(lambda rows: np.isfinite(rows["vxy_max"]), "a finite vxy_max", within_s=5)
    sensors.body.move(down_m=-1.7, over_s=2)
    rows = position.expect(**unlimited(position, but=("vxy_max", "hagl_min", top)), for_s=3)
    # Where flow helps to find the ground, as in older firmware, the vehicle may leave the rangefinder's reach.
    floor_m, reach_m = (0.1, 25) if rows["dist_bottom_sensor_bitfield"][-1] & FLOW_BIT else (0.2, 6)
    measure("hagl_min", rows["hagl_min"][-1], "m", near=floor_m, within=ROUNDING_M)
    measure(top, rows[top][-1], "m", low=RESERVE * reach_m - ROUNDING_M, high=reach_m)
    # Half of the sensor's 3 rad/s, seen from 2 m give or take a decimetre.
    measure("vxy_max", rows["vxy_max"][-1], "m/s", near=3, within=0.15)
    if top == "hagl_max_xy":
        # Since v1.16: nine tenths of a rangefinder's reach, and of what is left a tenth, but no more than 1 m.
        usable_m = reach_m if reach_m == 25 else 0.9 * reach_m
        measure(f"{top}, exactly", rows[top][-1], "m", near=max(0.9 * usable_m, usable_m - 1), within=ROUNDING_M)
        off_m = np.abs(rows["vxy_max"] / 1.5 - np.maximum(rows["dist_bottom"], rows["hagl_min"])).max()
        measure("the height that vxy_max stands for, off dist_bottom by", off_m, "m", high=ROUNDING_M)

    sensors.gnss.on()
    position.wait_for(**unlimited(position), within_s=5)
    position.expect(**unlimited(position), for_s=1)


@requirement("LPOS-LIMITS-NO-RANGE", "Flow without a rangefinder has the flow sensor's own limits")
@parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=0.3, SENS_FLOW_MINHGT=0.25)
def test_flow_limits_without_rangefinder(sensors, vehicle, capture):
    position = capture("vehicle_local_position")
    sensors.flow.on()
    position.wait_for(z_valid=True, within_s=5)
    position.record(for_s=1)
    # A new estimator takes the last flow sample, however old. If that has a distance, it stands in for a rangefinder.
    capture("vehicle_optical_flow").wait_for(distance_m=math.nan, within_s=5)
    vehicle.shell("ekf2 stop")
    vehicle.wait(0.5)
    vehicle.shell("ekf2 start")
    # Without a rangefinder, PX4 starts on flow only beside another source of velocity.
    sensors.gnss.on()
    position.wait_for(xy_valid=True, xy_global=True, within_s=10)
    position.record(for_s=1)
    position.expect(**unlimited(position), for_s=1)

    sensors.gnss.off()

    wait_for_floor(position, 0.25, within_s=10)
    # A speed or a ceiling of 0 is for the rule LPOS-LIMITS to find, since the V0 spec allows it.
    position.expect(xy_valid=True, dead_reckoning=False, for_s=1)
