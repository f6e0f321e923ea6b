"""The vehicle's state, as several modules read it from the bus."""

from enum import IntEnum

from px4hil.virtual.firmware.platform.bus import Bus
from px4hil.virtual.world.geometry import NOWHERE, Place

DISARMED, ARMED = 1, 2


class FlightMode(IntEnum):
    """The values are those of vehicle_status.nav_state."""

    POSITION = 2
    MISSION = 3
    HOLD = 4
    RETURN = 5
    TAKEOFF = 17
    LAND = 18

    @property
    def custom(self) -> tuple[int, int]:
        """PX4's main mode and sub-mode on the wire."""
        return _CUSTOM_MODES[self]


_CUSTOM_MODES = {
    FlightMode.POSITION: (3, 0),
    FlightMode.TAKEOFF: (4, 2),
    FlightMode.HOLD: (4, 3),
    FlightMode.MISSION: (4, 4),
    FlightMode.RETURN: (4, 5),
    FlightMode.LAND: (4, 6),
}


def is_armed(bus: Bus) -> bool:
    return bus.latest("vehicle_status").get("arming_state") == ARMED


def is_landed(bus: Bus) -> bool:
    return bool(bus.latest("vehicle_land_detected").get("landed", True))


def flight_mode(bus: Bus) -> FlightMode:
    return FlightMode(bus.latest("vehicle_status")["nav_state"])


def global_position(bus: Bus) -> Place:
    """Where the estimator believes the vehicle to be, or NOWHERE."""
    local = bus.latest("vehicle_local_position")
    if not (local.get("xy_valid") and local["xy_global"]):
        return NOWHERE
    return Place(local["ref_lat"], local["ref_lon"], local["ref_alt"]).moved(local["x"], local["y"], local["z"])
