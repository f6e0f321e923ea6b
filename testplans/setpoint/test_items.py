"""The less common mission items, and moving about in a mission."""

import math

from px4hil import mission, needs, parameters, requirement

from .checks import (
    ALTITUDE_TOLERANCE_M,
    ANSWER_S,
    LOITER,
    OWN_PLACE_TOLERANCE_M,
    POSITION,
    STAY_S,
    measure_setpoint,
    wait_for_type,
    wait_until_current,
)
from .routes import home_of, name_of, route, settled

pytestmark = [needs("real_firmware"), parameters(NAV_ACC_RAD=1)]

LEG_S = 10


def stay(place):
    return mission.waypoint(place, hold_s=STAY_S)


@requirement("SP-ITEM-NO-YAW", "An item that has no yaw, or whose yaw PX4 does not use, gives none")
def test_items_without_yaw(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    items = {
        # Its fourth parameter says how an aeroplane leaves the circle.
        "a timed loiter": lambda place: mission.item("NAV_LOITER_TIME", STAY_S, 0, 0, 1, at=place),
        "a loiter to an altitude": mission.loiter_to_altitude,
        "the way to a landing": lambda place: mission.land(place, yaw_deg=70),
    }

    for step, (name, item) in enumerate(items.items()):
        place = start.offset(north_m=6 * (-1) ** step, east_m=step)
        flight.hold()
        flight.start_mission([item(place)])

        yaw = wait_until_current(triplet, place).current.yaw
        measure.that(f"no yaw for {name}", math.isnan(yaw), f"it was {yaw:g}")


@requirement("SP-ITEM-STOPS", "Nothing is next at an item where the vehicle has to stop")
def test_items_that_stop(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    ways = {
        "a hold time": lambda place: [stay(place)],
        "no autocontinue": lambda place: [mission.waypoint(place, autocontinue=False)],
        "a delay": lambda place: [mission.waypoint(place, acceptance_m=3), mission.delay(STAY_S)],
    }

    for step, (name, items) in enumerate(ways.items(), 1):
        place = start.offset(east_m=0.2 * step)
        flight.start_mission([*items(place), stay(start.offset(north_m=30))])

        wait_until_current(triplet, place)
        sample = settled(triplet, vehicle)
        measure_setpoint(measure, f"with {name}:", sample.current, POSITION, place)
        measure.that(f"nothing next with {name}", not sample.next.valid)


@requirement("SP-ITEM-TO-ALTITUDE", "A loiter to an altitude is reached at the vehicle's own, and only then changes it")
def test_loiter_to_altitude(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    top = start.offset(east_m=3.5, up_m=2)

    flight.start_mission([mission.waypoint(start), mission.loiter_to_altitude(top, radius_m=1)])

    going = wait_until_current(triplet, top, within_s=LEG_S).current
    measure("altitude on the way", going.alt, "m", near=start.alt_m, within=OWN_PLACE_TOLERANCE_M)
    climbing = triplet.wait_for(lambda rows: rows["current.alt"] != going.alt, "a climb", within_s=LEG_S).current
    measure_setpoint(measure, "there:", climbing, LOITER, top)
    flight.reposition(flight.here()._replace(alt_m=start.alt_m))


@requirement("SP-MISSION-LOOP", "A jump is taken as often as it says")
def test_loop(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    places = {name: start.offset(north_m=0.3 * step) for step, name in enumerate("ABC", 1)}
    a, b = (mission.waypoint(places[name], acceptance_m=3, hold_s=0.2) for name in "AB")

    flight.start_mission([a, b, mission.jump(0, times=2), stay(places["C"])])

    first = wait_until_current(triplet, places["A"])
    wait_until_current(triplet, places["C"], within_s=LEG_S)
    flown = "".join(route(triplet, first, places)).lstrip("A")
    measure.that("B, and twice more round", flown == "BABABC", f"after A it went to {flown}")


@requirement("SP-MISSION-END", "A mission that ends in the air holds at its last waypoint, however wide its radius")
def test_end_in_the_air(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    last = flight.here().offset(north_m=-3)

    flight.start_mission([mission.waypoint(last, acceptance_m=8, hold_s=0.2)])

    wait_until_current(triplet, last)
    held = wait_for_type(triplet, LOITER).current
    measure("distance from the last waypoint", last.distance_m(held.lat, held.lon), "m", high=0.02)


@requirement("SP-MISSION-RESUME", "A mission resumes at its item, or at the one before if a camera was triggering")
def test_resume(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()

    for name, distance_m, wanted in (("without a camera", 0, "C"), ("with a camera", 50, "B")):
        places = {name: start.offset(0.3 * step, distance_m / 100) for step, name in enumerate("ABC", 1)}
        a, b = (mission.waypoint(places[name], acceptance_m=3, hold_s=0.2) for name in "AB")
        flight.hold()
        flight.start_mission([mission.item("DO_SET_CAM_TRIGG_DIST", distance_m), a, b, stay(places["C"])])
        wait_until_current(triplet, places["C"], within_s=LEG_S)
        flight.position_mode()
        vehicle.wait(0.3)

        flight.mission.resume()

        current = wait_for_type(triplet, POSITION).current
        resumed = name_of(places, current.lat, current.lon)
        measure.that(f"{wanted} first, {name}", resumed == wanted, f"it was {resumed}")


@requirement("SP-MISSION-CLIMB", "A mission climbs on the spot first, also to an item that is chosen meanwhile")
def test_climb_before_travel(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start = flight.here()
    flight.start_mission([stay(start.offset(north_m=30, up_m=8)), stay(start.offset(east_m=30, up_m=12))])

    for name, up_m in (("first", 8), ("chosen", 12)):
        current = settled(triplet, vehicle).current
        measure(f"distance for the {name} item", start.distance_m(current.lat, current.lon), "m", high=2)
        measure(f"height for the {name} item", current.alt - start.alt_m, "m", near=up_m, within=ALTITUDE_TOLERANCE_M)
        flight.mission.jump_to(1)
    flight.reposition(start)


@requirement("SP-HOME-MOVES", "A new home moves the altitudes that count from it, and no others")
@parameters(PLD_SRCH_ALT=20)
def test_home_moves(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    start, home = flight.here(), home_of(mavlink)
    height_m = start.alt_m - home.alt_m
    places = [start.offset(north_m=north_m) for north_m in (0.3, 20, 40)]
    flight.start_mission([mission.above_home(mission.waypoint(place), height_m) for place in places])
    before = wait_until_current(triplet, places[1], within_s=LEG_S)

    flight.set_home(home := home.offset(up_m=2))
    after = settled(triplet, vehicle)
    for slot in ("previous", "current", "next"):
        measure(f"rise of {slot}", after[slot].alt - before[slot].alt, "m", near=2, within=OWN_PLACE_TOLERANCE_M)

    here = flight.here()
    flight.start_mission([mission.waypoint(here, acceptance_m=8), mission.delay(STAY_S), stay(start)])
    flight.mission.wait_for_item(1, within_s=LEG_S)
    flight.set_home(home := home.offset(up_m=1))
    rise_m = settled(triplet, vehicle).current.alt - here.alt_m
    measure("rise during a delay", rise_m, "m", near=0, within=ALTITUDE_TOLERANCE_M)

    # With no beacon in sight it climbs to look for one.
    flight.mode("precision_land")
    search = triplet.wait_for(lambda rows: rows["current.alt"] > here.alt_m + 1.5, "a search", within_s=LEG_S).current
    measure("height of the search for a beacon", search.alt - home.alt_m, "m", near=20, within=OWN_PLACE_TOLERANCE_M)


@requirement("SP-MISSION-TO-JUMP", "When a jump is made the current item, its target is current")
def test_jump_made_current(flight, capture):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    first, second, target = (flight.here().offset(north_m=0.3 * step) for step in (1, 2, 3))
    flight.start_mission([stay(first), mission.jump(3), stay(second), stay(target)])
    wait_until_current(triplet, first)

    flight.mission.jump_to(1)

    wait_until_current(triplet, target, within_s=ANSWER_S)
