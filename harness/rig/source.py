"""What the fed sensors have in common."""

import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field

from px4hil.errors import InputError
from px4hil.link.dialect import Message
from px4hil.rig.arguments import finite, within
from px4hil.rig.body import Body, Pose, Vector
from px4hil.rig.geo import HOME, HOME_FIELD_GAUSS, Place
from px4hil.rig.mounting import Mounting

# A prime, so that no sensor meets the same stretch of noise in step with another.
_NOISE_SAMPLES = 20011
MAX_RATE_HZ = 250
"""One message in each step of the feed."""


class Host:
    """What a stimulus asks of the bench that it goes to. This one stands for none, and allows everything."""

    def require(self, what: str, *, simulator: bool = False) -> None:
        """End the test as not run unless this is real PX4, and with `simulator`, one that px4hil has started."""

    def permit(self, message: Message) -> None:
        """Raise if the board's interlock forbids it."""

    def boot_afterwards(self) -> None:
        """The test leaves something in the firmware that only a boot removes."""


@dataclass
class Scene:
    """What the sensors of one test share."""

    announce: Callable[[str], int]
    """Notes a stimulus in the test's record, and gives the firmware time."""
    seed: str
    host: Host = field(default_factory=Host)
    start: Place = HOME
    field_gauss: Vector = HOME_FIELD_GAUSS
    wind_m_s: Vector = (0, 0, 0)
    body: Body = field(init=False)
    noise: Callable[[], float] = field(init=False)
    """Seeded, with a standard deviation of 1. PX4 declares a sensor without noise stale."""

    def __post_init__(self) -> None:
        self.body = Body(self.announce)
        generator = random.Random(self.seed)
        # Drawn only as it is used, since a replay makes thousands of scenes that need none.
        self.noise = itertools.cycle(itertools.islice(iter(generator.gauss, None), _NOISE_SAMPLES)).__next__


class Fed:
    """Anything that px4hil feeds."""

    def __init__(self, scene: Scene, name: str) -> None:
        self._scene = scene
        self._name = name
        self._gap_us = range(0)

    def gap(self, for_s: float) -> None:
        """Send nothing for this long, and then go on as before. Returns at once."""
        within("for_s", for_s, 0)
        now_us = self._scene.announce(f"{self._name} silent for {for_s:g} s")
        self._gap_us = range(now_us, now_us + round(for_s * 1e6) + 1)

    def is_silent(self, now_us: int) -> bool:
        if now_us < self._gap_us.start:
            # A reboot has taken the clock back, and the gap must not come round again.
            self._gap_us = range(0)
        return now_us in self._gap_us


class Mounted(Fed):
    """A sensor whose readings follow from the vehicle's motion."""

    _mounting: Mounting | None = None

    def mount(
        self,
        roll_deg: float = 0,
        pitch_deg: float = 0,
        yaw_deg: float = 0,
        *,
        forward_m: float = 0,
        right_m: float = 0,
        down_m: float = 0,
    ) -> None:
        """Tilt, turn or move it on the vehicle. The firmware is not told; its parameters do that."""
        finite(roll_deg=roll_deg, pitch_deg=pitch_deg, yaw_deg=yaw_deg)
        finite(forward_m=forward_m, right_m=right_m, down_m=down_m)
        self._scene.host.require("sensors that are mounted askew")
        angles_rad = (math.radians(roll_deg), math.radians(pitch_deg), math.radians(yaw_deg))
        self._mounting = Mounting(angles_rad, (forward_m, right_m, down_m))
        self._scene.announce(
            f"{self._name} mounted at {roll_deg:g}° roll, {pitch_deg:g}° pitch and {yaw_deg:g}° yaw, "
            f"{forward_m:g} m forward, {right_m:g} m right and {down_m:g} m down"
        )

    def _pose(self, time_us: int) -> Pose:
        body = self._scene.body
        return self._mounting.pose(body, time_us) if self._mounting else body.pose(time_us)


class Source(Fed):
    """A sensor that sends one MAVLink message at a steady rate while it is on."""

    def __init__(self, scene: Scene, name: str) -> None:
        super().__init__(scene, name)
        self._read: Callable[[int], Message] | None = None
        self._period_us = self._sent_us = 0
        self.is_used = False
        """Whether it has ever been on. A test uses few of its sources, and the feed passes over the others."""

    def off(self) -> None:
        self._read = None
        self._scene.announce(f"{self._name} off")

    def due(self, now_us: int) -> Message | None:
        read, since_us = self._read, now_us - self._sent_us
        # A reboot takes the clock back.
        if read is None or 0 <= since_us < self._period_us:
            return None
        self._sent_us = self._sent_us + self._period_us if 0 <= since_us < 2 * self._period_us else now_us
        return None if self.is_silent(now_us) else read(now_us)

    def _start(self, read: Callable[[int], Message], rate_hz: float, detail: str = "") -> None:
        self._period_us = round(1e6 / within("rate_hz", rate_hz, 0.001))
        self._read, self.is_used = read, True
        self._scene.announce(f"{self._name} on{f': {detail}' if detail else ''}")


class Twin(Mounted, Source):
    """A kind of sensor of which the vehicle can have two. PX4 keeps them apart only on its simulator's socket."""

    def __init__(self, scene: Scene, name: str, first: "Twin | None") -> None:
        super().__init__(scene, f"second {name}" if first else name)
        self._first = first
        self._sent = 0

    def due(self, now_us: int) -> Message | None:
        # A whole period after the first's first message, which may take a slower road into PX4 than the second's.
        if (first := self._first) and first._sent < 1 + bool(first._read):
            return None
        message = super().due(now_us)
        self._sent += bool(message)
        return message

    def _start(self, read: Callable[[int], Message], rate_hz: float, detail: str = "") -> None:
        if first := self._first:
            if not (first._read or first._sent):
                raise InputError(
                    f"switch the first {first._name} on before the second: PX4 numbers them as they appear"
                )
            self._scene.host.require(f"a {self._name}", simulator=True)
            self._scene.host.boot_afterwards()
        super()._start(read, rate_hz, detail)
