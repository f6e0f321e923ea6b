"""The board's own flow sensor and rangefinder, against a rate table and a linear stage.

The board lies level on the table, nose outwards, with its flow sensor ahead of the axis and looking down. The stage
carries a target away from the rangefinder as its position grows.
"""

import math

import numpy as np

from px4hil import BenchError, UnavailableError, needs, requirement

from .channels import POLL_S, own

RATE_DEG_S = 45
# A MEMS gyro's scale error is a few per cent, and so is that of a simple table.
RATE_TOLERANCE = 0.1
# The flow depends on the arm and the height, so only a floor is set: an arm of a twentieth of the height gives it.
MIN_FLOW_PER_TURN = 0.05
# What a sensor that is mounted 15 degrees askew sees on its other axis.
MAX_CROSS_FLOW = 0.27
# Small lidars are specified to about 3 cm at each end of a difference, or less with this much averaging.
RANGE_TOLERANCE_M = 0.04
MIN_TRAVEL_M = 5 * RANGE_TOLERANCE_M


def settle(vehicle, arrived, what, within_s):
    for _ in range(math.ceil(within_s / POLL_S)):
        vehicle.wait(POLL_S)
        if arrived():
            # Past the sensor's own delay.
            return vehicle.wait(0.3)
    raise BenchError(f"{what} within {within_s:g} s")


def turn(vehicle, table, rate_deg_s):
    table.turn(rate_deg_s)
    slack_deg_s = abs(rate_deg_s) * RATE_TOLERANCE / 4
    settle(vehicle, lambda: abs(table.rate_deg_s() - rate_deg_s) < slack_deg_s, "the table did not reach its rate", 10)


def move(vehicle, stage, position_m):
    """Gives where the stage says that it is."""
    stage.move_to(position_m)
    within_s = 5 + 2 * abs(position_m - stage.position_m()) / stage.max_speed_m_s
    settle(vehicle, lambda: not stage.is_moving(), "the stage did not stop", within_s)
    if abs((reached_m := stage.position_m()) - position_m) > RANGE_TOLERANCE_M:
        raise BenchError(f"the stage stopped at {reached_m:g} m, on its way to {position_m:g} m")
    return reached_m


@requirement("RIG-FLOW-SIGN", "Flow and delta_angle have the signs of the table's turning", message="Rig")
@needs("physical", "table")
def test_flow_sign_on_table(table, vehicle, capture, measure):
    flow = own(capture, vehicle, "vehicle_optical_flow")
    # One way and then back, which also unwinds the cables.
    for way, sign in (("clockwise", 1), ("anticlockwise", -1)):
        rate_deg_s = sign * min(RATE_DEG_S, table.max_rate_deg_s)
        turn(vehicle, table, rate_deg_s)

        rows = flow.record(for_s=1)

        turned_rad = math.radians(rate_deg_s) * rows["integration_timespan_us"].sum() / 1e6
        about_x, about_y = rows["pixel_flow"].sum(axis=0) / turned_rad
        about_z = rows["delta_angle"][:, 2].sum() / turned_rad
        measure(f"delta_angle z for each radian {way}", about_z, "rad", near=1, within=RATE_TOLERANCE)
        # Turning clockwise carries the sensor to its right, and the ground then passes as in a roll to the left.
        measure(f"flow x for each radian {way}", about_x, "rad", high=-MIN_FLOW_PER_TURN)
        measure(f"flow y for each radian {way}", about_y, "rad", near=0, within=MAX_CROSS_FLOW * abs(about_x))


@requirement("RIG-RANGE-STAGE", "The rangefinder's distance follows the stage", message="Rig")
@needs("physical", "stage")
def test_range_follows_stage(stage, vehicle, capture, measure):
    near_m, far_m = stage.travel_m
    if far_m - near_m < MIN_TRAVEL_M:
        raise UnavailableError(f"the stage must travel {MIN_TRAVEL_M:g} m to tell a wrong range from the tolerance")
    rangefinder = own(capture, vehicle, "distance_sensor")

    # How far the target is at position 0 is not known, so the other stops are compared with the first.
    offsets_m = {}
    for position_m in np.linspace(near_m, far_m, 4):
        reached_m = move(vehicle, stage, position_m)
        offsets_m[position_m] = np.median(rangefinder.record(for_s=0.5)["current_distance"]) - reached_m

    first_m = offsets_m.pop(near_m)
    for position_m, offset_m in offsets_m.items():
        measure(f"range error at {position_m:.2f} m", offset_m - first_m, "m", near=0, within=RANGE_TOLERANCE_M)
