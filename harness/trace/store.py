"""The samples of one topic instance in a live stream: the newest in memory, the rest in a temporary file."""

import os
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from typing import IO

import numpy as np

from px4hil.trace.catalog import Subscription
from px4hil.trace.formats import Columns
from px4hil.trace.trace import Trace


class Store:
    def __init__(self, subscription: Subscription) -> None:
        self.subscription = subscription
        self.recent = bytearray()
        """The decoder appends whole samples here."""
        self._holes: list[int] = []
        self._file: IO[bytes] | None = None
        self._spilled_bytes = 0

    def count(self) -> int:
        return (self._spilled_bytes + len(self.recent)) // self.subscription.layout.size

    def mark_hole(self) -> None:
        if self._holes[-1:] != [self.count()]:
            self._holes.append(self.count())

    def spill(self) -> None:
        if not self.recent:
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="px4hil-")  # noqa: SIM115 - it lives as long as the store
            weakref.finalize(self, self._file.close)
        self._file.seek(self._spilled_bytes, os.SEEK_SET)
        self._file.write(self.recent)
        self._spilled_bytes += len(self.recent)
        self.recent.clear()

    def clear(self) -> None:
        if self._file:
            self._file.truncate(0)
        self._spilled_bytes = 0
        self.recent.clear()
        self._holes.clear()

    def trace(self, start: int, stop: int | None) -> Trace:
        source = self.subscription
        start, stop, _ = slice(start, stop).indices(self.count())
        stop = max(start, stop)
        rows = self._read(start * source.layout.size, stop * source.layout.size)
        holes = self._holes[bisect_left(self._holes, start) : bisect_right(self._holes, stop)]
        return Trace(source.topic, source.instance, Columns(source.layout, rows), np.array(holes, np.intp) - start)

    def _read(self, start: int, stop: int) -> bytes | bytearray:
        recent = self.recent[max(start - self._spilled_bytes, 0) : max(stop - self._spilled_bytes, 0)]
        if self._file is None or start >= self._spilled_bytes:
            return recent
        self._file.seek(start)
        return self._file.read(min(stop, self._spilled_bytes) - start) + recent
