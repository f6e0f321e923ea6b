"""Reading a ULog file, whole or damaged, a window at a time."""

import os
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from px4hil.errors import InputError
from px4hil.trace import records
from px4hil.trace.catalog import Catalog, dropout_us, subscription_id
from px4hil.trace.formats import LimitError
from px4hil.trace.records import DATA, FILE_HEADER_BYTES, HEADER, HEADER_BYTES, SAMPLE_OFFSET, UINT16, StreamError
from px4hil.trace.samples import Samples
from px4hil.trace.trace import Log
from px4hil.trace.window import LOOKAHEAD_BYTES, Window

# A window is scanned only for the subscriptions known at its start, so the first ones, where they arrive, are short.
FIRST_WINDOW_BYTES = 2**16
# Small enough for the scan's passes to stay in the processor's cache.
WINDOW_BYTES = 2**20


def read_log(path: Path | str, topics: Callable[[str], bool] | None = None) -> Log:
    """Decode the topics that `topics` accepts (by default all), and whatever is good in a damaged file."""
    try:
        with Path(path).open("rb") as file:
            return _Reader(topics or (lambda _: True)).read(file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (StreamError, LimitError) as error:
        raise InputError(f"{path}: {error}") from None


def _section_bounds(file: BinaryIO) -> list[int]:
    start = file.read(FILE_HEADER_BYTES + records.MAX_RECORD_BYTES)
    records.check_magic(start)
    file_size = file.seek(0, os.SEEK_END)
    body = FILE_HEADER_BYTES + HEADER_BYTES
    appended: tuple[int, ...] = ()
    if len(start) >= body:
        size, kind = HEADER.unpack_from(start, FILE_HEADER_BYTES)
        if kind == records.FLAGS and body + size <= len(start) and records.is_well_formed(kind, start, body, size):
            appended = records.appended_offsets(start[body:])
    return [FILE_HEADER_BYTES, *sorted({offset for offset in appended if body < offset < file_size}), file_size]


class _Reader:
    def __init__(self, wanted: Callable[[str], bool]) -> None:
        self._catalog = Catalog()
        self._samples = Samples(wanted)
        self._base = 0
        """The file offset of the window."""
        self._in_final_section = False
        self._damaged_from: int | None = None
        """The file offset of damage whose end is not found yet."""

    def read(self, file: BinaryIO) -> Log:
        bounds = _section_bounds(file)
        for start, stop in pairwise(bounds):
            self._in_final_section = stop == bounds[-1]
            self._read_section(file, start, stop)
        catalog = self._catalog
        return Log(
            traces=self._samples.traces(),
            info=catalog.info,
            parameters=catalog.parameters,
            texts=tuple(catalog.texts),
            gaps=tuple(self._samples.gaps.found),
            damage=tuple(catalog.damage),
        )

    def _read_section(self, file: BinaryIO, start: int, stop: int) -> None:
        self._base, step = start, FIRST_WINDOW_BYTES
        while self._base < stop:
            file.seek(self._base)
            wanted = min(step + LOOKAHEAD_BYTES, stop - self._base)
            data = file.read(wanted)
            if len(data) < wanted:
                raise StreamError("the file shrank while it was being read")
            window = Window(data, self._base + wanted == stop, self._catalog.subscriptions)
            window.scan(self._samples.body_sizes)
            self._base += self._walk(window)
            self._samples.collect(window)
            step = min(2 * step, WINDOW_BYTES)

    def _walk(self, window: Window) -> int:
        """Take the window's records, and return where the next window starts."""
        position = 0 if self._damaged_from is None else self._end_damage(window, window.next_start(0, window.limit))
        previous = None
        # A window ends only before a sound record, because only that vouches for the record before it.
        while position < len(window.data) and self._damaged_from is None:
            if run := window.run_at(position):
                self._samples.add_run(run[0])
                previous, position = int(run[0][-1]), run[1]
            elif not 0 < (end := window.sound_end(position)) <= len(window.data):
                previous, position = None, self._recover(window, position, previous)
            elif position >= window.limit:
                break
            else:
                self._take(window, position, end)
                previous, position = position, end
        return position

    def _take(self, window: Window, position: int, end: int) -> None:
        kind = window.data[position + 2]
        if kind == DATA:
            self._samples.add(position)
            return
        body = window.data[position + HEADER_BYTES : end]
        if kind == records.DROPOUT:
            self._samples.lose(position, dropout_us(body), "dropout")
        elif kind == records.SUBSCRIPTION:
            identifier = subscription_id(body)
            if identifier in self._catalog.subscriptions:
                # The id changes its meaning here, so what was found under the old one holds no further.
                self._samples.collect(window)
                window.forget_scan()
            self._catalog.take(kind, body, self._base + position)
            self._samples.bind(identifier, self._catalog.subscriptions.get(identifier))
        else:
            self._catalog.take(kind, body, self._base + position)

    def _recover(self, window: Window, position: int, previous: int | None) -> int:
        """Deal with what is no sound record, and return where to go on."""
        # If bytes were cut out, the next record starts inside what seemed to be the previous one.
        search_from = (position if previous is None else previous) + 1
        resume = window.next_start(search_from, max(window.limit, position + records.MAX_RECORD_BYTES + 1))
        if self._skip_unreadable(window, position, len(window.data) if resume is None and window.is_last else resume):
            return len(window.data) if resume is None else resume
        is_padding = resume is None and window.is_zero_from(position)
        is_cut = len(window.data) - position < SAMPLE_OFFSET or window.sound_end(position) > 0
        if resume is None and window.is_last and is_cut and not is_padding:
            self._samples.lose(position, 0, "cut")
            # ULog allows a section to stop mid-record where another is appended.
            if self._in_final_section:
                self._catalog.report(self._base + position, "the log ends in the middle of a record")
            return len(window.data)
        # Records have no checksum, and damage seldom begins on a boundary: the record before it is suspect too,
        # unless the damage is a run of zeros that plainly begins after it.
        if previous is not None and not (is_padding and window.data[position - 1]):
            self._samples.retract(previous)
            position = previous
        self._samples.lose(position, 0, "damage")
        self._damaged_from = self._base + position
        return self._end_damage(window, resume, max(window.limit, position))

    def _end_damage(self, window: Window, resume: int | None, searched_to: int = 0) -> int:
        if resume is None and not window.is_last:
            return searched_to or window.limit
        assert self._damaged_from is not None
        end = len(window.data) if resume is None else resume
        size = self._base + end - self._damaged_from
        if resume is None:
            what = "zero padding" if window.data[-1] == 0 else "unreadable"
            self._catalog.report(self._damaged_from, f"the log breaks off: its last {size} bytes are {what}")
        else:
            self._catalog.report(self._damaged_from, f"{size} damaged bytes are left out")
        self._damaged_from = None
        return end

    def _skip_unreadable(self, window: Window, position: int, resume: int | None) -> bool:
        """Pass over records of an unknown kind or topic, if their lengths lead exactly to the next sound one."""
        strays = []
        while resume is not None and position < resume:
            end = window.framed_end(position)
            if not end or end > resume:
                return False
            kind = window.data[position + 2]
            if kind == DATA and end >= position + SAMPLE_OFFSET and not window.sound_end(position):
                strays.append((position, end))
            elif kind in records.KNOWN_KINDS:
                return False
            position = end
        if position != resume:
            return False
        for start, end in strays:
            (identifier,) = UINT16.unpack_from(window.data, start + HEADER_BYTES)
            self._catalog.report_stray(identifier, self._base + start)
            self._samples.lose_one(start, identifier, end - start - SAMPLE_OFFSET)
        return True
