"""Searches in flight: orders, missions and scans."""

from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mav

from px4hil import needs, parameters, requirement
from px4hil.explore import call, maybe

from .values import ANGLE_DEG, between, scale, signed

NAVIGATION = ["NAV_*_RAD", "NAV_MIN_*", "MIS_TAKEOFF_ALT", "MIS_YAW_*", "RTL_*"]
YAW_DEG = maybe(ANGLE_DEG)
# MAVLink gives 0 and the sign of a radius a meaning.
RADIUS_M = st.just(0) | signed(0.1, 1000)
SPEED_M_S = st.just(-1) | scale(0.1, 50)


def orders(reach_m):
    """What a ground station can ask of any vehicle, with places up to this far away and none below it."""
    away_m = st.integers(-reach_m, reach_m)
    place = call("flight.here().offset", away_m, away_m, up_m=maybe(st.integers(0, 5)))
    items = st.one_of(
        call("mission.waypoint", place, yaw_deg=YAW_DEG),
        call("mission.waypoint", place, yaw_deg=YAW_DEG, acceptance_m=maybe(scale(0.1, 100)), hold_s=maybe(1)),
        call("mission.loiter", place, radius_m=maybe(RADIUS_M), for_s=maybe(1)),
        call("mission.loiter_to_altitude", place, radius_m=maybe(RADIUS_M)),
        call("mission.takeoff", place, yaw_deg=YAW_DEG),
        call("mission.change_speed", SPEED_M_S, throttle_percent=maybe(st.integers(0, 100))),
        call("mission.delay", 1),
        call("mission.jump", st.integers(0, 3), times=maybe(2)),
    )
    ends = call("mission.land", place, yaw_deg=YAW_DEG) | call("mission.return_home")
    mission = st.builds(
        lambda most, last: most + last, st.lists(items, min_size=1, max_size=4), st.lists(ends, max_size=1)
    )
    return place, [
        call("flight.start_mission", mission),
        call("flight.start_mission", st.lists(items, min_size=1, max_size=4)),
        call("flight.mission.jump_to", st.integers(0, 3)),
        call("flight.reposition", place, heading_deg=YAW_DEG, speed_m_s=maybe(SPEED_M_S)),
        call("flight.orbit", place, RADIUS_M, speed_m_s=maybe(scale(0.1, 20))),
        call("flight.mode", st.sampled_from(["hold", "position", "mission", "return"])),
    ]


@requirement("EXPLORE-NAVIGATOR", "No series of orders and missions makes a multicopter's setpoints break a rule")
@needs("flying")
def test_navigator(explore):
    _, steps = orders(reach_m=15)
    explore(
        *steps,
        call("flight.mode", st.sampled_from(["land", "takeoff", "precision_land"])),
        start=[call("flight.hover")],
        parameters=[*NAVIGATION, "MPC_YAW_MODE", "MPC_XY_CRUISE"],
        pause_s=st.sampled_from([0.3, 1, 3]),
    )


@requirement("EXPLORE-AEROPLANE", "No series of orders and missions makes an aeroplane's setpoints break a rule")
@needs("aeroplane")
@parameters(MIS_TKO_LAND_REQ=0)
def test_aeroplane(explore):
    place, steps = orders(reach_m=100)
    explore(
        *steps,
        call("flight.figure_of_eight", place, RADIUS_M, scale(0.1, 1000), ANGLE_DEG),
        start=[call("flight.hover")],
        parameters=NAVIGATION,
        pause_s=st.sampled_from([0.3, 1, 3]),
    )


@requirement("EXPLORE-OBSTACLES", "No series of scans and ranges makes the obstacle map break a rule")
@needs("flying")
@parameters(CP_DIST=0.5, MPC_POS_MODE=4)
def test_obstacles(explore):
    # Up to one more than the scan's reach, which means clear.
    distance_cm = st.sampled_from([0, 2000, 2001]) | st.integers(100, 2000)
    few = st.dictionaries(st.integers(0, 71), distance_cm, min_size=1, max_size=4)
    # Every sector, each at a distance of its own, so that the rules can tell where it went.
    ramp = call("dict", call("enumerate", st.integers(100, 1000).flatmap(lambda cm: call("range", cm, cm + 720, 10))))
    explore(
        *(
            call(
                "flight.scan.on",
                sectors,
                frame=maybe(st.sampled_from([mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_LOCAL_NED])),
                increment_deg=maybe(between(0.1, 45) | scale(1e-5, 360)),
                offset_deg=maybe(ANGLE_DEG),
                min_cm=maybe(st.integers(0, 100)),
            )
            for sectors in (few, ramp)
        ),
        call(
            "flight.rangefinder.on",
            scale(1, 50),
            orientation=st.integers(0, 7),
            max_m=maybe(scale(1, 100)),
            field_of_view_deg=maybe(scale(1, 180)),
        ),
        call("flight.scan.gap", scale(0.1, 2)),
        call("flight.rangefinder.off"),
        call("flight.sticks.on", forward=maybe(between(-0.3, 0.3)), clockwise=maybe(between(-0.5, 0.5))),
        # Without a scan, collision prevention would give up Position mode.
        start=[call("flight.hover"), call("flight.scan.on", {}), call("flight.position_mode"), call("vehicle.wait", 1)],
        parameters=["CP_DELAY", "CP_GO_NO_DATA", "CP_GUIDE_ANG", "MPC_POS_MODE"],
        pause_s=st.sampled_from([0.5, 1, 2]),
    )
