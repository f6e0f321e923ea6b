"""Makes the position setpoints of the triplet."""

import math
from enum import IntEnum

from harness.link.dialect import mav
from harness.virtual.board import Module
from harness.virtual.bus import Sample
from harness.virtual.faults import fault
from harness.virtual.geometry import NOWHERE, Place, wrap_pi
from harness.virtual.missions import RELATIVE_FRAMES, Item
from harness.virtual.state import global_position

YAW_UNWRAPPED = fault("mission-yaw-unwrapped", "A mission item's yaw reaches the triplet in [0, 2 pi)")
NEGATIVE_RADIUS = fault("negative-loiter-radius", "A negative NAV_LOITER_RAD is copied into loiter_radius")
COORDINATES_ROUNDED = fault("mission-coordinates-rounded", "A mission item's coordinates lose all but four decimals")


class Kind(IntEnum):
    """The values of PositionSetpoint.type."""

    POSITION = 0
    LOITER = 2
    TAKEOFF = 3
    LAND = 4
    IDLE = 5


_KINDS = {
    mav.MAV_CMD_NAV_WAYPOINT: Kind.POSITION,
    mav.MAV_CMD_NAV_TAKEOFF: Kind.TAKEOFF,
    mav.MAV_CMD_NAV_LAND: Kind.LAND,
}


def place_of(setpoint: Sample) -> Place:
    return Place(setpoint["lat"], setpoint["lon"], setpoint["alt"])


class Setpoints(Module):
    def unused(self) -> Sample:
        return self.at(Kind.IDLE, NOWHERE._replace(alt=0.0)) | {"valid": False}

    def at(self, kind: Kind, place: Place, yaw_rad: float = math.nan, radius_m: float = 0.0) -> Sample:
        """A negative loiter radius means counter-clockwise, and 0 means the default."""
        default_m = self.params["NAV_LOITER_RAD"]
        given = 0 < abs(radius_m) < math.inf
        radius_m = radius_m if given else default_m
        return {
            "timestamp": self.clock.now_us,
            "valid": True,
            "type": kind,
            **place._asdict(),
            "yaw": wrap_pi(yaw_rad),
            "loiter_radius": default_m if NEGATIVE_RADIUS in self.faults and not given else abs(radius_m),
            "loiter_direction_counter_clockwise": radius_m < 0,
            "acceptance_radius": self.params["NAV_ACC_RAD"],
            "alt_acceptance_radius": math.nan,
            "course": math.nan,
            "cruising_speed": -1.0,
            "cruising_throttle": math.nan,
        }

    def of_item(self, item: Item) -> Sample:
        kind = _KINDS.get(item.command, Kind.LOITER)
        radius_m = item.param2 if item.command == mav.MAV_CMD_NAV_LOITER_TO_ALT else item.param3
        yaw_rad = math.nan if item.command == mav.MAV_CMD_NAV_LOITER_TO_ALT else math.radians(item.param4)
        setpoint = self.at(kind, self._place_of_item(item), yaw_rad, radius_m if kind is Kind.LOITER else 0.0)
        if kind is Kind.POSITION and 0 < item.param2 < math.inf:
            setpoint["acceptance_radius"] = item.param2
        if YAW_UNWRAPPED in self.faults:
            setpoint["yaw"] = yaw_rad % math.tau
        return setpoint

    def _place_of_item(self, item: Item) -> Place:
        here = global_position(self.bus)
        lat, lon = item.lat_lon
        if item.command == mav.MAV_CMD_NAV_TAKEOFF or math.isnan(lat + lon):  # A multicopter climbs where it stands.
            lat, lon = here.lat, here.lon
        elif COORDINATES_ROUNDED in self.faults:
            lat, lon = round(lat, 4), round(lon, 4)
        return Place(lat, lon, item.z + (self.home.alt if item.frame in RELATIVE_FRAMES else 0.0))

    @property
    def home(self) -> Place:
        home: Place = self.bus.latest("home_position").get("place", NOWHERE)
        return home
