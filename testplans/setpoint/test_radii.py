"""Loiter and acceptance radii: given, left to the defaults, and at the edges of what MAVLink can carry."""

import math

import pytest

from px4hil import mission, parameters, requirement

from .checks import (
    LOITER,
    ORBIT,
    STAY_S,
    measure_copy,
    measure_direction,
    measure_setpoint,
    place_at,
    spots,
    wait_until_current,
)

HUGE_M = 3e38
DEFAULT_ACCEPTANCE_M = 1.5
# In the 50 ms between two looks of the navigator, the vehicle flies well under this.
SWITCH_TOLERANCE_M = 0.5


@requirement("SP-LOITER-RADIUS", "A loiter item's radius arrives without its sign, which gives the direction")
def test_loiter_radius_and_direction(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    radii_m = (35.67, -12, 0.5, -0.5, HUGE_M, -HUGE_M)
    cases = [(radius_m, for_s) for for_s in (math.inf, STAY_S) for radius_m in radii_m]
    for place, (radius_m, for_s) in spots(flight.here(), cases):
        flight.start_mission([mission.loiter(place, radius_m=radius_m, for_s=for_s)])

        current = wait_until_current(triplet, place).current
        name = f"{'timed' if for_s == STAY_S else 'unlimited'} loiter of {radius_m:g} m:"
        measure_setpoint(measure, name, current, LOITER, place)
        measure_copy(measure, f"{name} radius", current.loiter_radius, "m", abs(radius_m))
        measure_direction(measure, name, current, radius_m)
        measure.that(f"{name} no gliding", not current.gliding_enabled)
        if "current.loiter_pattern" in triplet.fields:
            measure(f"{name} pattern", current.loiter_pattern, near=ORBIT)


@requirement("SP-LOITER-DEFAULT", "A loiter item without a radius gets the size of NAV_LOITER_RAD")
@pytest.mark.parametrize("default_m", [45, -30])
def test_default_loiter_radius(flight, vehicle, capture, measure, default_m):
    triplet = capture("position_setpoint_triplet")
    vehicle.set_parameters(NAV_LOITER_RAD=default_m)
    flight.hover()

    for place, radius_m in spots(flight.here(), (0, -0.0, math.nan)):
        flight.start_mission([mission.loiter(place, radius_m=radius_m)])

        current = wait_until_current(triplet, place).current
        # Its sign is for the rule SP-RADIUS to judge. The message promises no direction for a negative default.
        measure(f"size of the radius for {radius_m:g}", abs(current.loiter_radius), "m", near=abs(default_m))
        if default_m > 0:
            measure_direction(measure, f"for {radius_m:g}", current, default_m)


@requirement("SP-ACCEPTANCE-RADIUS", "A waypoint has its own acceptance radius, or else NAV_ACC_RAD")
@parameters(NAV_ACC_RAD=DEFAULT_ACCEPTANCE_M)
def test_acceptance_radius(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    for place, radius_m in spots(flight.here(), (4.321, 0, 0.05, -3, 250, math.nan, HUGE_M, math.inf)):
        flight.start_mission([mission.waypoint(place, acceptance_m=radius_m, hold_s=STAY_S)])

        current = wait_until_current(triplet, place).current
        wanted_m = radius_m if 0 < radius_m < math.inf else DEFAULT_ACCEPTANCE_M
        measure_copy(measure, f"acceptance radius for {radius_m:g}", current.acceptance_radius, "m", wanted_m)
        if "current.alt_acceptance_radius" in triplet.fields:
            measure.that("the vertical radius left to the guidance", math.isnan(current.alt_acceptance_radius))


@requirement("SP-ACCEPTANCE-RADIUS", "A waypoint has its own acceptance radius, or else NAV_ACC_RAD")
@parameters(NAV_ACC_RAD=DEFAULT_ACCEPTANCE_M)
def test_waypoint_is_reached_at_its_radius(flight, capture, measure):
    triplet, position = capture("position_setpoint_triplet"), capture("vehicle_local_position")
    flight.hover()
    start = flight.here()
    first, second = start.offset(east_m=7), start.offset(east_m=8)

    flight.start_mission([mission.waypoint(first, acceptance_m=5), mission.waypoint(second, hold_s=STAY_S)])

    wait_until_current(triplet, first)
    switched = wait_until_current(triplet, second, within_s=10)
    lat_deg, lon_deg, _ = place_at(position, switched.timestamp)
    measure("distance left at the switch", first.distance_m(lat_deg, lon_deg), "m", near=5, within=SWITCH_TOLERANCE_M)
