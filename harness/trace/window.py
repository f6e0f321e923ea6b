"""Finding the records in one stretch of a ULog file, fast where it is sound and warily where it is not."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from px4hil.trace import records
from px4hil.trace.catalog import Subscription
from px4hil.trace.records import DATA, HEADER, HEADER_BYTES, KINDS, MAX_RECORD_BYTES, SAMPLE_OFFSET, SYNC_RECORD, UINT16

Offsets = NDArray[np.intp]

# Room past a window's limit for a record that starts inside it, the damage after that, and the proof of a new start.
LOOKAHEAD_BYTES = 4 * MAX_RECORD_BYTES
# How many unreadable records may lie between a new start and the sound record that confirms it.
_CONFIRM_WITHIN = 16

_KNOWN_KIND = re.compile(b"[" + records.KNOWN_KINDS + b"]")


def _words(data: NDArray[np.uint8], places: Offsets) -> NDArray[np.uint16]:
    """Byte by byte, which numpy does three times as fast as words that are not aligned."""
    return np.asarray(data[1:].take(places).astype(np.uint16) << 8 | data.take(places))


class Window:
    """Bytes of a file. Records that start before `limit` are this window's; what lies past it is for looking ahead."""

    def __init__(self, data: bytearray, is_last: bool, subscriptions: Mapping[int, Subscription]) -> None:
        self.data = data
        self.is_last = is_last
        self.limit = len(data) if is_last else len(data) - LOOKAHEAD_BYTES
        self._subscriptions = subscriptions
        self.forget_scan()

    def at_every_byte(self, dtype: str) -> NDArray[Any]:
        """A view whose nth item is the value that starts at byte n."""
        return np.ndarray((max(len(self.data) - np.dtype(dtype).itemsize + 1, 0),), dtype, self.data, strides=(1,))

    def scan(self, body_sizes: NDArray[np.int32]) -> None:
        """Find all that looks like a data record, given the body size of each id.

        Bytes inside a sample can look like one too. So a find counts only when the walk arrives exactly at it, and
        the finds after it only while each starts where the last one ends: the result is that of a plain walk.
        """
        data = np.frombuffer(self.data, np.uint8)
        starts = np.flatnonzero(data[2:-2][: self.limit] == DATA)
        sizes, identifiers = _words(data, starts), _words(data[HEADER_BYTES:], starts)
        keep = np.flatnonzero(body_sizes.take(identifiers) == sizes)
        starts = starts.take(keep)
        ends = starts + sizes.take(keep) + HEADER_BYTES
        if self.is_last:
            starts, ends = (each[ends <= len(data)] for each in (starts, ends))
        self._starts = starts
        breaks = np.flatnonzero(ends[:-1] != starts[1:])
        # The logger writes a sync record twice a second. It says nothing, so a run goes on across it.
        synced = starts[breaks + 1] - ends[breaks] == len(SYNC_RECORD)
        synced[synced] = self.at_every_byte(f"S{len(SYNC_RECORD)}")[ends[breaks[synced]]] == SYNC_RECORD
        lasts = np.append(breaks[~synced], len(starts) - 1)[: len(starts)]
        self._run_lasts, self._run_ends = lasts.tolist(), ends[lasts].tolist()

    def identifiers(self, starts: Offsets) -> NDArray[np.uint16]:
        """Of the data records that start there."""
        return _words(np.frombuffer(self.data, np.uint8)[HEADER_BYTES:], starts)

    def forget_scan(self) -> None:
        self._starts, self._run_lasts, self._run_ends = np.empty(0, np.intp), [], []

    def run_at(self, position: int) -> tuple[Offsets, int] | None:
        """The starts of the unbroken data records from here on, and where they end, if the scan found one here."""
        if self.data[position + 2 : position + 3] != b"D":
            return None
        first = int(self._starts.searchsorted(position))
        if first == len(self._starts) or self._starts[first] != position:
            return None
        run = bisect_left(self._run_lasts, first)
        return self._starts[first : self._run_lasts[run] + 1], self._run_ends[run]

    def sound_end(self, position: int) -> int:
        """Where the record here ends, perhaps past the data; 0 if there is no sound record here."""
        if position + SAMPLE_OFFSET > len(self.data):
            return 0
        size, kind = HEADER.unpack_from(self.data, position)
        body = position + HEADER_BYTES
        if kind == DATA:
            subscription = self._subscriptions.get(UINT16.unpack_from(self.data, body)[0])
            return body + size if subscription and subscription.fits(size) else 0
        return body + size if records.is_well_formed(kind, self.data, body, size) else 0

    def framed_end(self, position: int) -> int:
        """The same for anything that has a record's header, whatever its body."""
        if position + HEADER_BYTES > len(self.data):
            return 0
        size, kind = HEADER.unpack_from(self.data, position)
        return position + HEADER_BYTES + int(size) if kind in KINDS else 0

    def next_start(self, position: int, stop: int) -> int | None:
        """The first place in this range where sound records begin again."""
        for match in _KNOWN_KIND.finditer(self.data, position + 2, stop + 2):
            end = self.sound_end(match.start() - 2)
            if end and self._is_confirmed(end):
                return match.start() - 2
        return None

    def _is_confirmed(self, position: int) -> bool:
        for _ in range(_CONFIRM_WITHIN):
            if self.sound_end(position) or (self.is_last and position == len(self.data)):
                return True
            if not (position := self.framed_end(position)):
                break
        return False

    def is_zero_from(self, position: int) -> bool:
        return self.data[position] == 0 and self.data.count(0, position) == len(self.data) - position
