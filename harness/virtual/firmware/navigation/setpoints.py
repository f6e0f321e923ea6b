"""Makes the position setpoints of the triplet."""

import math
from enum import IntEnum

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.mavlink.missions import RELATIVE_FRAMES, Item
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Module
from px4hil.virtual.firmware.platform.state import global_position
from px4hil.virtual.world.geometry import NOWHERE, Place, wrap_pi

YAW_UNWRAPPED = fault("mission-yaw-unwrapped", "A mission item's yaw reaches the triplet in [0, 2 pi)")
NEGATIVE_RADIUS = fault("negative-loiter-radius", "A negative NAV_LOITER_RAD is copied into loiter_radius")
COORDINATES_ROUNDED = fault("mission-coordinates-rounded", "A mission item's coordinates lose all but four decimals")
YAW_NAN_IS_NORTH = fault("mission-yaw-nan-is-north", "A mission item without a yaw gets 0, and not NaN")
DIRECTION_LOST = fault("loiter-direction-lost", "A loiter's direction is read after its radius has lost its sign")
RADIUS_BUILT_IN = fault("default-loiter-radius-built-in", "The default loiter radius is 80 m, whatever NAV_LOITER_RAD")
NEGATIVE_ACCEPTANCE = fault("negative-acceptance-radius", "A waypoint's negative acceptance radius is taken as given")
HEIGHT_FROM_VEHICLE = fault("relative-altitude-from-vehicle", "A relative altitude counts from the vehicle, not home")
RADII_SWAPPED = fault("eight-radii-swapped", "A figure of eight's major and minor radius change places")
ORIENTATION_UNWRAPPED = fault("eight-orientation-unwrapped", "A figure of eight's orientation is copied as it comes")
ORIENTATION_MIRRORED = fault("eight-orientation-mirrored", "A figure of eight's orientation counts from north to west")

_FIGURE_OF_EIGHT = 1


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


def given_or(value: float, fallback: float) -> float:
    """In a command, NaN means "as it is"."""
    return value if math.isfinite(value) else fallback


def place_of(setpoint: Sample) -> Place:
    return Place(setpoint["lat"], setpoint["lon"], setpoint["alt"])


class Setpoints(Module):
    def unused(self) -> Sample:
        return self.at(Kind.IDLE, NOWHERE._replace(alt=0.0)) | {"valid": False}

    def at(self, kind: Kind, place: Place, yaw_rad: float = math.nan, radius_m: float = 0.0) -> Sample:
        """A negative loiter radius means counter-clockwise, and 0 means the default."""
        default_m = 80.0 if RADIUS_BUILT_IN in self.faults else self.params["NAV_LOITER_RAD"]
        given = 0 < abs(radius_m) < math.inf
        radius_m = radius_m if given else default_m
        return {
            "timestamp": self.clock.now_us,
            "valid": True,
            "type": kind,
            **place._asdict(),
            "yaw": wrap_pi(yaw_rad),
            "loiter_radius": default_m if NEGATIVE_RADIUS in self.faults and not given else abs(radius_m),
            "loiter_direction_counter_clockwise": radius_m < 0 and DIRECTION_LOST not in self.faults,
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
        acceptance_m = abs(item.param2) if NEGATIVE_ACCEPTANCE in self.faults else item.param2
        if kind is Kind.POSITION and 0 < acceptance_m < math.inf:
            setpoint["acceptance_radius"] = item.param2
        if YAW_UNWRAPPED in self.faults:
            setpoint["yaw"] = yaw_rad % math.tau
        if YAW_NAN_IS_NORTH in self.faults:
            setpoint["yaw"] = given_or(setpoint["yaw"], 0.0)
        return setpoint

    def figure_of_eight(self, centre: Place, major_m: float, minor_m: float, orientation_rad: float) -> Sample:
        """The defaults and the least major radius are those of MAV_CMD_DO_FIGURE_EIGHT."""
        minor_m = self.at(Kind.LOITER, centre, radius_m=minor_m)["loiter_radius"]
        major_m = given_or(major_m, 2.5 * minor_m)
        major_m = math.copysign(max(abs(major_m), 2 * minor_m), major_m)
        if RADII_SWAPPED in self.faults:
            major_m, minor_m = math.copysign(minor_m, major_m), abs(major_m)
        orientation_rad = given_or(orientation_rad, 0.0) * (-1 if ORIENTATION_MIRRORED in self.faults else 1)
        return self.at(Kind.LOITER, centre, radius_m=major_m) | {
            "loiter_pattern": _FIGURE_OF_EIGHT,
            "loiter_minor_radius": minor_m,
            "loiter_orientation": orientation_rad if ORIENTATION_UNWRAPPED in self.faults else wrap_pi(orientation_rad),
        }

    def _place_of_item(self, item: Item) -> Place:
        here = global_position(self.bus)
        lat, lon = item.lat_lon
        if item.command == mav.MAV_CMD_NAV_TAKEOFF or math.isnan(lat + lon):  # A multicopter climbs where it stands.
            lat, lon = here.lat, here.lon
        elif COORDINATES_ROUNDED in self.faults:
            lat, lon = round(lat, 4), round(lon, 4)
        base = here if HEIGHT_FROM_VEHICLE in self.faults else self.home
        return Place(lat, lon, item.z + (base.alt if item.frame in RELATIVE_FRAMES else 0.0))

    @property
    def home(self) -> Place:
        home: Place = self.bus.latest("home_position").get("place", NOWHERE)
        return home
