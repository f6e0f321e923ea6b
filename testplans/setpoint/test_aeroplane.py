"""The figure of eight, which only an aeroplane flies."""

import math

import pytest

from px4hil import FirmwareError, mission, needs, parameters, requirement

from .checks import (
    FIGURE_OF_EIGHT,
    LOITER,
    ORBIT,
    measure_bearing,
    measure_copy,
    measure_direction,
    measure_setpoint,
    spots,
    wait_until_current,
)

DEFAULT_RADIUS_M = 60
# The major and minor radius that are sent, and those that MAVLink's definition of the command makes of them.
SHAPES_M = {
    (203.7, 51.3): (203.7, 51.3),
    (-150, 70): (150, 70),
    (180, -40): (180, 40),
    (-90, 80): (160, 80),
    (0, 45): (90, 45),
    (math.nan, 50): (125, 50),
    (-300, math.nan): (300, DEFAULT_RADIUS_M),
    (250, 0): (250, DEFAULT_RADIUS_M),
    (3e38, 1e38): (3e38, 1e38),
}
ORIENTATIONS_DEG = {"in_range": (45, -100, 180, -180, 0), "beyond": (270, 180.1, -180.1, -765)}


def circle(flight):
    """Be flying. Gives a place ahead, and above."""
    flight.hover()
    return flight.here().offset(north_m=100, east_m=40, up_m=10)


@requirement("SP-EIGHT-SHAPE", "A figure of eight has its pattern, centre, two radii and direction")
@needs("aeroplane", "position_setpoint_triplet.current.loiter_pattern")
@parameters(NAV_LOITER_RAD=DEFAULT_RADIUS_M)
def test_figure_of_eight(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")

    for centre, (sent_m, (major_m, minor_m)) in spots(circle(flight), SHAPES_M.items()):
        flight.figure_of_eight(centre, *sent_m, orientation_deg=math.nan)

        current = wait_until_current(triplet, centre).current
        name = "{:g} by {:g} m:".format(*sent_m)
        measure_setpoint(measure, name, current, LOITER, centre)
        measure(f"{name} pattern", current.loiter_pattern, near=FIGURE_OF_EIGHT)
        measure_copy(measure, f"{name} major radius", current.loiter_radius, "m", major_m)
        measure_copy(measure, f"{name} minor radius", current.loiter_minor_radius, "m", minor_m)
        measure_direction(measure, name, current, sent_m[0])
        measure(f"{name} orientation", current.loiter_orientation, "rad", near=0)


@requirement("SP-EIGHT-SHAPE", "A figure of eight has its pattern, centre, two radii and direction")
@needs("aeroplane", "position_setpoint_triplet.current.loiter_pattern")
@parameters(MIS_TKO_LAND_REQ=0)
def test_figure_of_eight_ends_with_the_next_order(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    orders = {"reposition": flight.reposition, "mission": lambda place: flight.start_mission([mission.loiter(place)])}

    for centre, (name, order) in spots(circle(flight), orders.items()):
        flight.figure_of_eight(centre, 200, 50, orientation_deg=30)
        wait_until_current(triplet, centre, current__loiter_pattern=FIGURE_OF_EIGHT)

        # No higher than the aeroplane, or a mission would begin with a climb.
        elsewhere = centre.offset(east_m=200)._replace(alt_m=flight.here().alt_m)
        order(elsewhere)
        measure(f"pattern of a {name}", wait_until_current(triplet, elsewhere).current.loiter_pattern, near=ORBIT)


@requirement("SP-EIGHT-ORIENTATION", "A figure of eight's orientation arrives in [-π, π]")
@needs("aeroplane", "position_setpoint_triplet.current.loiter_pattern")
@pytest.mark.parametrize("angles", ORIENTATIONS_DEG)
def test_figure_of_eight_orientation(flight, capture, measure, angles):
    triplet = capture("position_setpoint_triplet")

    for centre, orientation_deg in spots(circle(flight), (10, *ORIENTATIONS_DEG[angles])):
        try:
            flight.figure_of_eight(centre, 200, 50, orientation_deg)
        except FirmwareError:
            # The command is defined for half a turn each way, so to refuse more is as right as to wrap it.
            if abs(orientation_deg) <= 180:
                raise
        else:
            current = wait_until_current(triplet, centre).current
            measure_bearing(measure, "orientation", current.loiter_orientation, orientation_deg)
