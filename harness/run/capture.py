"""One topic instance, as a test watches it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from px4hil.errors import InputError
from px4hil.link.logstream import LogStream
from px4hil.run.failures import Doubt
from px4hil.run.resets import RESETS, Reset, announced
from px4hil.run.samples import Sample, check_values, first_difference, matching, show, watched
from px4hil.run.timeline import Timeline
from px4hil.trace.trace import Column, Trace

Condition = Callable[[Trace], Column]

# Many packets' worth. A state that PX4's consumers could act on lasts longer, so a shorter hole cannot hide it.
_BRIEF_US = 250_000
_SAMPLES_KEPT = 10


class Capture:
    """Each method takes firmware seconds, and looks only at samples from the latest stimulus or wait onwards.

    In a keyword, two underscores stand for the dot of a nested field: `current__valid=True`.
    """

    def __init__(self, stream: LogStream, timeline: Timeline, topic: str, instance: int) -> None:
        self._stream, self._timeline, self._topic, self._instance = stream, timeline, topic, instance
        self._taken = ("", 0)
        if not isinstance(instance, int | np.integer) or instance < 0:
            raise timeline.misuse(f"capture({topic!r}, {instance!r}): the second argument is an instance, such as 0")

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields that this build's message has."""
        return self._stream.fields(self._topic) or ()

    def wait_for(self, when: Condition | None = None, what: str = "", *, within_s: float, **values: Any) -> Sample:
        """The first sample that has these values and meets `when`, which `what` puts into words."""
        if when is not None and not callable(when):
            hint = f"{when}=True" if isinstance(when, str) else "lambda rows: …"
            raise self._timeline.misuse(f"wait_for: the condition must be a function; did you mean {hint}?")
        values = _dotted(values)
        wanted = " and ".join([*_said(values), *([what or "the condition"] if when else [])]) or "a sample"
        row = self._await(
            lambda rows: matching(rows, values) & (_answer(when, rows) if when else True), wanted, within_s, values
        )
        return self._sample(row)

    def wait_for_reset(self, kind: str, larger_than: float = 0, *, within_s: float) -> Reset:
        """The first reset of `xy`, `z`, `vxy`, `vz`, `heading` or `dist_bottom` with a step or delta of some size."""
        if kind not in RESETS:
            raise ValueError(f"the kinds of reset are {', '.join(RESETS)}, not {kind!r}")
        wanted = f"a reset of {kind}" + (f" by more than {larger_than:g}" if larger_than else "")
        row = self._await(lambda rows: announced(rows, kind, larger_than), wanted, within_s, {})
        self._timeline.counts_samples = True  # With a hole between its two samples, the step is not the reset's alone.
        return Reset.between(self._sample(row - 1), self._sample(row), kind)

    def record(self, for_s: float) -> Trace:
        """The samples of the coming seconds. There must be some, so that no check on them passes for lack of any."""
        return self._record(for_s, {})

    def expect(self, *, for_s: float, **values: Any) -> Trace:
        """Record, and fail unless every sample has these values."""
        if not values:
            raise self._timeline.misuse("expect: name the values to expect, as in expect(xy_valid=True, for_s=2)")
        return self._record(for_s, _dotted(values))

    def history(self) -> Trace:
        """All the samples so far, since the test began or the controller last booted. There may be none."""
        return self._rows(0, None)

    def latest(self) -> Sample | None:
        count = self._count
        return self._sample(count - 1) if count else None

    @property
    def _name(self) -> str:
        return f"{self._topic}[{self._instance}]"

    @property
    def _count(self) -> int:
        return self._stream.count(self._topic, self._instance)

    def _record(self, for_s: float, values: dict[str, Any]) -> Trace:
        timeline = self._timeline
        if not (span_us := timeline.span_us("for_s", for_s)):
            raise timeline.misuse("for_s is 0, which leaves no time for a sample")
        with timeline.waiting(f"{for_s:g} s of {self._name}") as step:
            self._try(values)
            timeline.horizon_us = step.end_us = step.start_us + span_us
            timeline.follow_log(step.end_us)
            first, stop = self._first_row(step.start_us), self._first_row(step.end_us)
            if first >= stop:
                self._note("", step.end_us, step.start_us)
                message = f"{self._name} was not published in the {for_s:g} s up to {step.end_us / 1e6:.3f} s"
                raise timeline.fail(timeline.own_finding(message), Doubt(step.start_us, step.end_us))
            rows = self._rows(first, stop)
            for field, value in values.items():
                self._expect(rows, field, value)
        return rows

    def _expect(self, rows: Trace, field: str, value: Any) -> None:
        if not len(wrong := np.flatnonzero(~matching(rows, {field: value}))):
            return
        times_us, column = rows["timestamp"], rows[field]
        element, found, wanted = first_difference(column[wrong[0]], value)
        self._note(field, int(times_us[wrong[0]]))
        message = (
            f"{self._name}.{field}{element} was {found} at {times_us[wrong[0]] / 1e6:.3f} s, but should have stayed"
            f" {wanted} ({len(wrong)} of {len(rows)} samples)"
        )
        seen = self._timeline.own_finding(message, "", _level(value), _level(value))
        shown = ({"timestamp": str(times_us[row]), field: show(column[row].tolist())} for row in wrong[:_SAMPLES_KEPT])
        seen.finding = replace(seen.finding, samples=tuple(shown))
        if seen.look:
            seen.look.start_us, seen.look.end_us = int(times_us[0]), int(times_us[-1])
        raise self._timeline.fail(seen, None)

    def _try(self, values: dict[str, Any]) -> None:
        """On no samples, so that a slip is not blamed on a firmware that publishes none."""
        check_values(watched(self._stream.trace(self._topic, self._instance, 0, 0), lambda _: None), values)

    def _await(self, condition: Condition, wanted: str, within_s: float, values: dict[str, Any]) -> int:
        timeline, span_us = self._timeline, self._timeline.span_us("within_s", within_s)
        log, taken = self._taken
        next_row = max(self._first_row(timeline.horizon_us), taken if log == timeline.log else 0)
        looked_at: list[str] = []

        def found() -> int | None:
            nonlocal next_row
            if next_row >= self._count:
                return None
            # With the sample before, for conditions on a change.
            first = max(0, next_row - 1)
            rows = self._stream.trace(self._topic, self._instance, first)
            met = condition(watched(rows, looked_at.append))
            seen, next_row = next_row - first, first + len(met)
            if not np.count_nonzero(met):
                return None
            met = met & (rows["timestamp"] <= deadline_us) & (rows["timestamp"] >= timeline.horizon_us)
            met[:seen] = False
            return first + int(met.argmax()) if met.any() else None

        with timeline.waiting(f"{self._name}: {wanted}, within {within_s:g} s") as step:
            self._try(values)
            deadline_us = step.start_us + span_us
            row = timeline.follow_log(deadline_us, found)
            fields = [field for field in dict.fromkeys(looked_at) if field != "timestamp"]
            timeline.horizon_us = step.end_us = deadline_us if row is None else self._sample(row).timestamp
            for field in reversed(fields or [""]):
                self._note(field, step.end_us, step.start_us if row is None else 0)
            if row is None:
                message = f"{self._name} did not show {wanted} within {within_s:g} s; {self._instead(fields)}"
                level = _level(values.get(fields[0])) if fields else None
                brief_us = _BRIEF_US if timeline.is_steady(self._topic, self._instance) else 0
                seen = timeline.own_finding(message, "", level, level)
                raise timeline.fail(seen, Doubt(step.start_us, deadline_us, brief_us))
        self._taken = (timeline.log, row + 1)
        return row

    def _instead(self, fields: list[str]) -> str:
        if not self._count:
            return "it was never published"
        last = self._stream.trace(self._topic, self._instance, self._count - 1)
        values = ", ".join(_said({field: last[field][0].tolist() for field in fields[:6]}))
        return f"its last sample, at {last['timestamp'][0] / 1e6:.3f} s, had {values or 'come too early'}"

    def _first_row(self, time_us: int) -> int:
        """The row after the last one that is older than the time, searching back from the end."""
        stop, span = self._count, 64
        while stop:
            start = max(0, stop - span)
            stamps = self._stream.trace(self._topic, self._instance, start, stop)["timestamp"]
            # An empty obstacle map has the timestamp 0, wherever in the log it stands.
            if len(older := np.flatnonzero((stamps < time_us) & (stamps > 0))):
                return start + int(older[-1]) + 1
            stop, span = start, span * 4
        return 0

    def _rows(self, start: int, stop: int | None) -> Trace:
        rows = self._stream.trace(self._topic, self._instance, start, stop)
        since_us, time_us = rows["timestamp"][[0, -1]].tolist() if len(rows) else (0, self._timeline.now_us)
        return watched(rows, lambda field: self._note(field, time_us, since_us), self._timeline.misuse)

    def _sample(self, row: int) -> Sample:
        time_us = int(self._stream.trace(self._topic, self._instance, row, row + 1)["timestamp"][0])
        return Sample(self._rows(row, row + 1), 0, (time_us - self._timeline.stimulus_us) / 1e6)

    def _note(self, field: str, time_us: int, since_us: int = 0) -> None:
        self._timeline.note_read(self._topic, self._instance, field, time_us, since_us)


def _answer(when: Condition, rows: Trace) -> Column:
    answer = np.asarray(when(rows))
    if answer.dtype != bool or answer.shape not in ((), (len(rows),)):
        raise InputError(
            f"wait_for: the condition must give True or False for each of {len(rows)} samples, but gave {answer.dtype}"
            f" in the shape {answer.shape}; compare columns, join them with & and |, reduce arrays with .all(axis=1)"
        )
    return answer


def _level(value: Any) -> float | None:
    """A wanted value, if a plot can show it as a line."""
    return (
        float(value) if value is not None and np.ndim(value) == 0 and np.isreal(value) and np.isfinite(value) else None
    )


def _dotted(values: dict[str, Any]) -> dict[str, Any]:
    return {field.replace("__", "."): value for field, value in values.items()}


def _said(values: dict[str, Any]) -> list[str]:
    return [f"{field} = {show(value)}" for field, value in values.items()]
