"""Takeoff, hold, reposition, return and land."""

import math

import numpy as np

from px4hil import mission, parameters, requirement

from .checks import (
    ANSWER_S,
    IDLE,
    LAND,
    LOITER,
    OWN_PLACE_TOLERANCE_M,
    POSITION,
    TAKEOFF,
    measure_setpoint,
    place_at,
    wait_for_type,
    wait_until_current,
)

STAGE_S = 20
RETURN_HEIGHT_M = 6
# The vehicle is told to hold at up to 2 m/s, from which it needs about 2 m to stop.
BRAKING_M = 4
# Even a hovering vehicle drifts, and lands where it could stop.
DRIFT_M = 1.5
# The estimate of a vehicle on the ground, read twice in a row.
RESTING_TOLERANCE_M = 0.1
# NAV_MC_ALT_RAD lets it count as arrived 0.8 m short; the rest is for the noise of the estimate.
ARRIVED_BELOW_M = 1.2


@requirement("SP-TAKEOFF", "A takeoff goes straight up to its altitude, and is held there")
def test_takeoff(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.on_ground()
    top = flight.here().offset(up_m=3.5)

    flight.takeoff(3.5)

    climbing = wait_for_type(triplet, TAKEOFF)
    measure_setpoint(measure, "takeoff", climbing.current, TAKEOFF, top, OWN_PLACE_TOLERANCE_M)
    measure("altitude", climbing.current.alt, "m", near=top.alt_m, within=RESTING_TOLERANCE_M)
    measure.that("nothing next", not climbing.next.valid)
    holding = wait_for_type(triplet, LOITER, within_s=STAGE_S).current
    ordered = top._make(climbing.current[field] for field in ("lat", "lon", "alt"))
    measure_setpoint(measure, "hold", holding, LOITER, ordered)
    measure("height left at the switch", top.alt_m - flight.here().alt_m, "m", high=ARRIVED_BELOW_M)


@requirement("SP-HOLD", "Hold drops the mission for a loiter where the vehicle can stop")
def test_hold_interrupts_a_mission(flight, capture, measure):
    triplet, position = capture("position_setpoint_triplet"), capture("vehicle_local_position")
    flight.hover()
    start = flight.here()
    waypoints = [mission.waypoint(start.offset(north_m=north_m, up_m=-1.5)) for north_m in (60, 90)]
    flight.start_mission([mission.change_speed(2), *waypoints])
    position.wait_for(lambda rows: rows["vx"] > 1.2, "1.2 m/s northwards", within_s=STAGE_S)

    flight.hold()

    holding = wait_for_type(triplet, LOITER)
    here = place_at(position, holding.timestamp)
    measure_setpoint(measure, "hold", holding.current, LOITER, here, BRAKING_M)
    measure("altitude", holding.current.alt, "m", near=here.alt_m, within=OWN_PLACE_TOLERANCE_M)
    measure.that("nothing previous", not holding.previous.valid)
    measure.that("nothing next", not holding.next.valid)


@requirement("SP-REPOSITION", "A reposition is a loiter at its place, and keeps what it leaves out")
def test_reposition(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    target = flight.here().offset(north_m=-3, east_m=2, up_m=1)

    flight.reposition(target)
    moving = wait_until_current(triplet, target)
    measure_setpoint(measure, "reposition", moving.current, LOITER, target)
    measure.that("nothing next", not moving.next.valid)

    lower = target.offset(up_m=-1)
    flight.reposition(lower._replace(lat_deg=math.nan, lon_deg=math.nan))
    changed = triplet.wait_for(lambda rows: rows["current.alt"] != moving.current.alt, "a change", within_s=ANSWER_S)
    measure_setpoint(measure, "altitude alone:", changed.current, LOITER, lower)


@requirement("SP-NOT-IDLE", "No valid setpoint is idle in the air, whatever the vehicle is told or left to do")
@parameters(RTL_RETURN_ALT=0)
def test_never_idle_in_the_air(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    before = len(triplet.history())
    here = flight.here()

    # Each of these leaves the navigator with nothing more to do, which is when it would fall back on idle.
    flight.start_mission([mission.waypoint(here)])
    triplet.wait_for(current__valid=True, within_s=ANSWER_S)
    vehicle.wait(1)
    for change in (flight.position_mode, flight.hold, flight.land, flight.hold, flight.return_home, flight.hold):
        change()
        vehicle.wait(0.5)

    rows = triplet.history()
    types = rows["current.type"][before:][rows["current.valid"][before:].astype(bool)]
    measure("idle setpoints", np.count_nonzero(types == IDLE), high=0)
    measure("loiter setpoints", np.count_nonzero(types == LOITER), low=4)


@requirement("SP-LAND", "Land descends on the spot, and lasts until touchdown")
def test_land(flight, capture, measure):
    triplet, detector = capture("position_setpoint_triplet"), capture("vehicle_land_detected")
    flight.hover()
    # Away from home, which is the other place where it might land.
    flight.go_to(flight.here().offset(east_m=4))
    here = flight.here()

    flight.land()

    landing = wait_for_type(triplet, LAND)
    measure_setpoint(measure, "land", landing.current, LAND, here, DRIFT_M)
    measure.that("nothing next", not landing.next.valid)
    touchdown = detector.wait_for(landed=True, within_s=60)
    rows = triplet.history()
    descent = (rows["timestamp"] >= landing.timestamp) & (rows["timestamp"] < touchdown.timestamp)
    other = (rows["current.type"] != LAND) | (rows["current.valid"] == 0)
    measure("other setpoints before touchdown", np.count_nonzero(descent & other), high=0)
    flight.on_ground()


@requirement("SP-RETURN", "Return climbs to RTL_RETURN_ALT, flies home and lands there")
@parameters(RTL_RETURN_ALT=RETURN_HEIGHT_M, RTL_CONE_ANG=0, RTL_LAND_DELAY=0, RTL_TYPE=0, NAV_ACC_RAD=1)
def test_return(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.on_ground()
    home = flight.here()
    flight.hover()
    flight.go_to(flight.here().offset(north_m=3, east_m=-4))
    away = flight.here()
    above_home = home.offset(up_m=RETURN_HEIGHT_M)

    flight.return_home()

    # It first loiters at its own altitude for a moment.
    def raised(rows):
        return rows["current.alt"] > away.alt_m + 1

    climb = triplet.wait_for(raised, "a climb", current__valid=True, within_s=ANSWER_S).current
    measure_setpoint(measure, "climb", climb, LOITER, away._replace(alt_m=above_home.alt_m), OWN_PLACE_TOLERANCE_M)
    cruise = wait_for_type(triplet, POSITION, within_s=STAGE_S).current
    measure_setpoint(measure, "way home", cruise, POSITION, above_home, OWN_PLACE_TOLERANCE_M)
    landing = wait_for_type(triplet, LAND, within_s=STAGE_S).current
    measure_setpoint(measure, "land", landing, LAND, home, OWN_PLACE_TOLERANCE_M)
