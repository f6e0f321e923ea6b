"""Mission items, in the words of a test. Altitudes are above mean sea level, and values go out as they are given."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from px4hil.errors import InputError
from px4hil.files import read_text
from px4hil.link.dialect import mav
from px4hil.link.messages import command_number, scalar
from px4hil.link.missions import MissionItem
from px4hil.rig.arguments import one_of, whole
from px4hil.rig.geo import Place

_FORMS = {"multicopter": mav.MAV_VTOL_STATE_MC, "aeroplane": mav.MAV_VTOL_STATE_FW}


def item(command: int | str, *params: float, at: Place | None = None, autocontinue: bool = True) -> MissionItem:
    """Any item: a MAVLink command with four parameters and a place, or with seven. Those left out are 0."""
    number, most = command_number(command), 7 if at is None else 4
    if len(params) > most:
        raise InputError(f"a mission item takes {most} parameters{' beside a place' * (most < 7)}, not {len(params)}")
    if not (at is None or isinstance(at, Place)):
        raise InputError(f"an item's place is a Place, such as flight.here().offset(north_m=10) gives, not {at!r}")
    values = [scalar(f"parameter {index}", value) for index, value in enumerate(params, 1)] + [0] * (7 - len(params))
    frame = mav.MAV_FRAME_MISSION if at is None else mav.MAV_FRAME_GLOBAL_INT
    p1, p2, p3, p4, *others = values
    x, y, z = at or Place(*others)
    return MissionItem(number, (p1, p2, p3, p4), x, y, z, frame, autocontinue)


def takeoff(place: Place, *, yaw_deg: float = math.nan) -> MissionItem:
    return item("NAV_TAKEOFF", 0, 0, 0, yaw_deg, at=place)


def waypoint(
    place: Place, *, yaw_deg: float = math.nan, acceptance_m: float = 0, hold_s: float = 0, autocontinue: bool = True
) -> MissionItem:
    return item("NAV_WAYPOINT", hold_s, acceptance_m, 0, yaw_deg, at=place, autocontinue=autocontinue)


def loiter(place: Place, *, radius_m: float = 0, for_s: float = math.inf) -> MissionItem:
    """A negative radius means counter-clockwise, and 0 means NAV_LOITER_RAD."""
    if for_s == math.inf:
        return item("NAV_LOITER_UNLIM", 0, 0, radius_m, math.nan, at=place)
    return item("NAV_LOITER_TIME", for_s, 0, radius_m, math.nan, at=place)


def loiter_to_altitude(place: Place, *, radius_m: float = 0) -> MissionItem:
    return item("NAV_LOITER_TO_ALT", 0, radius_m, at=place)


def land(place: Place, *, yaw_deg: float = math.nan) -> MissionItem:
    return item("NAV_LAND", 0, 0, 0, yaw_deg, at=place)


def land_start() -> MissionItem:
    """Marks where the landing begins, for the kinds of return that use it."""
    return item("DO_LAND_START")


def return_home() -> MissionItem:
    return item("NAV_RETURN_TO_LAUNCH")


def vtol_takeoff(place: Place, *, yaw_deg: float = math.nan) -> MissionItem:
    return item("NAV_VTOL_TAKEOFF", 0, 0, 0, yaw_deg, at=place)


def vtol_land(place: Place, *, yaw_deg: float = math.nan) -> MissionItem:
    return item("NAV_VTOL_LAND", 0, 0, 0, yaw_deg, at=place)


def transition(to: str) -> MissionItem:
    return item("DO_VTOL_TRANSITION", one_of("to", to, _FORMS))


def jump(to: int, *, times: int = 1) -> MissionItem:
    """Items are counted from 0."""
    return item("DO_JUMP", whole("to", to, 0, 2**16 - 1), whole("times", times, -1, 2**16 - 1))


def delay(for_s: float) -> MissionItem:
    return item("NAV_DELAY", for_s, -1, -1, -1)


def change_speed(speed_m_s: float = -1, *, throttle_percent: float = -1) -> MissionItem:
    return item("DO_CHANGE_SPEED", mav.SPEED_TYPE_GROUNDSPEED, speed_m_s, throttle_percent, math.nan)


def rally_point(place: Place) -> MissionItem:
    """For `flight.mission.set_rally_points`. The `loiter_to_altitude` items after one are its approaches."""
    return item("NAV_RALLY_POINT", at=place)


def fence_circle(centre: Place, radius_m: float, *, keep_out: bool = False) -> list[MissionItem]:
    return [_fence("CIRCLE", keep_out, radius_m, centre)]


def fence_polygon(corners: Sequence[Place], *, keep_out: bool = False) -> list[MissionItem]:
    return [_fence("POLYGON_VERTEX", keep_out, len(corners), corner) for corner in corners]


def above_home(item: MissionItem, height_m: float) -> MissionItem:
    """The same item, with its altitude counted from home."""
    return replace(item, alt_m=height_m, frame=mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)


class FlightPlan(NamedTuple):
    items: list[MissionItem]
    fence: list[MissionItem]
    rally_points: list[MissionItem]


def read_plan(path: Path | str, start: Place) -> FlightPlan:
    """A QGroundControl .plan file, moved as a whole so that its planned home is at `start`."""
    part = "its text"
    try:
        plan = json.loads(read_text(Path(path)))
        part = "mission.plannedHomePosition"
        home = Place(*plan["mission"]["plannedHomePosition"])

        def moved(lat_deg: float, lon_deg: float, alt_m: float = 0) -> Place:
            return start.offset(*home.metres_to(lat_deg, lon_deg), alt_m - home.alt_m)

        items, fence, fences = [], [], plan.get("geoFence", {})
        for index, entry in enumerate(plan["mission"]["items"]):
            part = f"mission.items[{index}]"
            if entry["type"] != "SimpleItem":
                raise ValueError("it is a pattern, such as a survey; only simple items can be read")
            items.append(_planned(entry, moved))
        part = "geoFence"
        for area in fences.get("polygons", []):
            fence += fence_polygon([moved(*corner) for corner in area["polygon"]], keep_out=not area["inclusion"])
        for area in fences.get("circles", []):
            circle = area["circle"]
            fence += fence_circle(moved(*circle["center"]), circle["radius"], keep_out=not area["inclusion"])
        part = "rallyPoints"
        points = plan.get("rallyPoints", {}).get("points", [])
        return FlightPlan(items, fence, [above_home(rally_point(moved(lat, lon)), alt) for lat, lon, alt in points])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: not a QGroundControl plan that can be read, in {part}: {cause}") from None


def _planned(entry: dict[str, Any], moved: Callable[[float, float, float], Place]) -> MissionItem:
    *params, x, y, z = (math.nan if value is None else value for value in entry["params"])
    command, frame, autocontinue = entry["command"], entry["frame"], entry["autoContinue"]
    if command == mav.MAV_CMD_DO_JUMP:
        # The file counts the planned home as item 0.
        params[0] -= 1
    if frame == mav.MAV_FRAME_MISSION:
        return item(command, *params, x, y, z, autocontinue=autocontinue)
    # 0°, 0° stands for wherever the vehicle is.
    place = moved(x, y, z) if x or y else moved(x, y, z)._replace(lat_deg=0, lon_deg=0)
    placed = item(command, *params, at=place, autocontinue=autocontinue)
    return placed if frame == mav.MAV_FRAME_GLOBAL else replace(placed, alt_m=z, frame=frame)


def _fence(shape: str, keep_out: bool, size: float, place: Place) -> MissionItem:
    """A fence has no height, and newer builds refuse one."""
    return replace(item(f"NAV_FENCE_{shape}_{'EX' if keep_out else 'IN'}CLUSION", size, at=place), alt_m=0)
