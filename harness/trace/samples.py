"""Gathering the samples that a walk through a file comes upon into traces, with their holes and gaps."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from px4hil.trace.catalog import Gaps, Subscription
from px4hil.trace.formats import Columns
from px4hil.trace.records import HEADER_BYTES, SAMPLE_OFFSET, UINT16
from px4hil.trace.trace import Trace
from px4hil.trace.window import Offsets, Window

_IDS = 2**16
# Some topics are logged long after their timestamp, so the time at a gap is read from this many samples beside it.
_NEIGHBOURS = 64


@dataclass
class _Table:
    subscription: Subscription
    first_loss: int
    """How many of the window's losses came before the subscription."""
    rows: bytearray = field(default_factory=bytearray)
    holes: list[Offsets] = field(default_factory=list)

    def trace(self) -> Trace:
        holes = np.unique(np.concatenate(self.holes)) if self.holes else np.empty(0, np.intp)
        source = self.subscription
        return Trace(source.topic, source.instance, Columns(source.layout, self.rows), holes)


class Samples:
    """Takes the places of data records and of losses in a window, and copies out the wanted samples all at once."""

    def __init__(self, wanted: Callable[[str], bool]) -> None:
        self.gaps = Gaps()
        self.body_sizes = np.full(_IDS, -1, np.int32)
        self._wanted = wanted
        self._timestamp_offsets = np.zeros(_IDS, np.intp)
        self._table_numbers = np.full(_IDS, -1, np.int16)
        self._tables: list[_Table] = []
        self._numbers: dict[tuple[str, int], int] = {}
        self._newest_us = 0
        self._runs: list[Offsets] = []
        self._singles: list[int] = []
        self._losses: list[tuple[int, int, str]] = []
        self._strays: list[tuple[int, int, int]] = []

    def bind(self, identifier: int, subscription: Subscription | None) -> None:
        self.body_sizes[identifier] = self._table_numbers[identifier] = -1
        if subscription is None:
            return
        self.body_sizes[identifier] = UINT16.size + subscription.layout.size
        self._timestamp_offsets[identifier] = SAMPLE_OFFSET + subscription.layout.timestamp_offset
        if self._wanted(subscription.topic):
            number = self._numbers.setdefault((subscription.topic, subscription.instance), len(self._tables))
            if number == len(self._tables):
                self._tables.append(_Table(subscription, len(self._losses)))
            self._table_numbers[identifier] = number

    def add_run(self, starts: Offsets) -> None:
        self._runs.append(starts)

    def add(self, start: int) -> None:
        self._singles.append(start)

    def retract(self, start: int) -> None:
        """Take back the record at this place, if it is the newest sample."""
        if self._singles and self._singles[-1] == start:
            self._singles.pop()
        elif self._runs and len(self._runs[-1]) and self._runs[-1][-1] == start:
            self._runs[-1] = self._runs[-1][:-1]

    def lose(self, position: int, duration_us: int, cause: str) -> None:
        """Samples of any topic may be missing here."""
        self._losses.append((position, duration_us, cause))

    def lose_one(self, position: int, identifier: int, sample_size: int) -> None:
        """A sample is missing here, from the topic with this id or, if the id is what is wrong, one of this size."""
        self._strays.append((position, int(self._table_numbers[identifier]), sample_size))

    def collect(self, window: Window) -> None:
        starts = np.concatenate([*self._runs, np.array(self._singles, np.intp)])
        if self._singles:
            starts.sort(kind="stable")
        identifiers = window.at_every_byte("<u2")[HEADER_BYTES:][starts]
        self._copy_rows(window, starts, self._table_numbers.take(identifiers))
        self._time_gaps(window, starts, identifiers)
        self._runs, self._singles, self._losses, self._strays = [], [], [], []

    def traces(self) -> dict[tuple[str, int], Trace]:
        return {key: self._tables[number].trace() for key, number in self._numbers.items() if self._tables[number].rows}

    def _copy_rows(self, window: Window, starts: Offsets, numbers: Offsets) -> None:
        wanted = np.flatnonzero(numbers >= 0)
        order = wanted[numbers[wanted].argsort(kind="stable")]
        starts = starts[order]
        bounds = numbers[order].searchsorted(np.arange(len(self._tables) + 1)).tolist()
        losses = np.array([position for position, _, _ in self._losses], np.intp)
        strays, stray_numbers, stray_sizes = np.array(self._strays, np.intp).reshape(-1, 3).T
        for number, table in enumerate(self._tables):
            own = starts[bounds[number] : bounds[number + 1]]
            size = table.subscription.layout.size
            lost, table.first_loss = losses[table.first_loss :], 0
            if self._strays:
                lost = np.append(lost, strays[(stray_numbers == number) | (stray_sizes == size)])
            if len(lost):
                table.holes.append(len(table.rows) // size + np.unique(own.searchsorted(lost)))
            if len(own):
                table.rows += window.at_every_byte(f"V{size}")[own + SAMPLE_OFFSET].view(np.uint8).data

    def _time_gaps(self, window: Window, starts: Offsets, identifiers: Offsets) -> None:
        values = window.at_every_byte("<u8")

        def pass_over(first: int, stop: int) -> None:
            head, tail = slice(first, min(first + _NEIGHBOURS, stop)), slice(max(stop - _NEIGHBOURS, first), stop)
            for part in (head, tail) if first < stop else ():
                for timestamp_us in values[starts[part] + self._timestamp_offsets[identifiers[part]]].tolist():
                    self.gaps.see(timestamp_us)
                    self._newest_us = max(self._newest_us, timestamp_us)

        passed = 0
        for position, duration_us, cause in self._losses:
            reached = int(starts.searchsorted(position))
            pass_over(passed, reached)
            self.gaps.open(self._newest_us, duration_us, cause)
            passed = reached
        pass_over(passed, len(starts))
