"""The kinds of return, from awkward places in a mission."""

import numpy as np
import pytest

from px4hil import mission, needs, parameters, requirement

from .checks import LAND, OWN_PLACE_TOLERANCE_M, STAY_S, wait_until_current
from .routes import home_of, route, settled, wait_until_near

# A return no higher than the vehicle already is.
pytestmark = [needs("real_firmware"), parameters(RTL_RETURN_ALT=0, RTL_CONE_ANG=0, NAV_ACC_RAD=1)]

# RTL_TYPE.
DIRECT, BY_LANDING, BY_MISSION = 0, 1, 2
# The navigator chooses its way home every 2 s.
CHOICE_S = 2.2
LEG_S = 15
NEAR_M = 8
# Twice the radius of acceptance, so that each waypoint is current for a while.
SIDE_M = 2.2


def around(flight, mavlink):
    """Hover near home. Gives it, and a square that has the vehicle at its corner D and home beyond that."""
    flight.hover()
    home = home_of(mavlink)
    if home.distance_m(*flight.here()[:2]) > NEAR_M:
        flight.go_to(home.offset(up_m=3))
    here = flight.here()
    north_m, east_m = np.copysign(SIDE_M, home.metres_to(*here[:2]))
    return home, {"A": here.offset(north_m), "B": here.offset(north_m, east_m), "C": here.offset(0, east_m), "D": here}


def wait_at(flight, vehicle, triplet, items, index, place):
    flight.start_mission(items)
    if index:
        flight.mission.jump_to(index)
    wait_until_current(triplet, place)
    vehicle.wait(CHOICE_S)
    return triplet.latest()


def measure_route(measure, triplet, since, places, wanted):
    flown = [name for name in route(triplet, since, {name: places[name] for name in wanted}) if name != "elsewhere"]
    measure.that(f"the way by {', '.join(wanted)}", flown == wanted, f"it went by {', '.join(flown)}")


@requirement("SP-RETURN-BACK", "A return along a mission goes back by each waypoint once, and ends above home")
@parameters(RTL_TYPE=BY_MISSION, RTL_LAND_DELAY=-1, RTL_DESCEND_ALT=2.5)
def test_back_along_the_mission(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    home, places = around(flight, mavlink)
    a, b, c = (mission.waypoint(places[name]) for name in "ABC")
    items = [a, b, mission.jump(0, times=50), c, mission.waypoint(places["D"], hold_s=STAY_S)]
    waiting = wait_at(flight, vehicle, triplet, items, 4, places["D"])

    flight.return_home()

    # Older builds begin at the nearest waypoint, which may be above home.
    wait_until_current(triplet, places["C"])
    last = wait_until_near(triplet, home, within_s=LEG_S)
    measure_route(measure, triplet, waiting, places, ["C", "B", "A"])
    measure.that("nothing next on the way home", not last.next.valid)
    ended = triplet.wait_for(
        lambda rows: (rows["current.type"] == LAND) | (np.abs(rows["current.alt"] - home.alt_m - 2.5) < 0.05),
        "the end of the return",
        within_s=LEG_S,
    )
    measure.that("no landing with RTL_LAND_DELAY at -1", ended.current.type != LAND)


@requirement("SP-RETURN-LANDING", "A return by a mission's landing flies its legs, each from the waypoint before")
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param("landing", marks=[parameters(RTL_TYPE=BY_LANDING), needs("return_by_plan")]),
        pytest.param("mission", marks=parameters(RTL_TYPE=BY_MISSION)),
    ],
)
def test_by_the_landing(flight, vehicle, mavlink, capture, measure, kind):
    triplet = capture("position_setpoint_triplet")
    _, places = around(flight, mavlink)
    a, b = mission.waypoint(places["A"]), mission.waypoint(places["B"])
    if kind == "landing":
        # The mark is the very first item, and the mission is not begun.
        flight.mission.upload([mission.land_start(), a, b, mission.land(places["C"])])
        vehicle.wait(CHOICE_S)
        waiting = capture("vehicle_local_position").latest()
    else:
        # It waits at an item that has no place.
        items = [
            mission.waypoint(places["D"]),
            mission.delay(STAY_S),
            mission.land_start(),
            a,
            b,
            mission.land(places["C"]),
        ]
        waiting = wait_at(flight, vehicle, triplet, items, 0, places["D"])

    flight.return_home()

    last = wait_until_current(triplet, places["C"], within_s=LEG_S)
    measure_route(measure, triplet, waiting, places, ["A", "B", "C"])
    measure.that("a previous setpoint on the last leg", last.previous.valid)
    measure("its distance from B", places["B"].distance_m(last.previous.lat, last.previous.lon), "m", high=0.02)


@requirement("SP-RETURN-ANYWAY", "A return goes home when there is no mission to follow, or its landing is past")
@pytest.mark.parametrize(
    "mission_is",
    [
        pytest.param("missing", marks=parameters(RTL_TYPE=BY_MISSION)),
        pytest.param("past_its_landing", marks=parameters(RTL_TYPE=DIRECT)),
    ],
)
def test_home_anyway(flight, vehicle, mavlink, capture, measure, mission_is):
    triplet = capture("position_setpoint_triplet")
    home, places = around(flight, mavlink)
    if mission_is == "missing":
        flight.reposition(places["C"])
        flight.mission.upload([])
        vehicle.wait(CHOICE_S)
    else:
        landing = [mission.land_start(), mission.waypoint(places["A"]), mission.land(places["B"])]
        wait_at(flight, vehicle, triplet, [*landing, mission.waypoint(places["C"], hold_s=STAY_S)], 3, places["C"])
    before = len(triplet.history())

    flight.return_home()

    wait_until_near(triplet, home, within_s=5)
    # To an aeroplane, a moment without a setpoint means idle thrust.
    measure("invalid setpoints on the way", np.count_nonzero(triplet.history()["current.valid"][before:] == 0), near=0)


@requirement("SP-RETURN-CONE", "Near home a return climbs only to its cone, and never sinks on the way")
@parameters(RTL_TYPE=DIRECT, RTL_RETURN_ALT=30, RTL_CONE_ANG=45, RTL_MIN_DIST=20, RTL_DESCEND_ALT=1)
def test_cone(flight, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    home, here = around(flight, mavlink)[0], flight.here()
    height_m = max(here.alt_m - home.alt_m, home.distance_m(*here[:2]))

    flight.return_home()

    first = triplet.wait_for(current__valid=True, within_s=3).current
    # Twice NAV_ACC_RAD is its least.
    measure("height", first.alt - home.alt_m, "m", low=here.alt_m - home.alt_m - 0.5, high=max(height_m, 2) + 1)


@requirement("SP-RETURN-RALLY", "A return to a rally point climbs on the present circle, to RTL_RETURN_ALT above it")
@parameters(RTL_TYPE=BY_LANDING, RTL_RETURN_ALT=6)
@needs("return_by_plan")
def test_rally_point(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    centre = flight.here().offset(north_m=1)
    rally = centre.offset(east_m=40, up_m=-3.5)
    flight.mission.set_rally_points([mission.rally_point(rally)])
    wait_at(flight, vehicle, triplet, [mission.loiter(centre, radius_m=-30)], 0, centre)

    flight.return_home()

    climb = settled(triplet, vehicle).current
    measure("height above the rally point", climb.alt - rally.alt_m, "m", near=6, within=OWN_PLACE_TOLERANCE_M)
    measure("radius of the climb", climb.loiter_radius, "m", near=30)
    going = wait_until_current(triplet, rally, within_s=LEG_S).current
    measure("altitude on the way", going.alt, "m", near=rally.alt_m + 6, within=OWN_PLACE_TOLERANCE_M)
