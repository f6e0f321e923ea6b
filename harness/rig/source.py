"""What the fed sensors have in common."""

import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from px4hil.link.dialect import Message
from px4hil.rig.body import Body

# A prime, so that no sensor meets the same stretch of noise in step with another.
_NOISE_SAMPLES = 20011


@dataclass
class Scene:
    """What the sensors of one test share."""

    announce: Callable[[str], int]
    """Notes a stimulus in the test's record, and gives the firmware time."""
    seed: str
    body: Body = field(init=False)
    noise: Callable[[], float] = field(init=False)
    """Seeded, with a standard deviation of 1. PX4 declares a sensor without noise stale."""

    def __post_init__(self) -> None:
        self.body = Body(self.announce)
        generator = random.Random(self.seed)
        self.noise = itertools.cycle([generator.gauss() for _ in range(_NOISE_SAMPLES)]).__next__


class Source:
    """A sensor that sends one MAVLink message at a steady rate while it is on."""

    def __init__(self, scene: Scene, name: str) -> None:
        self._scene = scene
        self._name = name
        self._read: Callable[[int], Message] | None = None
        self._period_us = self._sent_us = 0

    def off(self) -> None:
        self._read = None
        self._scene.announce(f"{self._name} off")

    def due(self, now_us: int) -> Message | None:
        read, since_us = self._read, now_us - self._sent_us
        # A reboot takes the clock back.
        if read is None or 0 <= since_us < self._period_us:
            return None
        self._sent_us = self._sent_us + self._period_us if 0 <= since_us < 2 * self._period_us else now_us
        return read(now_us)

    def _start(self, read: Callable[[int], Message], rate_hz: float, detail: str = "") -> None:
        self._period_us = round(1e6 / rate_hz)
        self._read = read
        self._scene.announce(f"{self._name} on{f': {detail}' if detail else ''}")
