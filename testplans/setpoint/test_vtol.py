"""A VTOL, whose form changes what an item means."""

from px4hil import mission, needs, parameters, requirement

from .checks import LAND, POSITION, measure_setpoint, wait_for_type, wait_until_current

pytestmark = [needs("real_firmware", "vtol"), parameters(MIS_TKO_LAND_REQ=0)]

# High enough for what it loses in a transition.
CLIMB_M = 25
STAGE_S = 60


@requirement("SP-VTOL-MISSION", "As an aeroplane a VTOL skips its takeoff, and flies to its landing before it descends")
def test_mission_as_an_aeroplane(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    multicopter = capture("vehicle_status").wait_for(within_s=2).vehicle_type
    flight.go_to(flight.here().offset(up_m=CLIMB_M))
    flight.transition("aeroplane")
    start = flight.here()
    turn, field = start.offset(north_m=80), start.offset(north_m=200)

    flight.start_mission(
        [mission.vtol_takeoff(start.offset(east_m=300)), mission.waypoint(turn), mission.vtol_land(field, yaw_deg=70)]
    )

    measure_setpoint(measure, "first", wait_until_current(triplet, turn).current, POSITION, turn)
    approach = wait_until_current(triplet, field, within_s=STAGE_S).current
    measure("type of the approach", approach.type, near=POSITION)
    measure_setpoint(measure, "land", wait_for_type(triplet, LAND, within_s=STAGE_S).current, LAND, field)
    measure("vehicle_type as it lands", capture("vehicle_status").latest().vehicle_type, near=multicopter)
