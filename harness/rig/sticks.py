"""A pilot's sticks, fed as MANUAL_CONTROL."""

from px4hil.link.dialect import Message, mav
from px4hil.rig.arguments import within
from px4hil.rig.source import Scene, Source

_RATE_HZ = 20
_ANY_SYSTEM = 0


class Sticks(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "sticks")

    def on(self, forward: float = 0, right: float = 0, up: float = 0, clockwise: float = 0) -> None:
        """Hold them there, each from -1 to 1. Centred, as Position mode needs them, they can never arm the vehicle."""
        axes = {"forward": forward, "right": right, "up": up, "clockwise": clockwise}
        x, y, z, r = (round(1000 * within(name, value, -1, 1)) for name, value in axes.items())
        message = mav.MAVLink_manual_control_message(_ANY_SYSTEM, x, y, 500 + z // 2, r, 0)
        moved = ", ".join(f"{name} {value:g}" for name, value in axes.items() if value)

        def read(_: int) -> Message:
            if moved:
                self._scene.host.permit(message)
            return message

        if moved:
            self._scene.host.permit(message)
            self._scene.host.require("flight by the sticks")
        self._start(read, _RATE_HZ, moved or "centred")
