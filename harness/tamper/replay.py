"""A recorded test's clock and samples, in place of a bench.

The stimuli of a recording are what they were. So a replay says nothing once the test asks for others, or looks for an
answer beyond the next of them. It then ends as `Diverged`, which is no catch.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from types import TracebackType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from _pytest.outcomes import OutcomeException

from px4hil.gate.record import Observed, Step
from px4hil.run.calls import Call
from px4hil.run.failures import Doubt
from px4hil.run.timeline import Timeline
from px4hil.tamper.changes import Change
from px4hil.tamper.recording import Recording
from px4hil.trace.trace import Log, Trace

T = TypeVar("T")

# A live wait goes on for a cycle of the logger.
_OVERSHOOT_US = 8_000
# A stimulus that would have come a sample or two later is the same stimulus.
_SLACK_US = 50_000
_WATCHED = re.compile(r"(s of )?(\w+)\[(\d+)\]")


# `except Exception` lets pytest's kind of exception through, and pytest can set a fixture up again after it.
class Failed(OutcomeException):
    """A check of the test has failed. Nothing after that matters, and the test cannot catch this."""


class Diverged(OutcomeException):
    """The recording does not show what would have happened from here."""


class Mark(NamedTuple):
    """Something that the test did, and the time that it had reached by then."""

    what: str
    now_us: int


class Replay(Timeline):
    """The timeline, and also the log stream that the test's captures read."""

    def __init__(
        self, recording: Recording, logs: Mapping[str, Log], change: Change | None, true_trail: list[Mark] | None
    ) -> None:
        case = recording.case
        self.record = case.model_copy(update={"steps": [], "measurements": [], "violations": [], "fields": {}})
        super().__init__(cast(Any, self), self.record)
        self.stream = self
        self.trail: list[Mark] = []
        self._recording, self._logs, self._change, self._true_trail = recording, logs, change, true_trail
        self._steps, self._next_step, self._next_call = case.steps, 0, 0
        self._now_us = self._limit_us = self._answered_us = 0
        self._is_conclusive = False
        self._enter(next(iter(logs), ""))
        if self._steps and self._steps[0].log == self.log:
            self._now_us = self.horizon_us = self.stimulus_us = self._steps[0].start_us

    @property
    def now_us(self) -> int:
        return self._now_us

    def stimulus(self, text: str) -> int:
        self._mark(text, acts=True)
        step = self._reach(lambda step: step.kind == "stimulus" and step.text == text, text)
        self._now_us = self.horizon_us = self.stimulus_us = step.start_us
        return self._now_us

    def call(self, name: str, arguments: str) -> Call | None:
        """Go on to where an order returned. There is none for what the run did not note, such as an instrument's."""
        self._mark(f"{name}({arguments})", acts=name != "capture")
        calls = self._recording.calls
        # A test that has since been given a further capture of a topic in its log can still be replayed.
        if self._next_call == len(calls) or (call := calls[self._next_call]).name != name:
            return None
        self._next_call += 1
        if call.steps > self._next_step or call.log != self.log:
            self._enter(call.log)
            self._next_step, self.horizon_us, self.stimulus_us = call.steps, call.horizon_us, call.stimulus_us
        self._now_us = max(self._now_us, call.now_us)
        return call

    @contextmanager
    def waiting(self, text: str, *, checks: bool = True) -> Iterator[Step]:
        watched = _watched(text)
        self._mark(str(watched), acts=False)
        recorded = self._reach(lambda step: step.kind == "wait" and _watched(step.text) == watched, text)
        self._now_us = max(self._now_us, recorded.start_us)
        later = (step for step in self._steps[self._next_step :] if step.kind == "stimulus" and step.log == self.log)
        until_us = next((step.start_us for step in later), self._recording.ends_us[self.log])
        self._limit_us = max(until_us, recorded.end_us)
        self._is_conclusive = bool(watched and not watched[0] and self._would_stay(watched[1], int(watched[2])))
        step = Step(kind="wait", text=text, start_us=self._now_us, end_us=0, log=self.log)
        self._answered_us = 0
        yield step
        # A wait ends at its sample's timestamp, and an undated sample came later than that.
        self._now_us = max(step.start_us, step.end_us, self._answered_us)

    def follow_log(self, until_us: int, found: Callable[[], T | None] = lambda: None) -> T | None:
        self._now_us = min(until_us, self._limit_us) + _OVERSHOOT_US
        if (result := found()) is None and until_us > self._limit_us and not self._is_conclusive:
            raise Diverged("it waited for longer than the recording goes on undisturbed")
        return result

    def fields(self, topic: str) -> tuple[str, ...]:
        return tuple(self._whole(topic, 0).columns)

    def count(self, topic: str, instance: int) -> int:
        times_us = self._recording.arrivals_us[self.log].get((topic, instance))
        return 0 if times_us is None else int(times_us.searchsorted(self._now_us, "right"))

    def trace(self, topic: str, instance: int, start: int = 0, stop: int | None = None) -> Trace:
        whole, count = self._whole(topic, instance), self.count(topic, instance)
        rows = slice(start, count if stop is None else min(stop, count))
        if stop == start + 1 <= count:
            self._answered_us = int(self._recording.arrivals_us[self.log][topic, instance][start])
        return replace(whole, columns=_Rows(whole.columns, rows), holes=np.empty(0, np.intp))

    def _whole(self, topic: str, instance: int) -> Trace:
        trace = self._logs[self.log].traces.get((topic, instance))
        return self._recording.empty(self.log, topic, instance) if trace is None else trace

    def _would_stay(self, topic: str, instance: int) -> bool:
        """Whether the answer that has not come would not come later either, had the test gone on waiting."""
        change, key = self._change, (topic, instance)
        if change is None or self._logs[self.log].traces.get(key) is self._recording.logs[self.log].traces.get(key):
            return False
        return change.kind in ("stuck", "zero") or (change.kind != "late" and topic == "position_setpoint_triplet")

    def _mark(self, what: str, acts: bool) -> None:
        self.trail.append(Mark(what, self._now_us))
        if self._true_trail is not None:
            true = self._true_trail[len(self.trail) - 1 : len(self.trail)]
            if not true or true[0].what != what or (acts and self._now_us > true[0].now_us + _SLACK_US):
                raise Diverged(f"it would not have gone on as recorded, at {what}")

    def _reach(self, is_it: Callable[[Step], bool], text: str) -> Step:
        """Pass over the steps that px4hil or an instrument made on the way."""
        for at in range(self._next_step, len(self._steps)):
            self._enter((step := self._steps[at]).log, step.start_us)
            if is_it(step):
                self._next_step = at + 1
                return step
            if step.kind == "stimulus":
                self.horizon_us = self.stimulus_us = step.start_us
        raise Diverged(f"the recording has no step {text!r}")

    def _enter(self, log: str, at_us: int = 0) -> None:
        if log != self.log:
            self.log = log
            self._now_us = self.horizon_us = self.stimulus_us = self._begun_us = at_us

    def _keep(self, seen: Observed, error: BaseException, traceback: TracebackType | None, doubt: Doubt | None) -> None:
        raise Failed(seen.finding.message)


class _Rows(Mapping[str, Any]):
    """A test looks at a few of a topic's many columns. Each is a copy, as a live capture's is."""

    def __init__(self, columns: Mapping[str, Any], rows: slice) -> None:
        self._columns, self._rows = columns, rows

    def __getitem__(self, name: str) -> Any:
        return self._columns[name][self._rows].copy()

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _watched(text: str) -> tuple[str, ...] | None:
    """Of a capture's wait: whether it records, its topic and its instance. The rest may quote tampered values."""
    return match.groups("") if (match := _WATCHED.search(text)) else None
