"""The figure of eight and the held course, which only an aeroplane flies."""

import math

import numpy as np
import pytest

from px4hil import FirmwareError, mission, needs, parameters, requirement

from .checks import (
    ANSWER_S,
    FIGURE_OF_EIGHT,
    LOITER,
    ORBIT,
    POSITION,
    measure_bearing,
    measure_copy,
    measure_direction,
    measure_setpoint,
    place_at,
    spots,
    wait_for_type,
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
# The parameters of DO_SET_MODE for PX4's Guided Course, and those that it had for its first four weeks.
COURSE_MODE, FIRST_COURSE_MODE = (1, 4, 19), (1, 4, 11)
GUIDED_CHANGE_HEADING, OVER_GROUND = 43002, 0
# In a tight turn the course changes by this much in the two cycles that the navigator may lag.
TURNING_DEG = 10
# And it flies this far, with room to spare.
AHEAD_M = 4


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


@requirement("SP-COURSE-HELD", "Course mode has the course that is flown, then each that is ordered, and Hold has none")
@needs("real_firmware", "aeroplane", "position_setpoint_triplet.current.course")
def test_course(flight, mavlink, capture, measure):
    triplet, position = capture("position_setpoint_triplet"), capture("vehicle_local_position")
    flight.hover()

    try:
        mavlink.command("DO_SET_MODE", *COURSE_MODE)
    except FirmwareError as error:
        if "External" not in str(error):
            raise
        mavlink.command("DO_SET_MODE", *FIRST_COURSE_MODE)

    held = triplet.wait_for(lambda rows: np.isfinite(rows["current.course"]), "a course", within_s=ANSWER_S)
    rows = position.history()
    row = np.flatnonzero(rows["timestamp"] <= held.timestamp)[-1]
    off_rad = math.remainder(held.current.course - math.atan2(rows["vy"][row], rows["vx"][row]), math.tau)
    measure("course less that flown", math.degrees(off_rad), "°", near=0, within=TURNING_DEG)
    measure_setpoint(measure, "course", held.current, POSITION, place_at(position, held.timestamp), AHEAD_M)

    for course_deg in (73.4, 291.7):
        last_rad = held.current.course
        mavlink.command(GUIDED_CHANGE_HEADING, OVER_GROUND, course_deg)
        held = triplet.wait_for(
            lambda rows, last=last_rad: rows["current.course"] != last, "a new course", within_s=ANSWER_S
        )
        measure_bearing(measure, "course", held.current.course, course_deg)

    flight.hold()
    measure.that("no course in Hold", math.isnan(wait_for_type(triplet, LOITER).current.course))
