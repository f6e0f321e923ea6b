"""The steps that flight modes are made of: publish a triplet, and wait until it is reached."""

import math
from collections.abc import Iterator

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.navigation.setpoints import Kind, Setpoints, place_of
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.state import global_position, is_landed
from px4hil.virtual.world.geometry import Place, wrap_pi

RADIUS_UNUSED = fault("acceptance-radius-unused", "A waypoint is reached at NAV_ACC_RAD, and not at its own radius")
PATTERN_STICKS = fault("eight-pattern-sticks", "The setpoints after a figure of eight keep its pattern")

Steps = Iterator[None]

_YAW_ACCEPTANCE_RAD = math.radians(12)  # PX4's default MIS_YAW_ERR.


class Legs(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._make = Setpoints(board)
        self._speed_m_s = -1.0
        self._throttle = math.nan
        self._triplet: Sample = {}

    def _publish(self, current: Sample | None, previous: Sample | None = None, following: Sample | None = None) -> None:
        unused = self._make.unused()
        cruise = {"cruising_speed": self._speed_m_s, "cruising_throttle": self._throttle}
        current = current | cruise if current else unused
        if PATTERN_STICKS in self.faults and (pattern := self._triplet.get("current", {}).get("loiter_pattern")):
            current["loiter_pattern"] = pattern
        self._triplet = {"previous": previous or unused, "current": current, "next": following or unused}
        self.publish("position_setpoint_triplet", self._triplet)

    def _reached(self, setpoint: Sample) -> bool:
        if setpoint["type"] is Kind.LAND:
            return is_landed(self.bus)
        north, east, down = global_position(self.bus).offset_to(place_of(setpoint))
        yaw_error = wrap_pi(setpoint["yaw"] - self.bus.latest("vehicle_local_position").get("heading", 0.0))
        radius_m = self.params["NAV_ACC_RAD"] if RADIUS_UNUSED in self.faults else setpoint["acceptance_radius"]
        return (
            math.hypot(north, east) <= radius_m
            and abs(down) <= self.params["NAV_MC_ALT_RAD"]
            and not abs(yaw_error) > _YAW_ACCEPTANCE_RAD
        )

    def _fly(self, current: Sample, previous: Sample | None = None, following: Sample | None = None) -> Steps:
        self._publish(current, previous, following)
        yield
        while not self._reached(current):
            yield

    def _wait(self, duration_s: float) -> Steps:
        start_us = self.clock.now_us
        while self.clock.since_s(start_us) < duration_s:
            yield

    def _stay(self, place: Place) -> Steps:
        """Loiter at a place or, on the ground, idle."""
        self._publish(self._make.at(Kind.IDLE if is_landed(self.bus) else Kind.LOITER, place))
        yield
