"""Gathering the samples that a walk through a file comes upon into traces, with their holes and gaps."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from px4hil.trace.catalog import Gaps, Subscription
from px4hil.trace.formats import Columns
from px4hil.trace.records import SAMPLE_OFFSET, UINT16
from px4hil.trace.trace import Trace
from px4hil.trace.window import Offsets, Window

_IDS = 2**16
# Some topics are logged long after their timestamp, so the time at a gap is read from this many samples beside it.
_NEIGHBOURS = 64
# A part of a log begins and ends with this many bytes of samples that are its neighbour's: 20 s of a live capture.
MARGIN_BYTES = 2**20
# However slow a topic is, a part also begins with this many of its samples.
MARGIN_ROWS = 64


@dataclass
class _Table:
    subscription: Subscription
    first_loss: int
    """How many of the window's losses came before the subscription."""
    rows: bytearray = field(default_factory=bytearray)
    """Room for samples end to end, of which `count` are in use."""
    count: int = 0
    holes: list[Offsets] = field(default_factory=list)
    marks: list[int] = field(default_factory=lambda: [0, 0, 0])
    """The first row of this part's own, of the next part's context, and of the next part's own."""

    def append(self, samples: NDArray[np.void]) -> None:
        start = self.count * samples.itemsize
        try:
            self.rows[start : start + samples.nbytes] = samples.view(np.uint8).data
        except BufferError:  # It cannot grow while a column of an earlier part is alive.
            self.rows = self.rows[:start] + samples.view(np.uint8).data
        self.count += len(samples)

    def trace(self, is_last: bool) -> Trace:
        holes = np.concatenate(self.holes) if self.holes else np.empty(0, np.intp)
        source = self.subscription
        rows = np.frombuffer(self.rows, np.uint8, self.count * source.layout.size)
        own = slice(self.marks[0] or None, None if is_last else self.marks[2])
        return Trace(source.topic, source.instance, Columns(source.layout, rows), _distinct(holes), judged=own)

    def begin_part(self) -> None:
        size = self.subscription.layout.size
        dropped = max(min(self.marks[1], self.marks[2] - MARGIN_ROWS), 0)
        self.rows[: (self.count - dropped) * size] = self.rows[dropped * size : self.count * size]
        self.holes = [kept for holes in self.holes if len(kept := holes[holes >= dropped] - dropped)]
        self.count -= dropped
        self.marks = [self.marks[2] - dropped] * 3


def _distinct(ascending: Offsets) -> Offsets:
    # np.unique would load numpy's masked arrays, which takes as long as reading 20 MB.
    return ascending[np.diff(ascending, prepend=-1) > 0]


class Samples:
    """Takes the places of data records and of losses in a window, and copies out the wanted samples all at once."""

    def __init__(self, wanted: Callable[[str], bool], part_bytes: float) -> None:
        self.gaps = Gaps()
        self.body_sizes = np.full(_IDS, -1, np.int32)
        self._wanted = wanted
        self._timestamp_offsets = np.zeros(_IDS, np.intp)
        self._table_numbers = np.full(_IDS, -1, np.int16)
        self._tables: list[_Table] = []
        self._numbers: dict[tuple[str, int], int] = {}
        self._newest_us = 0
        self._part_bytes = part_bytes
        self._marks_set = 0
        self._new_bytes = 0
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
        identifiers = window.identifiers(starts)
        self._copy_rows(window, starts, self._table_numbers.take(identifiers))
        self._time_gaps(window, starts, identifiers)
        self._runs, self._singles, self._losses, self._strays = [], [], [], []

    def traces(self, is_last: bool) -> dict[tuple[str, int], Trace]:
        tables = {key: self._tables[number] for key, number in self._numbers.items()}
        return {key: table.trace(is_last) for key, table in tables.items() if table.count}

    def part_is_ready(self) -> bool:
        """To be asked after each window, which moves a part on by at most one mark, so that margins are whole."""
        if self._marks_set == 2:
            return self._new_bytes >= MARGIN_BYTES
        if self._new_bytes >= (MARGIN_BYTES if self._marks_set else self._part_bytes - MARGIN_BYTES):
            self._marks_set, self._new_bytes = self._marks_set + 1, 0
            for table in self._tables:
                table.marks[self._marks_set] = table.count
        return False

    def begin_part(self) -> None:
        self._marks_set = 0
        for table in self._tables:
            table.begin_part()

    def _copy_rows(self, window: Window, starts: Offsets, numbers: NDArray[np.int16]) -> None:
        wanted = np.flatnonzero(numbers >= 0)
        order = wanted.take(numbers.take(wanted).argsort(kind="stable"))
        starts = starts.take(order)
        bounds = numbers.take(order).searchsorted(np.arange(len(self._tables) + 1)).tolist()
        losses = np.array([position for position, _, _ in self._losses], np.intp)
        strays, stray_numbers, stray_sizes = np.array(self._strays, np.intp).reshape(-1, 3).T
        for number, table in enumerate(self._tables):
            own = starts[bounds[number] : bounds[number + 1]]
            size = table.subscription.layout.size
            lost, table.first_loss = losses[table.first_loss :], 0
            if self._strays:
                lost = np.append(lost, strays[(stray_numbers == number) | (stray_sizes == size)])
            if len(lost):
                table.holes.append(table.count + _distinct(np.sort(own.searchsorted(lost))))
            if len(own):
                table.append(window.at_every_byte(f"V{size}")[SAMPLE_OFFSET:][own])
                self._new_bytes += len(own) * size

    def _time_gaps(self, window: Window, starts: Offsets, identifiers: NDArray[np.uint16]) -> None:
        values = window.at_every_byte("<u8")

        def pass_over(first: int, stop: int) -> None:
            head, tail = slice(first, min(first + _NEIGHBOURS, stop)), slice(max(stop - _NEIGHBOURS, first), stop)
            for part in (head, tail) if first < stop else ():
                times_us = values[starts[part] + self._timestamp_offsets[identifiers[part]]].tolist()
                self._newest_us = max(self._newest_us, *times_us)
                for timestamp_us in times_us if self.gaps.is_open else ():
                    self.gaps.see(timestamp_us)

        passed = 0
        for position, duration_us, cause in self._losses:
            reached = int(starts.searchsorted(position))
            pass_over(passed, reached)
            self.gaps.open(self._newest_us, duration_us, cause)
            passed = reached
        pass_over(passed, len(starts))
