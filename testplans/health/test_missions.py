"""Large missions, up and down again. The bench's journal has the mission that a board came with."""

from pymavlink.dialects.v20 import common as mav

from px4hil import HOME, mission, needs

from .common import health

pytestmark = needs("physical")

# PX4 keeps degrees as doubles, and truncates them on the way back.
COORDINATE_TOLERANCE_E7 = 1
# The rest are float32, and the yaw goes through radians.
VALUE_TOLERANCE = 1e-3
# MAVLink has two numbers for each frame, and firmware may answer with either.
ABOVE_SEA = (mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_GLOBAL_INT)


def random_waypoint(dice):
    place = HOME.offset(dice.uniform(-400, 400), dice.uniform(-400, 400), dice.uniform(10, 100))
    return mission.waypoint(
        place, yaw_deg=dice.uniform(1, 179), acceptance_m=dice.uniform(1, 20), hold_s=dice.uniform(0, 60)
    )


def differences(item, stored):
    hold_s, acceptance_m, _, yaw_deg = item.params
    wanted = {
        "command": (item.command, 0),
        "x": (round(item.lat_deg * 1e7), COORDINATE_TOLERANCE_E7),
        "y": (round(item.lon_deg * 1e7), COORDINATE_TOLERANCE_E7),
        "z": (item.alt_m, VALUE_TOLERANCE),
        "param1": (hold_s, VALUE_TOLERANCE),
        "param2": (acceptance_m, VALUE_TOLERANCE),
        "param4": (yaw_deg, VALUE_TOLERANCE),
        "autocontinue": (1, 0),
    }
    found = [
        f"{field} {stored[field]:.10g} for {value:.10g}"
        for field, (value, tolerance) in wanted.items()
        if not abs(stored[field] - value) <= tolerance
    ]
    return found + [f"frame {stored['frame']}"] * (stored["frame"] not in ABOVE_SEA)


@health("HEALTH-MISSION", "The mission can be cleared, and a large one reads back as it was uploaded")
def test_large_missions(checkup, measure, counts):
    transfers, length = checkup.transfers, counts("mission_items")
    with transfers.missions():
        for _ in range(counts("missions")):
            items = [random_waypoint(checkup.dice) for _ in range(length)]

            measure("items after clearing", len(transfers.store_mission([])), near=0)
            stored = transfers.store_mission(items)

            measure("items read back", len(stored), near=length)
            pairs = enumerate(zip(items, stored, strict=False))
            wrong = [f"item {index} has {', '.join(found)}" for index, pair in pairs if (found := differences(*pair))]
            measure.that("every item unchanged", not wrong, f"{len(wrong)} differ: {''.join(wrong[:1])}")
