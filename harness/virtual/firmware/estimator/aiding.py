"""What the parts of the estimator have in common: a tracked axis, and a source of aiding."""

from px4hil.virtual.firmware.platform.clock import NEVER_US, Clock

STEP_US = 8_000
STEP_S = STEP_US / 1e6
VELOCITY_GAIN_PER_S = 1.0
"""How much of a position error is blamed on a velocity that nothing measures, so that it cannot drift away."""
_CORRECTION_S = 0.3
"""A correction is spread over about this long, so that only a reset makes the estimate step."""
_SILENT_S = 1.0
"""A source that pauses for longer must prove itself anew."""


class Smoothed:
    """A value that approaches its latest measurement."""

    def __init__(self, value: float = 0.0) -> None:
        self.value = value
        self._owed = 0.0

    def advance(self, rate: float) -> float:
        """Move on by one step at this rate. Returns the rate with the correction in it."""
        correction = self._owed / _CORRECTION_S
        self._owed -= correction * STEP_S
        self.value += (rate + correction) * STEP_S
        return rate + correction

    def correct(self, measured: float) -> None:
        self._owed = measured - self.value

    def reset(self, value: float) -> float:
        """Jump, and return the step."""
        delta, self.value, self._owed = value - self.value, value, 0.0
        return delta


class Source:
    """When a sensor was last heard from, and last believed."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.active = False
        self._steady_us = self._heard_us = self._fused_us = NEVER_US

    def hear(self) -> float:
        """Note a usable measurement. Returns for how many seconds they have kept coming."""
        if self._clock.since_s(self._heard_us) > _SILENT_S:
            self._steady_us = self._clock.now_us
        self._heard_us = self._clock.now_us
        return self._clock.since_s(self._steady_us)

    def fuse(self) -> None:
        self.active = True
        self._fused_us = self._clock.now_us

    def stop(self) -> None:
        self.active = False
        self._heard_us = NEVER_US

    @property
    def unfused_s(self) -> float:
        return self._clock.since_s(self._fused_us)


def deviation(floor: float, growth_per_s: float, unaided_s: float) -> float:
    """Grows from its floor while there is no aiding, and levels off after a minute."""
    return floor + growth_per_s * min(unaided_s, 60)
