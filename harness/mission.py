"""Mission items, in the words of a test. Altitudes are above mean sea level, and values go out as they are given."""

import math
from dataclasses import replace

from px4hil.link.dialect import mav
from px4hil.link.missions import MissionItem
from px4hil.rig.geo import Place


def takeoff(place: Place) -> MissionItem:
    return _at(place, mav.MAV_CMD_NAV_TAKEOFF, (0, 0, 0, math.nan))


def waypoint(place: Place, *, yaw_deg: float = math.nan, acceptance_m: float = 0, hold_s: float = 0) -> MissionItem:
    return _at(place, mav.MAV_CMD_NAV_WAYPOINT, (hold_s, acceptance_m, 0, yaw_deg))


def loiter(place: Place, *, radius_m: float = 0, for_s: float = math.inf) -> MissionItem:
    """A negative radius means counter-clockwise, and 0 means NAV_LOITER_RAD."""
    if for_s == math.inf:
        return _at(place, mav.MAV_CMD_NAV_LOITER_UNLIM, (0, 0, radius_m, math.nan))
    return _at(place, mav.MAV_CMD_NAV_LOITER_TIME, (for_s, 0, radius_m, math.nan))


def land(place: Place) -> MissionItem:
    return _at(place, mav.MAV_CMD_NAV_LAND, (0, 0, 0, math.nan))


def change_speed(speed_m_s: float = -1, *, throttle_percent: float = -1) -> MissionItem:
    params = (mav.SPEED_TYPE_GROUNDSPEED, speed_m_s, throttle_percent, math.nan)
    return MissionItem(mav.MAV_CMD_DO_CHANGE_SPEED, params, frame=mav.MAV_FRAME_MISSION)


def above_home(item: MissionItem, height_m: float) -> MissionItem:
    """The same item, with its altitude counted from home."""
    return replace(item, alt_m=height_m, frame=mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)


def _at(place: Place, command: int, params: tuple[float, float, float, float]) -> MissionItem:
    return MissionItem(command, params, *place, frame=mav.MAV_FRAME_GLOBAL_INT)
