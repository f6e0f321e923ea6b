"""A pilot's sticks, fed as MANUAL_CONTROL."""

from px4hil.link.dialect import mav
from px4hil.rig.source import Scene, Source

_RATE_HZ = 20
_ANY_SYSTEM = 0


class Sticks(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "sticks")

    def on(self) -> None:
        """Hold them centred, which Position mode needs and which can never be an arming gesture."""
        self._start(lambda _: mav.MAVLink_manual_control_message(_ANY_SYSTEM, 0, 0, 500, 0, 0), _RATE_HZ, "centred")
