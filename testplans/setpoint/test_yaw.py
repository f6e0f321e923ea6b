"""Yaw all round the compass, at its edges and beyond them."""

import math

import pytest

from px4hil import mission, requirement

from .checks import STAY_S, measure_bearing, spots, wait_until_current

# Firmware that wraps to the wrong range, or not at all, breaks only the second sweep of each test.
MISSION_SWEEPS_DEG = {"east": (0, 0.1, 135, 179.9, 360, 450, -270, 765), "west": (270, 180, -180, 180.1, -0.1, -450)}
REPOSITION_SWEEPS_DEG = {"in_range": (0, 90, 179.9, -0.1, -135, -179.9, -180), "beyond": (270, 180, -180.1, 360, -765)}


def sweep(flight, triplet, measure, yaws_deg, order):
    flight.hover()
    *given, (unset, _) = spots(flight.here(), [*yaws_deg, math.nan])
    for place, yaw_deg in given:
        order(place, yaw_deg)
        measure_bearing(measure, "yaw", wait_until_current(triplet, place).current.yaw, yaw_deg)

    order(unset, math.nan)
    yaw = wait_until_current(triplet, unset).current.yaw
    measure.that("no yaw when none is given", math.isnan(yaw), f"it was {yaw:g}")


@requirement("SP-MISSION-YAW", "A mission item's yaw arrives in radians and in [-π, π), or as NaN")
@pytest.mark.parametrize("half", MISSION_SWEEPS_DEG)
def test_mission_yaw(flight, capture, measure, half):
    def order(place, yaw_deg):
        flight.start_mission([mission.waypoint(place, yaw_deg=yaw_deg, hold_s=STAY_S)])

    sweep(flight, capture("position_setpoint_triplet"), measure, MISSION_SWEEPS_DEG[half], order)


@requirement("SP-REPOSITION-YAW", "A reposition's yaw arrives in [-π, π), or as NaN")
@pytest.mark.parametrize("angles", REPOSITION_SWEEPS_DEG)
def test_reposition_yaw(flight, capture, measure, angles):
    sweep(flight, capture("position_setpoint_triplet"), measure, REPOSITION_SWEEPS_DEG[angles], flight.reposition)
