"""One path, under each pair of a height reference, a horizontal aid, a circumstance and a way of running."""

import math

import numpy as np
import pytest

from px4hil import HOME, START_HEIGHT_M, Place, needs, parameters, requirement

from .carried import (
    BAROMETER,
    GNSS,
    HEIGHT,
    POSITION,
    RANGE,
    RANGE_ALWAYS,
    RANGE_BIT,
    START_S,
    VELOCITY,
    VISION,
    flow_limits,
    lift,
    measure_angle,
    measure_resets,
    place_of,
)
from .pairs import crossed, name

pytestmark = needs("real_firmware")

# A board's estimator takes each fix to be 0.11 s old, at up to 2 m/s. Flow adds a few per cent of the way.
POSITION_TOLERANCE_M = 0.6
VELOCITY_TOLERANCE_M_S = 0.45
DISTANCE_TOLERANCE_M = 0.2
HEADING_TOLERANCE_DEG = 5

LIFT_M, MOVE_M, TURN_DEG, LEG_S = 2, (3, -2, -1), (15, -12, 80), 3.5
# With the wait for the next reading, still shorter than any sensor's time-out, which is 0.4 s for the barometer.
GAP_S = 0.2
# An estimator that overlooked it would be off by 1.3 m after the turn.
LEVER_M = 1
ELSEWHERE, ELSEWHERE_HEADING_DEG = Place(-33.45, -70.67, 1570), -140

# For each, the sensors that it takes, and its bits of EKF2_GPS_CTRL, EKF2_EV_CTRL or EKF2_OF_CTRL.
HEIGHTS = {"barometer": {}, "gnss": {"gnss": HEIGHT}, "range": {"rangefinder": 0}, "vision": {"vision": HEIGHT}}
AIDS = {
    "gnss": {"gnss": POSITION | VELOCITY},
    "flow": {"flow": 1, "rangefinder": 0},
    "vision": {"vision": POSITION},
    "flow_and_gnss_velocity": {"flow": 1, "rangefinder": 0, "gnss": VELOCITY},
    "vision_velocity": {"vision": VELOCITY},
}
REFERENCES = dict(zip(HEIGHTS, (BAROMETER, GNSS, RANGE, VISION), strict=True))
LEVERS = {"gnss": "EKF2_GPS_POS_X", "rangefinder": "EKF2_RNG_POS_X", "flow": "EKF2_OF_POS_X", "vision": "EKF2_EV_POS_X"}
FACTORS = {
    "height": HEIGHTS,
    "aid": AIDS,
    "circumstance": ("lever", "gap", "elsewhere"),
    "estimator": ("alone", "selected"),
}


def sources(row):
    height, aid = HEIGHTS[row["height"]], AIDS[row["aid"]]
    return {sensor: height.get(sensor, 0) | aid.get(sensor, 0) for sensor in height | aid}


def case(row):
    used = sources(row)
    values = {f"EKF2_{word}_CTRL": used.get(sensor, 0) for word, sensor in (("GPS", "gnss"), ("EV", "vision"))}
    values |= {"EKF2_OF_CTRL": used.get("flow", 0), "EKF2_HGT_REF": REFERENCES[row["height"]], "EKF2_MIN_RNG": 0.3}
    if row["height"] == "range":
        values["EKF2_RNG_CTRL"] = RANGE_ALWAYS
    if row["circumstance"] == "lever":
        values |= {LEVERS[sensor]: LEVER_M for sensor in used}
    if row["estimator"] == "selected":
        values |= {"SENS_IMU_MODE": 0, "EKF2_MULTI_IMU": 1}
    marks = [parameters(**values), *[needs("range_on_ground")] * ("rangefinder" in used)]
    if used.get("gnss", 0) & (HEIGHT | POSITION) == HEIGHT:
        marks.append(needs("gnss_height_alone"))
    return pytest.param(row, marks=marks, id=name(row))


EVERY_VALUE, OTHER_PAIRS = crossed(FACTORS)


@requirement("LPOS-SOURCES", "The estimate follows a path on each height reference and each horizontal aid")
@pytest.mark.parametrize("row", [case(row) for row in EVERY_VALUE])
def test_each_source(sensors, vehicle, capture, measure, row):
    follow_path(sensors, vehicle, capture("vehicle_local_position"), measure, row)


@requirement("LPOS-SOURCE-PAIRS", "The estimate follows a path on any two of its sources and circumstances")
@pytest.mark.parametrize("row", [case(row) for row in OTHER_PAIRS])
def test_each_pair(sensors, vehicle, capture, measure, row):
    follow_path(sensors, vehicle, capture("vehicle_local_position"), measure, row)


def follow_path(sensors, vehicle, position, measure, row):
    used, start, height = sources(row), HOME, f"with height from {row['height']}"
    if row["circumstance"] == "elsewhere":
        vehicle.start_at(start := ELSEWHERE, ELSEWHERE_HEADING_DEG)
    for sensor in used:
        if row["circumstance"] == "lever":
            getattr(sensors, sensor).mount(forward_m=LEVER_M)
        getattr(sensors, sensor).on()
    position.wait_for(v_xy_valid=True, within_s=START_S)
    before = lift(sensors, position, LIFT_M)
    if row["aid"] == "flow" and not np.isfinite(before.vxy_max):
        measure.that(f"flow to be fused {height}", False, "vxy_max is not finite")
        return
    if row["height"] == "range":
        follows = abs(before.dist_bottom - START_HEIGHT_M - LIFT_M) <= POSITION_TOLERANCE_M
        if not measure.that(f"dist_bottom to follow the lift {height}", follows, f"it is {before.dist_bottom:.2f} m"):
            return

    sensors.body.move(*MOVE_M, over_s=LEG_S)
    sensors.body.turn(*TURN_DEG, over_s=LEG_S)
    position.record(for_s=1)
    if row["circumstance"] == "gap":
        for sensor in (*used, "barometer"):
            getattr(sensors, sensor).gap(GAP_S)
    rows = position.expect(xy_valid=True, v_xy_valid=True, z_valid=True, v_z_valid=True, for_s=LEG_S - 0.5)

    after = position.latest()
    poses = [sensors.body.pose(time_us) for time_us in rows["timestamp_sample"].tolist()]
    for axis, (field, moved_m) in enumerate(zip("xyz", MOVE_M, strict=True)):
        measure(f"change in {field}", after[field] - before[field], "m", near=moved_m, within=POSITION_TOLERANCE_M)
        errors_m_s = rows[f"v{field}"] - [pose.velocity_m_s[axis] for pose in poses]
        measure(f"v{field} error", np.abs(errors_m_s).max(), "m/s", high=VELOCITY_TOLERANCE_M_S)
    heading_deg = math.degrees(poses[-1].angles_rad[2])
    measure_angle(measure, f"heading on {row['aid']}", after.heading, heading_deg, HEADING_TOLERANCE_DEG)
    measure_resets(measure, before, after, "on the way", xy=0, z=0, heading=0)
    measure("flow's limits", flow_limits(rows)[-1], near=int(row["aid"] == "flow"))
    measure("dead_reckoning", after.dead_reckoning, near=0)
    if used.get("gnss", 0) & POSITION:
        off_m = start.offset(*MOVE_M[:2]).distance_m(*place_of(after)[:2])
        measure("distance from the true place", off_m, "m", high=POSITION_TOLERANCE_M)
    if "rangefinder" in used:
        height_m = START_HEIGHT_M + LIFT_M - MOVE_M[2]
        measure("dist_bottom", after.dist_bottom, "m", near=height_m, within=DISTANCE_TOLERANCE_M)
        measure(f"dist_bottom_valid {height}", after.dist_bottom_valid, near=1)
        measure(f"the range bit {height}", after.dist_bottom_sensor_bitfield & RANGE_BIT, near=RANGE_BIT)
