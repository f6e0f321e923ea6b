"""One test of each kind. The release plan includes them."""

import math

import numpy as np

from px4hil import mission, parameters, requirement

# The estimator's noise at rest, and its drift over the seconds without GNSS, are each well under this.
POSITION_TOLERANCE_M = 1.0
# MAVLink carries coordinates in steps of 1e-7 degrees, which is 1.1 cm.
COORDINATE_TOLERANCE_M = 0.02


@requirement("LPOS-VALID-GNSS", "The horizontal valid flags follow GNSS on and off")
def test_valid_flags_follow_gnss(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    position.expect(xy_valid=False, v_xy_valid=False, for_s=2)

    sensors.gnss.on()
    valid = position.wait_for(xy_valid=True, v_xy_valid=True, within_s=10)
    # v1.14 wants 5 s of good fixes first, whatever EKF2_REQ_GPS_H says.
    measure("time to valid", valid.after_s, "s", high=6)
    position.expect(xy_valid=True, v_xy_valid=True, for_s=2)

    sensors.gnss.off()
    invalid = position.wait_for(xy_valid=False, v_xy_valid=False, within_s=10)
    # EKF2_NOAID_TOUT is 5 s. Giving up much sooner would be a fault too.
    measure("time to invalid", invalid.after_s, "s", low=4, high=7)
    position.expect(xy_valid=False, v_xy_valid=False, for_s=1)


@requirement("LPOS-RESET-XY", "A jump in position is announced by one count and by its delta")
# Its check for drift would take the new fix for a drifting one, and hold it back for half a minute.
@parameters(EKF2_GPS_CHECK=0)
def test_gnss_returns_elsewhere(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=15)
    position.record(for_s=2)
    sensors.gnss.off()
    position.wait_for(xy_valid=False, within_s=10)
    position.record(for_s=3)

    sensors.gnss.on(north_m=30, east_m=-12)

    reset = position.wait_for_reset("xy", larger_than=10, within_s=40)
    measure("counts", reset.counted, near=1)
    for axis, delta_m, step_m, moved_m in zip(("north", "east"), reset.delta, reset.step, (30, -12), strict=True):
        measure(f"delta {axis}", delta_m, "m", near=moved_m, within=POSITION_TOLERANCE_M)
        measure(f"step less delta {axis}", step_m - delta_m, "m", near=0, within=0.2)


@requirement("LPOS-LIMITS-FLOW", "The limits are INFINITY except while flow is fused")
@parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=0.3, SENS_FLOW_MINHGT=0.25, SENS_FLOW_MAXHGT=8, SENS_FLOW_MAXR=5)
def test_limits_follow_flow(sensors, capture, measure):
    position = capture("vehicle_local_position")
    ceiling = "hagl_max_xy" if "hagl_max_xy" in position.fields else "hagl_max"
    names = [name for name in position.fields if name.startswith(("hagl_m", "vxy_max", "vz_max"))]
    unlimited = dict.fromkeys(names, math.inf)
    position.wait_for(z_valid=True, within_s=5)
    position.expect(**unlimited, for_s=1)

    sensors.rangefinder.on(min_m=0.2, max_m=12)
    # PX4 trusts a rangefinder after a second. No flag says so in every release while the vehicle is on the ground.
    position.expect(**unlimited, for_s=2)
    sensors.flow.on()
    position.wait_for(lambda rows: np.isfinite(rows["vxy_max"]), "a finite vxy_max", within_s=10)
    position.record(for_s=3)
    limited = position.latest()
    measure("hagl_min", limited.hagl_min, "m", near=0.25, within=0.001)
    # Newer firmware keeps a margin of a tenth below the sensor's 8 m.
    measure(ceiling, limited[ceiling], "m", low=7.19, high=8)
    # Half of the sensor's 5 rad/s, seen from the height that the estimator has.
    measure("vxy_max", limited.vxy_max, "m/s", near=2.5 * max(limited.dist_bottom, 0.25), within=0.01)

    sensors.flow.off()
    # v1.14 waits 10 s for flow to come back, and later releases 7 s.
    position.wait_for(**unlimited, within_s=11)


@requirement("OBST-UNKNOWN", "Sectors that the scanner does not see stay UINT16_MAX")
def test_unknown_sectors_stay_unknown(sensors, capture):
    obstacles = capture("obstacle_distance")

    sent_cm = sensors.scan.on({0: 0, 1: 250, 2: 2001}, max_cm=2000)

    obstacles.wait_for(within_s=2)
    obstacles.expect(distances=sent_cm, max_distance=2000, for_s=1)


@requirement("FLOW-NO-DISTANCE", "A distance that the flow sensor does not have is NaN")
def test_unavailable_distance_is_nan(sensors, capture):
    flow = capture("vehicle_optical_flow")

    sensors.flow.on(distance_m=1.5)
    flow.wait_for(distance_m=1.5, within_s=2)

    sensors.flow.on(distance_m=-1)
    flow.wait_for(distance_m=math.nan, within_s=1)
    flow.expect(distance_m=math.nan, for_s=1)


@requirement("SP-MISSION-ITEM", "A mission item reaches the triplet")
def test_mission_item_reaches_triplet(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    target = start.offset(north_m=20, east_m=-10, up_m=2)

    flight.start_mission([mission.waypoint(target, yaw_deg=90, acceptance_m=3)])

    # A climb on the spot may come first.
    current = triplet.wait_for(
        lambda rows: abs(rows["current.lat"] - start.lat_deg) > 5e-5,
        "a place far away",
        current__valid=True,
        within_s=15,
    ).current
    measure("acceptance radius", current.acceptance_radius, "m", near=3)
    measure("distance from the item", target.distance_m(current.lat, current.lon), "m", high=COORDINATE_TOLERANCE_M)
    measure("altitude", current.alt, "m", near=target.alt_m, within=0.01)
    measure("yaw", current.yaw, "rad", near=math.pi / 2, within=0.001)
