"""What the navigator does differently for an aeroplane."""

import math

from px4hil import Place, mission, needs, parameters, requirement

from .checks import (
    LOITER,
    OWN_PLACE_TOLERANCE_M,
    measure_copy,
    measure_direction,
    measure_setpoint,
    place_at,
    wait_for_type,
    wait_until_current,
)
from .routes import altitude_only, home_of, settled

pytestmark = [needs("real_firmware", "aeroplane"), parameters(MIS_TKO_LAND_REQ=0)]

# Both of its coordinates are negative.
SOUTH_WEST = Place(-34.6, -58.4, 25)
CLIMB_S = 40
# It flies a metre in two of the navigator's cycles. Braking as a multicopter does would take it 20 m.
AHEAD_M = 4


@requirement("SP-WING-CIRCLE", "An orbit has its radius and direction, and keeps them at a new altitude")
def test_orbit(flight, vehicle, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    centre = flight.here().offset(north_m=100, up_m=5)

    flight.orbit(centre, -55)
    ordered = wait_until_current(triplet, centre).current
    flight.reposition(altitude_only(centre.alt_m + 5))
    higher = settled(triplet, vehicle).current

    for name, current, up_m in (("orbit", ordered, 0), ("higher", higher, 5)):
        measure_setpoint(measure, name, current, LOITER, centre.offset(up_m=up_m))
        measure_copy(measure, f"{name} radius", current.loiter_radius, "m", 55)
        measure_direction(measure, name, current, -55)


@requirement("SP-WING-MISSION", "In the air an aeroplane skips a takeoff, turns early, and holds where it is")
@parameters(NAV_ACC_RAD=1)
def test_mission_in_the_air(flight, vehicle, capture, measure):
    triplet, position = capture("position_setpoint_triplet"), capture("vehicle_local_position")
    flight.hover()
    start = flight.here()
    far = start.offset(north_m=400, up_m=-1)

    flight.start_mission([mission.takeoff(start.offset(east_m=200, up_m=30)), mission.waypoint(far)])
    wait_until_current(triplet, far)
    vehicle.wait(0.5)

    flight.hold()
    holding = wait_for_type(triplet, LOITER)
    measure_setpoint(measure, "hold", holding.current, LOITER, place_at(position, holding.timestamp), AHEAD_M)

    flight.reposition(far)
    # It cannot turn on the spot, so its guidance asks for more than NAV_ACC_RAD.
    measure("acceptance radius", wait_until_current(triplet, far).current.acceptance_radius, "m", low=3)


@requirement("SP-WING-RETURN", "An aeroplane returns at RTL_RETURN_ALT, whatever the cone")
@parameters(RTL_TYPE=0, RTL_RETURN_ALT=140, RTL_CONE_ANG=80, RTL_MIN_DIST=5000)
def test_return_without_cone(flight, vehicle, mavlink, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    home = home_of(mavlink)

    flight.return_home()

    # It first has to be on its circle.
    climb = triplet.wait_for(lambda rows: rows["current.alt"] > home.alt_m + 130, "the climb", within_s=10).current
    measure("height", climb.alt - home.alt_m, "m", near=140, within=OWN_PLACE_TOLERANCE_M)


@requirement("SP-HOLD-DIRECTION", "Hold circles counter-clockwise when NAV_LOITER_RAD is negative")
@parameters(NAV_LOITER_RAD=-80)
def test_default_direction(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    far = flight.here().offset(north_m=400, up_m=-1)
    flight.start_mission([mission.waypoint(far)])
    wait_until_current(triplet, far)

    flight.hold()

    measure_direction(measure, "Hold", wait_for_type(triplet, LOITER).current, -80)


@requirement("SP-WING-TAKEOFF", "A takeoff ends in a circle at its place and at MIS_TAKEOFF_ALT, in any hemisphere")
@parameters(MIS_TAKEOFF_ALT=12)
def test_takeoff_to_a_place(flight, vehicle, capture, measure):
    vehicle.start_at(SOUTH_WEST)
    triplet = capture("position_setpoint_triplet")
    flight.on_ground()
    # As `flight.takeoff` does, and for the same reason.
    for action in ("stop", "start"):
        vehicle.shell(f"fw_lat_lon_control {action}")
    centre = flight.here().offset(north_m=150, east_m=30, up_m=12)

    flight.command("NAV_TAKEOFF", math.nan, 0, 0, math.nan, at=centre._replace(alt_m=math.nan))
    flight.arm()

    circle = wait_for_type(triplet, LOITER, within_s=CLIMB_S).current
    measure_setpoint(measure, "circle", circle, LOITER, centre, OWN_PLACE_TOLERANCE_M)
