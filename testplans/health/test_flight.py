"""A short mission in PX4's on-board simulator, from arming to disarming."""

import numpy as np

from px4hil import mission

from .common import health

HEIGHT_M = 4
CORNERS_M = ((12, 0), (12, 12))
ACCEPTANCE_M = 1
# The vehicle turns away once it is within the acceptance radius, and holds its height to well under a metre.
TOLERANCE_M = 2
FLIGHT_S = 90
DISARMED = 1


@health("HEALTH-FLIGHT", "A short simulated mission is flown through its waypoints to a landing")
def test_short_mission(flight, capture, measure):
    position, status = capture("vehicle_local_position"), capture("vehicle_status")
    flight.on_ground()
    start, rest = flight.here(), position.wait_for(xy_valid=True, within_s=1)
    corners = [start.offset(north_m, east_m, HEIGHT_M) for north_m, east_m in CORNERS_M]
    waypoints = [mission.waypoint(corner, acceptance_m=ACCEPTANCE_M) for corner in corners]

    flight.start_mission([mission.takeoff(start.offset(up_m=HEIGHT_M)), *waypoints, mission.land(start)])

    position.wait_for(lambda rows: rows["z"] < rest.z - HEIGHT_M / 2, "a climb", within_s=20)
    landed = status.wait_for(arming_state=DISARMED, within_s=FLIGHT_S)
    measure("time to land and disarm", landed.after_s, "s")
    track = position.history()
    flown_m = np.column_stack([track["x"] - rest.x, track["y"] - rest.y, rest.z - track["z"]])
    for number, corner_m in enumerate(CORNERS_M, start=1):
        nearest_m = np.linalg.norm(flown_m - (*corner_m, HEIGHT_M), axis=1).min()
        measure(f"distance from waypoint {number}", nearest_m, "m", high=TOLERANCE_M)
    measure("distance from the landing place", np.linalg.norm(flown_m[-1]), "m", high=TOLERANCE_M)
    measure.that("no failsafe", not status.history()["failsafe"].any(), "the vehicle entered one")
