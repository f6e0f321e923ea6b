"""Mission items, in the words of a test. Altitudes are above mean sea level."""

import math

from harness.link.dialect import mav
from harness.link.missions import MissionItem
from harness.rig.geo import Place


def takeoff(place: Place) -> MissionItem:
    return _at(place, mav.MAV_CMD_NAV_TAKEOFF, (0, 0, 0, math.nan))


def waypoint(place: Place, *, yaw_deg: float = math.nan, acceptance_m: float = 0) -> MissionItem:
    return _at(place, mav.MAV_CMD_NAV_WAYPOINT, (0, acceptance_m, 0, yaw_deg))


def _at(place: Place, command: int, params: tuple[float, float, float, float]) -> MissionItem:
    return MissionItem(command, params, *place, frame=mav.MAV_FRAME_GLOBAL_INT)
