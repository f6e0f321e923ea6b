"""Large missions, up and down again. The bench's journal has the mission that a board came with."""

import random

from harness.errors import UnavailableError
from harness.fixtures import needs
from harness.link.commands import RefusedError, degrees_e7
from harness.link.dialect import mav
from harness.link.missions import put_mission_back, read_mission, upload_mission
from harness.rig.geo import HOME
from harness.run import mission
from harness.run.health_checkup import firmware_answers
from harness.testplans.health_common import health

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
        "x": (degrees_e7(item.lat_deg), COORDINATE_TOLERANCE_E7),
        "y": (degrees_e7(item.lon_deg), COORDINATE_TOLERANCE_E7),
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


def upload(link, items):
    try:
        upload_mission(link, items)
    except RefusedError as refusal:
        if "NO_SPACE" in str(refusal):
            raise UnavailableError(f"this build has no room for {len(items)} items; lower mission_items") from None
        raise


@health("HEALTH-MISSION", "The mission can be cleared, and a large one reads back as it was uploaded")
def test_large_missions(px4hil_case, measure, counts):
    link, dice, length = px4hil_case.bench.link, random.Random(px4hil_case.settings.seed), counts("mission_items")
    with firmware_answers(px4hil_case.bench):
        original = read_mission(link)
        for _ in range(counts("missions")):
            items = [random_waypoint(dice) for _ in range(length)]
            px4hil_case.timeline.stimulus(f"mission cleared, then one of {length} waypoints")

            upload(link, [])
            measure("items after clearing", len(read_mission(link)), near=0)
            upload(link, items)
            stored = read_mission(link)

            measure("items read back", len(stored), near=length)
            pairs = enumerate(zip(items, stored, strict=False))
            wrong = [f"item {index} has {', '.join(found)}" for index, pair in pairs if (found := differences(*pair))]
            measure.that("every item unchanged", not wrong, f"{len(wrong)} differ: {''.join(wrong[:1])}")
    # Now, because a mission far from the board makes later boots print warnings.
    put_mission_back(link, original)
