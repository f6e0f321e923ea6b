"""Missions that are flown: what stands in each place of the triplet, and when."""

from px4hil import mission, parameters, requirement

from .checks import (
    LAND,
    LOITER,
    OWN_PLACE_TOLERANCE_M,
    POSITION,
    TAKEOFF,
    measure_bearing,
    measure_setpoint,
    wait_for_type,
    wait_until_current,
)

ACCEPTANCE_M = 1
LEG_S = 15
# High enough that a later height which counted from the vehicle would show.
TAKEOFF_M = 4

pytestmark = parameters(NAV_ACC_RAD=ACCEPTANCE_M)


@requirement("SP-MISSION-ORDER", "Waypoints pass through next, current and previous, and the last one is held")
def test_waypoints_move_through_the_triplet(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    places = [start.offset(3, 0, 0.2), start.offset(3, -3, 0.6), start.offset(0, -3, 0.4)]
    yaws_deg = (10, 20, 30)
    items = [mission.waypoint(place, yaw_deg=yaw_deg) for place, yaw_deg in zip(places, yaws_deg, strict=True)]
    # An item without a place has none in the triplet either.
    items.insert(2, mission.change_speed(4))

    flight.start_mission(items)

    for leg, place in enumerate(places):
        sample = wait_until_current(triplet, place, within_s=LEG_S)
        for index, slot in enumerate(("previous", "current", "next"), leg - 1):
            name = f"leg {leg}: {slot}"
            if index == len(places):
                measure.that(f"{name} not valid", not sample[slot].valid)
            elif index >= 0:
                measure_setpoint(measure, name, sample[slot], POSITION, places[index])
                measure_bearing(measure, f"{name} yaw", sample[slot].yaw, yaws_deg[index])
    finished = wait_for_type(triplet, LOITER, within_s=LEG_S)
    # Older firmware holds where it is when the waypoint counts as reached, and newer at the waypoint itself.
    measure_setpoint(measure, "finished:", finished.current, LOITER, places[-1], ACCEPTANCE_M + OWN_PLACE_TOLERANCE_M)
    measure.that("nothing next when finished", not finished.next.valid)


@requirement("SP-MISSION-TYPES", "A mission takes off, loiters and lands with those types, at heights above home")
def test_mission_from_ground_to_ground(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.on_ground()
    # Arming sets home, unless a mission is under way. Left alone, newer builds would move it by metres in flight.
    flight.arm()
    vehicle.set_parameters(COM_HOME_EN=0)
    home = flight.here()
    pause, field = home.offset(north_m=-2), home.offset(north_m=-2, east_m=3)

    flight.start_mission(
        [
            mission.above_home(mission.takeoff(home), TAKEOFF_M),
            mission.above_home(mission.loiter(pause, for_s=1), 6),
            mission.land(field),
        ]
    )

    takeoff = wait_for_type(triplet, TAKEOFF).current
    measure_setpoint(measure, "takeoff", takeoff, TAKEOFF, home.offset(up_m=TAKEOFF_M), OWN_PLACE_TOLERANCE_M)
    loiter = wait_until_current(triplet, pause, within_s=LEG_S).current
    measure("loiter type", loiter.type, near=LOITER)
    measure("loiter height", loiter.alt - home.alt_m, "m", near=6, within=OWN_PLACE_TOLERANCE_M)
    measure_setpoint(measure, "land", wait_for_type(triplet, LAND, within_s=LEG_S).current, LAND, field)
    flight.on_ground()
