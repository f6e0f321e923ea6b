"""Says whether the vehicle stands on the ground."""

from px4hil.virtual.firmware.platform.clock import NEVER_US
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.world.motion import World

_SETTLING_S = 0.5
_REPEAT_S = 1.0


class LandDetector(Module):
    def __init__(self, board: Board, world: World) -> None:
        super().__init__(board)
        self._world = world
        self._airborne_us = NEVER_US
        self.clock.every(20_000, self._detect)

    def _detect(self) -> None:
        if not self._world.on_ground:
            self._airborne_us = self.clock.now_us
        landed = self.clock.since_s(self._airborne_us) > _SETTLING_S
        last = self.bus.latest("vehicle_land_detected")
        if last.get("landed") != landed or self.clock.since_s(last["timestamp"]) >= _REPEAT_S:
            self.publish("vehicle_land_detected", {"landed": landed})
