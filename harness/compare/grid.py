"""One clock for several executions of a test: each stimulus comes at the same cell of it in all of them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from px4hil.compare.takes import Key, Phase, Take
from px4hil.trace.trace import Column, Trace

CELL_US = 20_000
CELL_S = CELL_US / 1e6
# Some six hours. A record that claims a longer test must not exhaust the memory.
MAX_CELLS = 1_000_000
# A stamp that is older than this says only that it stands still.
_OLD_STAMP_S = 1.0


class Grid:
    """A phase is as long as in the execution that took longest over it."""

    def __init__(self, phases: Sequence[Sequence[Phase]]) -> None:
        spans_us = [max(one.end_us - one.start_us for one in alike) for alike in zip(*phases, strict=True)]
        cells = [min(max(-(-span_us // CELL_US), 0), MAX_CELLS // len(spans_us)) for span_us in spans_us]
        self.texts = [phase.text for phase in phases[0]]
        self.starts = np.concatenate([[0], np.cumsum(cells)]).astype(int)
        self.phase = np.repeat(np.arange(len(cells)), cells)
        self.since_us = (np.arange(len(self.phase)) - self.starts[self.phase] + 1) * CELL_US
        self.time_s = np.arange(1, len(self.phase) + 1) * CELL_S

    def __len__(self) -> int:
        return len(self.phase)

    def cells(self, phase: int, margin: int = 0) -> slice:
        return slice(max(self.starts[phase] - margin, 0), self.starts[phase + 1] + margin)


class Track:
    """One topic instance of one execution on a grid. Each cell has the latest sample."""

    def __init__(self, grid: Grid, take: Take, phases: Sequence[Phase], key: Key) -> None:
        self.rows = np.full(len(grid), -1)
        self.live = np.zeros(len(grid), bool)
        """The cells that this execution's phases reach. In the others its last sample is held."""
        self.counts = np.zeros(len(phases), int)
        self.spans_s = np.array([phase.end_us - phase.start_us for phase in phases]) / 1e6
        self.traces: list[Trace] = []
        self._columns: dict[str, Column] = {}
        taken, stamps, total = [], [], 0
        now_us = np.zeros(len(grid))
        for log in dict.fromkeys(phase.log for phase in phases):
            numbers = [number for number, phase in enumerate(phases) if phase.log == log]
            trace = take.trace(phases[numbers[0]], key)
            if trace is not None and self.traces and list(trace.columns) != list(self.traces[0].columns):
                trace = None
            times_us = _times_us(trace, phases[numbers[-1]].end_us)
            # A log may begin with what an earlier test left.
            oldest = np.searchsorted(times_us, phases[numbers[0]].start_us, "right")
            for number in numbers:
                phase, cells = phases[number], grid.cells(number)
                wanted_us = phase.start_us + grid.since_us[cells].astype(float)
                self.live[cells] = wanted_us <= phase.end_us
                now_us[cells] = np.minimum(wanted_us, phase.end_us)
                rows = np.searchsorted(times_us, now_us[cells], "right") - 1
                self.rows[cells] = np.where(rows >= oldest, rows + total, -1)
                first, last = np.searchsorted(times_us, [phase.start_us, phase.end_us], "right")
                self.counts[number] = last - first
                taken.append(np.arange(first, last) + total)
            if trace is not None:
                self.traces.append(trace)
                stamps.append(times_us)
                total += len(trace)
        self.taken = np.concatenate(taken)
        """The rows that lie within the phases."""
        self.known = self.rows >= 0
        self._stamps_us = np.concatenate([*stamps, [0.0]])
        self.age_s = (now_us - self._stamps_us[self.rows]) / 1e6

    @cached_property
    def intervals_s(self) -> Column:
        intervals_s: Column = np.diff(self._stamps_us[self.taken]) / 1e6
        return intervals_s[intervals_s > 0]

    @cached_property
    def period_s(self) -> float:
        """The time between samples if they come steadily, or else 0."""
        if len(self.intervals_s) < 3:
            return 0
        low, middle, high = np.percentile(self.intervals_s, [20, 50, 80])
        return float(middle) if high <= 2.1 * low else 0

    def raw(self, name: str) -> Column:
        return self.traces[0][name] if len(self.traces) == 1 else np.concatenate([one[name] for one in self.traces])

    def column(self, name: str) -> Column:
        """Every sample as floats, with a column for each element. A time becomes its age in seconds, and 0 NaN."""
        if name not in self._columns:
            raw = self.raw(name)
            with np.errstate(invalid="ignore"):  # a signalling NaN
                values = raw.astype(float).reshape(len(raw), -1)
            if is_time(name, raw):
                age_s = (self.raw("timestamp").astype(float)[:, None] - values) / 1e6
                values = np.where(values == 0, np.nan, np.minimum(age_s, _OLD_STAMP_S))
            self._columns[name] = values
        return self._columns[name]

    def fleeting(self, name: str, element: int) -> Iterator[tuple[int, Column]]:
        """The values that came and went between two cells, each with the later of those."""
        values = self.column(name)[:, element]
        rows = np.maximum.accumulate(self.rows)
        taken = self.taken[self.taken <= rows[-1]]
        cells = np.searchsorted(rows, taken)
        before, after = (values[rows[one]] for one in (np.maximum(cells - 1, 0), cells))
        own = values[taken]
        is_shown = [(own == shown) | (np.isnan(own) & np.isnan(shown)) for shown in (before, after)]
        is_missed = ~(is_shown[0] | is_shown[1])
        return zip(cells[is_missed], own[is_missed], strict=True)


def is_time(name: str, raw: Column) -> bool:
    """PX4 keeps a moment of its own clock in 64 bits, and names it so."""
    return raw.dtype == np.uint64 and ("time" in name or "last" in name)


def _times_us(trace: Trace | None, end_us: int) -> Column:
    """When each sample came. An empty obstacle map has timestamp 0, and one wild stamp must not hide the rest."""
    if trace is None:
        return np.empty(0)
    stamps_us = trace["timestamp"].astype(float)
    within = np.flatnonzero(stamps_us <= end_us)
    last = within[-1] + 1 if len(within) else 0
    stamps_us[:last] = np.where(stamps_us[:last] > end_us, 0, stamps_us[:last])
    return np.maximum.accumulate(stamps_us)
