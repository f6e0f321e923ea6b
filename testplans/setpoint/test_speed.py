"""The cruising speed and throttle."""

import math

from px4hil import mission, requirement

from .checks import STAY_S, measure_copy, spots, wait_until_current

SPEEDS_M_S = (3.456, -1, 0.1, 0, 3e38, -7, 2, math.nan)
# The navigator makes a setpoint and publishes it in one cycle, or at worst in the next, 50 ms on.
CYCLE_US = 60_000


def measure_speed(measure, setpoint, sent_m_s):
    name = f"speed for {sent_m_s:g}"
    if sent_m_s > 0:
        measure_copy(measure, name, setpoint.cruising_speed, "m/s", sent_m_s)
    else:
        # The controllers take anything but a positive number to mean their own default.
        measure.that(f"no {name}", not setpoint.cruising_speed > 0, f"it was {setpoint.cruising_speed:g} m/s")


@requirement("SP-REPOSITION-SPEED", "A reposition carries its own speed, or none")
def test_reposition_speed(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    for place, speed_m_s in spots(flight.here(), SPEEDS_M_S):
        flight.reposition(place, speed_m_s=speed_m_s)
        answer = wait_until_current(triplet, place)
        measure_speed(measure, answer.current, speed_m_s)
        age_us = answer.timestamp - answer.current.timestamp
        measure(f"age of the setpoint for {speed_m_s:g}", age_us, "µs", low=0, high=CYCLE_US)


def after_change(flight, triplet, change, place):
    """The setpoint of a waypoint that follows a change of speed."""
    # In a mission that replaces a running one, PX4 shows the change a waypoint late. The message does not forbid that.
    flight.hold()
    flight.start_mission([change, mission.waypoint(place, hold_s=STAY_S)])
    return wait_until_current(triplet, place).current


@requirement("SP-MISSION-SPEED", "A change of speed or throttle reaches the waypoint after it")
def test_mission_speed(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    for place, speed_m_s in spots(flight.here(), SPEEDS_M_S):
        measure_speed(measure, after_change(flight, triplet, mission.change_speed(speed_m_s), place), speed_m_s)


@requirement("SP-MISSION-SPEED", "A change of speed or throttle reaches the waypoint after it")
def test_mission_throttle(flight, capture, measure):
    triplet = capture("position_setpoint_triplet")
    flight.hover()

    # The last case puts the throttle back, since it outlives a mission.
    for place, percent in spots(flight.here(), (63.5, 100, -1)):
        current = after_change(flight, triplet, mission.change_speed(throttle_percent=percent), place)
        if percent > 0:
            measure_copy(measure, f"throttle for {percent} %", current.cruising_throttle, "", percent / 100)
        else:
            measure.that("no throttle", not current.cruising_throttle >= 0, f"it was {current.cruising_throttle:g}")
        measure.that(f"no gliding for {percent} %", not current.gliding_enabled)
