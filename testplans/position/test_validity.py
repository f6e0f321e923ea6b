"""Each valid flag rises and falls with its source, and the deviations say how good the estimate is meanwhile."""

import math

import pytest
from pymavlink.dialects.v20 import common as mav

from px4hil import needs, parameters, requirement

# A good fix gives the origin after 1.3 s, so one still refused after twice that has been judged, not overlooked.
REFUSED_S = 2.6
# v1.14 has that origin as soon, but fuses nothing until the fixes have been good for 5 s.
FUSED_S = 6
# Three seconds on the IMU alone lose a few decimetres, with the tilt as well known as it is after a start.
COASTING_TOLERANCE_M = 1.0
# Flow from 2 m up gives the velocity to a few per cent.
FLOW_TOLERANCE_M = 0.5
# Without aiding, each deviation at least doubles in the 4 s before its estimate becomes invalid.
LEAST_GROWTH = 1.5


@requirement("LPOS-VALID-HEIGHT", "The vertical valid flags follow the only source of height on and off")
def test_height_flags_follow_barometer(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.barometer.off()
    position.expect(z_valid=False, v_z_valid=False, for_s=3)

    sensors.barometer.on()
    measure("time to valid", position.wait_for(z_valid=True, v_z_valid=True, within_s=5).after_s, "s", high=3)
    position.expect(z_valid=True, v_z_valid=True, xy_valid=False, v_xy_valid=False, for_s=1)

    sensors.barometer.off()
    position.expect(z_valid=True, v_z_valid=True, for_s=4)
    measure("time to invalid", position.wait_for(z_valid=False, v_z_valid=False, within_s=5).after_s, "s", high=7)
    position.expect(z_valid=False, v_z_valid=False, for_s=0.5)


@requirement("LPOS-VALID-FIX", "Only an accurate three-dimensional fix makes and keeps the position valid")
def test_only_good_fixes_count(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    bad_types = (mav.GPS_FIX_TYPE_NO_GPS, mav.GPS_FIX_TYPE_NO_FIX, mav.GPS_FIX_TYPE_2D_FIX)
    for flaw in [*({"fix_type": fix_type} for fix_type in bad_types), {"accuracy_m": 8}]:
        sensors.gnss.on(**flaw)
        position.expect(xy_valid=False, v_xy_valid=False, xy_global=False, z_global=False, for_s=REFUSED_S)

    sensors.gnss.on()
    measure("time to the origin", position.wait_for(xy_global=True, within_s=10).after_s, "s", high=REFUSED_S)
    measure("time to valid", position.wait_for(xy_valid=True, within_s=10).after_s, "s", high=FUSED_S)
    for fix_type in (mav.GPS_FIX_TYPE_DGPS, mav.GPS_FIX_TYPE_RTK_FLOAT, mav.GPS_FIX_TYPE_RTK_FIXED):
        sensors.gnss.on(fix_type=fix_type)
        position.expect(xy_valid=True, v_xy_valid=True, dead_reckoning=False, for_s=1.5)

    sensors.gnss.on(fix_type=mav.GPS_FIX_TYPE_NO_FIX)
    # Measured and not waited for, so that a team whose release never gives up the fix can waive just that.
    rows = position.record(for_s=7.5)
    valid_us = rows["timestamp"][(rows["xy_valid"] | rows["v_xy_valid"]).astype(bool)].max(initial=rows["timestamp"][0])
    measure("time to invalid", (valid_us - rows["timestamp"][0]) / 1e6, "s", low=4, high=7)


@requirement("LPOS-VALID-TIMEOUT", "Without aiding, the position stays valid for EKF2_NOAID_TOUT and no longer")
@parameters(EKF2_NOAID_TOUT=2_000_000)
def test_timeout_follows_parameter(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    position.expect(xy_valid=True, for_s=1)

    sensors.gnss.off()

    # The estimator runs up to 0.2 s behind its sensors, and the last fix may be 0.1 s old.
    measure("time to invalid", position.wait_for(xy_valid=False, within_s=10).after_s, "s", near=2, within=0.4)


@requirement("LPOS-VALID-FLOW", "Flow alone makes the position valid, though not global, for as long as it lasts")
@parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=0.3)
@needs("range_on_ground")
def test_valid_flags_follow_flow(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    position.wait_for(dist_bottom_valid=True, within_s=5)
    position.expect(xy_valid=False, v_xy_valid=False, for_s=1)

    sensors.flow.on()
    measure("time to valid", position.wait_for(xy_valid=True, v_xy_valid=True, within_s=5).after_s, "s", high=2)
    sensors.body.move(down_m=-1.7, over_s=2)
    start = position.record(for_s=2.5)
    sensors.body.move(north_m=3, east_m=-2, over_s=4)
    rows = position.expect(xy_valid=True, v_xy_valid=True, dead_reckoning=False, xy_global=False, for_s=4.5)
    for field, moved_m in (("x", 3), ("y", -2)):
        measure(f"change in {field}", rows[field][-1] - start[field][-1], "m", near=moved_m, within=FLOW_TOLERANCE_M)

    sensors.flow.off()
    invalid = position.wait_for(xy_valid=False, v_xy_valid=False, within_s=10)
    measure("time to invalid", invalid.after_s, "s", low=4, high=7)


@requirement("LPOS-DEAD-RECKONING", "dead_reckoning is set while the position is carried on by the IMU alone")
def test_dead_reckoning(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, dead_reckoning=False, within_s=10)
    position.expect(dead_reckoning=False, for_s=3)

    sensors.body.move(north_m=-4, east_m=3, over_s=3)
    sensors.gnss.off()
    measure("time to set", position.wait_for(dead_reckoning=True, within_s=3).after_s, "s", low=0.5, high=1.5)
    rows = position.expect(dead_reckoning=True, xy_valid=True, v_xy_valid=True, for_s=2)
    measure("error", math.dist((rows["x"][-1], rows["y"][-1]), (-4, 3)), "m", high=COASTING_TOLERANCE_M)

    sensors.gnss.on()
    cleared = position.wait_for(dead_reckoning=False, xy_valid=True, within_s=5)
    measure("time to clear", cleared.after_s, "s", high=REFUSED_S)


@requirement("LPOS-DEVIATION-GROWTH", "Deviations grow while their aiding is away, and shrink when it is back")
@pytest.mark.parametrize("height_too", [False, True], ids=["gnss", "gnss_and_barometer"])
def test_deviations_follow_aiding(sensors, capture, measure, height_too):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    position.record(for_s=3)
    aided = position.latest()
    for field in ("eph", "epv"):
        # The receiver claims 0.3 m, which averaging improves on by a factor of two or so. A variance would be smaller.
        measure(f"aided {field}", aided[field], "m", low=0.08, high=0.6)

    sensors.gnss.off()
    if height_too:
        sensors.barometer.off()
    position.record(for_s=4)
    unaided = position.latest()
    growing = ("eph", "evh", "epv", "evv") if height_too else ("eph", "evh")
    for field in growing:
        measure(f"growth of {field}", unaided[field] / aided[field], low=LEAST_GROWTH)
    if not height_too:
        measure("eph over epv", unaided.eph / unaided.epv, low=LEAST_GROWTH)
        measure("evh over evv", unaided.evh / unaided.evv, low=LEAST_GROWTH)

    sensors.gnss.on()
    position.wait_for(
        lambda rows: sum(rows[field] * LEAST_GROWTH < unaided[field] for field in growing) == len(growing),
        f"{', '.join(growing)} small again",
        xy_valid=True,
        dead_reckoning=False,
        within_s=5,
    )
