"""One execution of a test: its stimuli, and what it captured after each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from px4hil.compare.sent import Sent
from px4hil.errors import InputError
from px4hil.gate.record import CaseRecord, Observed, Step
from px4hil.gate.store import Run, evidence_path, ulogs
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Log, Trace

Key = tuple[str, int]
"""A topic and its instance."""

_FIXED_WAIT = re.compile(r"([\d.]+) s( of \S+)?")
# What every run has asked the logger for, at one rate, even before runs recorded that.
_ALWAYS_STREAMED_MS = {
    **dict.fromkeys(
        (
            "vehicle_local_position",
            "external_ins_local_position",
            "position_setpoint_triplet",
            "vehicle_optical_flow",
            "obstacle_distance",
            "obstacle_distance_fused",
            "distance_sensor",
            "estimator_selector_status",
            "vehicle_status",
            "vehicle_land_detected",
        ),
        0,
    ),
    "vehicle_local_position_groundtruth": 40,
    "sensor_combined": 20,
}


@dataclass
class Phase:
    """From a stimulus to the next."""

    text: str
    log: str
    start_us: int
    end_us: int
    waits: list[Step] = field(default_factory=list)

    @property
    def fixed_s(self) -> float:
        """How long the test chose to wait, whatever the firmware did."""
        return round(sum(float(match[1]) for wait in self.waits if (match := _FIXED_WAIT.fullmatch(wait.text))), 3)


@dataclass(eq=False)
class Take:
    run: Run
    case: CaseRecord
    history: tuple[str, ...]
    """The tests that ran before it since the controller booted."""

    @property
    def flies(self) -> bool:
        return self.case.mode not in ("carried", "physical")

    @property
    def is_seeded(self) -> bool:
        return self.case.mode == "carried"

    @property
    def ended_by(self) -> Observed | None:
        """The failed check that cut it short."""
        return next((seen for seen in self.case.violations if seen.source == "assertion"), None)

    @property
    def streamed_ms(self) -> dict[str, int]:
        """The topics that the logger is known to have been asked for, and at what interval."""
        return self.case.streamed or _ALWAYS_STREAMED_MS

    def fails_on(self, topic: str, field: str) -> bool:
        return any(
            (seen.finding.topic, seen.look.field if seen.look else seen.finding.field) == (topic, field)
            for seen in self.case.violations
        )

    @cached_property
    def phases(self) -> list[Phase]:
        phases: list[Phase] = []
        for log, group in groupby(self.case.steps, lambda step: step.log):
            steps = list(group)
            if steps[0].kind != "stimulus":
                phases.append(Phase("the start", log, steps[0].start_us, steps[0].start_us))
            for step in steps:
                at_us = step.start_us
                if phases and phases[-1].log == log:
                    # In flight the awaited sample may bear a later time than the stimulus that follows it.
                    at_us = phases[-1].end_us = max(phases[-1].end_us, step.end_us)
                if step.kind == "stimulus":
                    phases.append(Phase(step.text, log, at_us, at_us))
                else:
                    phases[-1].waits.append(step)
        return phases

    @cached_property
    def sent(self) -> Sent:
        tlogs = [self._path(name) for name in self.case.evidence if name.endswith(".tlog")]
        return Sent.read(b"".join(path.read_bytes() for path in tlogs))

    @cached_property
    def logs(self) -> dict[str, Log]:
        """By the name that the steps know each by, with the files that continue it joined on."""
        begun = {step.log for step in self.case.steps}
        parts: dict[str, list[Log]] = {}
        for name in ulogs(self.case):
            log = read_log(self._path(name))
            if name in begun or not parts:
                parts[name] = [log]
            else:
                parts[next(reversed(parts))].append(log)
        return {name: _joined(logs) for name, logs in parts.items()}

    def trace(self, phase: Phase, key: Key) -> Trace | None:
        return self.logs[phase.log].traces.get(key) if phase.log in self.logs else None

    def forget(self) -> None:
        """A run's logs together may not fit into memory."""
        vars(self).pop("logs", None)

    def _path(self, name: str) -> Path:
        path = evidence_path(self.run.path, name)
        if path is None or any(damage.startswith(f"{name} ") for damage in self.run.damage):
            raise InputError(f"{self.run.path / name} is missing, or was changed after the run")
        return path


def takes_of(run: Run) -> Iterator[Take]:
    """Those in which the firmware was put to the test."""
    histories: dict[str, tuple[str, ...]] = {}
    began = [case for case in run.record.cases if case.identity]
    for case in sorted(began, key=lambda case: case.started.timestamp() if case.started else 0):
        # Each worker has a controller, and a folder for its evidence.
        worker = case.evidence[0].rpartition("/")[0] if case.evidence else ""
        history = () if case.firmware_time.boot_s else histories.get(worker, ())
        histories[worker] = (*history, case.key)
        if case.outcome in ("passed", "failed", "inconclusive", "expected to fail"):
            yield Take(run, case, history)


def _joined(parts: list[Log]) -> Log:
    if len(parts) == 1:
        return parts[0]
    traces = {}
    for key in dict.fromkeys(key for part in parts for key in part.traces):
        pieces = [part.traces[key] for part in parts if key in part.traces]
        pieces = [piece for piece in pieces if list(piece.columns) == list(pieces[0].columns)]
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0].columns}
        # The parts overlap.
        ends = np.maximum.accumulate([piece["timestamp"].max() for piece in pieces])
        later = [piece["timestamp"] > end for piece, end in zip(pieces[1:], ends, strict=False)]
        new = np.concatenate([np.ones(len(pieces[0]), bool), *later])
        traces[key] = Trace(*key, {name: column[new] for name, column in columns.items()})
    return replace(parts[0], traces=traces, gaps=tuple(gap for part in parts for gap in part.gaps))
