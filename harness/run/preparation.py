"""Confirms from the firmware's own data what a test relied on, so that px4hil's failings are not taken for PX4's."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.witnesses import FUSION_FLAGS
from px4hil.contracts.resets import RESETS_AT_START
from px4hil.errors import BenchError
from px4hil.gate.record import CaseRecord
from px4hil.link.dialect import mav
from px4hil.link.parameters import FLOAT_EPSILON, Value
from px4hil.releases.names import witnesses
from px4hil.run.timeline import Timeline
from px4hil.trace.trace import Trace

ESTIMATOR_STARTED = "estimator started, on IMU, magnetometer and barometer"

_POSITION = "vehicle_local_position"
# The logger takes up to a second to find a new topic, and then samples a witness a few times a second.
_ARRIVAL_US = 2_000_000
# An estimator publishes once it knows its tilt, which takes about a second.
_ESTIMATOR_US = 3_000_000
# PX4 has at most this many of a sensor, or of the estimator.
_INSTANCES = 4
# Of a value that has been a float32.
_ROUNDING = 1e-7
# MAVLink's numbers, since v1.16 counts PX4's own vehicle_type from 0 and the other releases from 1.
_SYSTEM_TYPES = {
    Mode.FLYING: ((mav.MAV_TYPE_QUADROTOR, mav.MAV_TYPE_HEXAROTOR, mav.MAV_TYPE_OCTOROTOR), "a multicopter"),
    Mode.AEROPLANE: ((mav.MAV_TYPE_FIXED_WING,), "an aeroplane"),
}


class OverruledError(BenchError):
    """The firmware has changed a parameter that the test set."""


class Preparation:
    def __init__(self, bench: Bench, record: CaseRecord, timeline: Timeline) -> None:
        self._bench, self._record, self._timeline = bench, record, timeline
        self.parameters: dict[str, Value] = {}
        """Those that the test has set."""

    def confirm_parameters(self) -> None:
        """A module that starts may put right what it takes for a contradiction, by changing one of them back."""
        for name, value in self.parameters.items():
            if not math.isclose(found := self._bench.params.get(name), value, rel_tol=_ROUNDING, abs_tol=FLOAT_EPSILON):
                raise OverruledError(
                    f"the parameter {name} did not take effect: the firmware changed {value:g} to {found:g}"
                )

    def has_fed(self, sensor: str) -> bool:
        return any(step.text.startswith(f"{sensor} on") for step in self._record.steps)

    def unmet(self) -> list[str]:
        """What did not hold in the current log, which must have arrived whole."""
        if self._bench.stream.unproven:
            return []
        return [*self._estimator(), *self._vehicle(), *self._stimuli()]

    def _estimator(self) -> Iterator[str]:
        started_us = next((at_us for text, at_us in self._stimulated() if text == ESTIMATOR_STARTED), None)
        if started_us is None or _POSITION not in self._record.fields:
            return
        first = self._bench.stream.trace(_POSITION, 0, 0, 1)
        if not len(first):
            if self._timeline.now_us - started_us > _ESTIMATOR_US:
                yield f"the estimator did not start: it published nothing in {_ESTIMATOR_US / 1e6:g} s"
            return
        counts = [first[name][0] for name in first.columns if name.endswith("_reset_counter")]
        if not len(first.holes) and (max(counts, default=0) > RESETS_AT_START or _ever(first, ["xy_global"])):
            yield "the estimator did not restart: its first sample has the resets or the origin of an earlier test"

    def _vehicle(self) -> Iterator[str]:
        mode, status = Mode(self._record.mode), self._bench.stream.trace("vehicle_status", 0)
        if mode in _SYSTEM_TYPES and len(status) and "system_type" in status:
            numbers, name = _SYSTEM_TYPES[mode]
            if (found := status["system_type"][-1]) not in numbers:
                yield f"the vehicle is not {name}: its system_type is {found}"

    def _stimuli(self) -> Iterator[str]:
        for name, witness in witnesses().items():
            spans = [(on_us, off_us) for on_us, off_us in self._spans(name) if off_us - on_us >= _ARRIVAL_US]
            if not spans or self._bench.stream.fields(witness.arrives) is None:
                continue
            times_us = np.concatenate([trace["timestamp"] for trace in self._traces(witness.arrives)])
            for on_us, off_us in spans:
                if not ((times_us >= on_us) & (times_us <= off_us)).any():
                    yield (
                        f"the stimulus did not arrive: {name} was on from {on_us / 1e6:.3f} s to {off_us / 1e6:.3f} s,"
                        f" and the firmware published no {witness.arrives}"
                    )
            # With its switch on, to leave a sensor unused is the estimator's own decision, and for the test to judge.
            if _POSITION in self._record.fields and not any(
                _ever(t, witness.fused) for t in self._traces(FUSION_FLAGS)
            ):
                yield from (f"{name} was not fused, since {off}" for off in self._switched_off(witness.switches))

    def _switched_off(self, switches: Mapping[str, int]) -> Iterator[str]:
        for name, bits in switches.items():
            params = self._bench.params
            if name not in self.parameters and params.has(name) and not int(value := params.get(name)) & bits:
                yield f"{name} is {value}; set it with @parameters"

    def _spans(self, sensor: str) -> Iterator[tuple[int, int]]:
        """From each time that it was switched on to the next that it was switched off."""
        on_us = None
        for text, at_us in [*self._stimulated(), (f"{sensor} off", self._timeline.now_us)]:
            if on_us is None and text.startswith(f"{sensor} on"):
                on_us = at_us
            elif on_us is not None and text == f"{sensor} off":
                yield on_us, at_us
                on_us = None

    def _stimulated(self) -> list[tuple[str, int]]:
        steps = self._record.steps
        return [(s.text, s.start_us) for s in steps if s.kind == "stimulus" and s.log == self._timeline.log]

    def _traces(self, topic: str) -> list[Trace]:
        return [self._bench.stream.trace(topic, instance) for instance in range(_INSTANCES)]


def _ever(trace: Trace, flags: list[str]) -> bool:
    return any(trace[flag].any() for flag in flags if flag in trace)
