"""One topic instance, as a test watches it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from px4hil.errors import FirmwareError
from px4hil.link.logstream import LogStream
from px4hil.run.resets import RESETS, Reset, announced
from px4hil.run.samples import Sample, first_difference, matching, show, watched
from px4hil.run.timeline import Timeline
from px4hil.trace.trace import Column, Trace

Condition = Callable[[Trace], Column]


class Capture:
    """Each method takes firmware seconds, and looks only at samples from the latest stimulus or wait onwards.

    In a keyword, two underscores stand for the dot of a nested field: `current__valid=True`.
    """

    def __init__(self, stream: LogStream, timeline: Timeline, topic: str, instance: int) -> None:
        self._stream, self._timeline, self._topic, self._instance = stream, timeline, topic, instance
        self._taken = ("", 0)

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields that this build's message has."""
        return self._stream.fields(self._topic) or ()

    def wait_for(self, when: Condition | None = None, what: str = "", *, within_s: float, **values: Any) -> Sample:
        """The first sample that has these values and meets `when`, which `what` puts into words."""
        values = _dotted(values)
        wanted = " and ".join([*_said(values), *([what or "the condition"] if when else [])]) or "a sample"
        row = self._await(lambda rows: matching(rows, values) & (when(rows) if when else True), wanted, within_s)
        return self._sample(row)

    def wait_for_reset(self, kind: str, larger_than: float = 0, *, within_s: float) -> Reset:
        """The first reset of `xy`, `z`, `vxy`, `vz`, `heading` or `dist_bottom` with a step or delta of some size."""
        if kind not in RESETS:
            raise ValueError(f"the kinds of reset are {', '.join(RESETS)}, not {kind!r}")
        wanted = f"a reset of {kind}" + (f" by more than {larger_than:g}" if larger_than else "")
        row = self._await(lambda rows: announced(rows, kind, larger_than), wanted, within_s)
        return Reset.between(self._sample(row - 1), self._sample(row), kind)

    def record(self, for_s: float) -> Trace:
        """The samples of the coming seconds. There must be some, so that no check on them passes for lack of any."""
        with self._timeline.waiting(f"{for_s:g} s of {self._name}") as step:
            self._timeline.horizon_us = step.end_us = step.start_us + round(for_s * 1e6)
            self._timeline.follow_log(step.end_us)
            first, stop = self._first_row(step.start_us), self._first_row(step.end_us)
            if first >= stop:
                self._note("", step.end_us)
                raise FirmwareError(
                    f"{self._name} was not published in the {for_s:g} s up to {step.end_us / 1e6:.3f} s"
                )
        return self._rows(first, stop)

    def expect(self, *, for_s: float, **values: Any) -> Trace:
        """Record, and fail unless every sample has these values."""
        rows = self.record(for_s)
        for field, value in _dotted(values).items():
            if len(wrong := np.flatnonzero(~matching(rows, {field: value}))):
                time_us = int(rows["timestamp"][wrong[0]])
                element, found, wanted = first_difference(rows[field][wrong[0]], value)
                self._note(field, time_us)
                raise FirmwareError(
                    f"{self._name}.{field}{element} was {found} at {time_us / 1e6:.3f} s, but should have stayed"
                    f" {wanted} ({len(wrong)} of {len(rows)} samples)"
                )
        return rows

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

    def _await(self, condition: Condition, wanted: str, within_s: float) -> int:
        timeline = self._timeline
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
            met = condition(watched(rows, looked_at.append)) & (rows["timestamp"] <= deadline_us)
            met &= rows["timestamp"] >= timeline.horizon_us
            met[: next_row - first] = False
            next_row = first + len(rows)
            return first + int(met.argmax()) if met.any() else None

        with timeline.waiting(f"{self._name}: {wanted}, within {within_s:g} s") as step:
            deadline_us = step.start_us + round(within_s * 1e6)
            row = timeline.follow_log(deadline_us, found)
            fields = [field for field in dict.fromkeys(looked_at) if field != "timestamp"]
            timeline.horizon_us = step.end_us = deadline_us if row is None else self._sample(row).timestamp
            for field in reversed(fields or [""]):
                self._note(field, step.end_us)
            if row is None:
                raise FirmwareError(
                    f"{self._name} did not show {wanted} within {within_s:g} s; {self._instead(fields)}"
                )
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
        time_us = int(rows["timestamp"][-1]) if len(rows) else self._timeline.now_us
        return watched(rows, lambda field: self._note(field, time_us))

    def _sample(self, row: int) -> Sample:
        rows = self._rows(row, row + 1)
        return Sample(rows, 0, (int(rows["timestamp"][0]) - self._timeline.stimulus_us) / 1e6)

    def _note(self, field: str, time_us: int) -> None:
        self._timeline.note_read(self._topic, self._instance, field, time_us)


def _dotted(values: dict[str, Any]) -> dict[str, Any]:
    return {field.replace("__", "."): value for field, value in values.items()}


def _said(values: dict[str, Any]) -> list[str]:
    return [f"{field} = {show(value)}" for field, value in values.items()]
