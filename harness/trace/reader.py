"""Reading a ULog, whole or damaged, a window at a time and from start to end, so that it may come from an archive."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from io import BufferedReader
from pathlib import Path

from px4hil.errors import InputError
from px4hil.trace import records
from px4hil.trace.catalog import Catalog, dropout_us, subscription_id
from px4hil.trace.formats import LimitError
from px4hil.trace.packing import CutShortError, Opened, Source, logs_in
from px4hil.trace.records import DATA, FILE_HEADER_BYTES, HEADER, HEADER_BYTES, SAMPLE_OFFSET, UINT16, StreamError
from px4hil.trace.samples import Samples
from px4hil.trace.trace import Log
from px4hil.trace.window import LOOKAHEAD_BYTES, Window

# A window is scanned only for the subscriptions known at its start, so the first ones, where they arrive, are short.
FIRST_WINDOW_BYTES = 2**16
# Smaller windows cost more calls, and in larger ones the scan's passes leave the processor's cache.
WINDOW_BYTES = 2**21

Topics = Callable[[str], bool]


def read_log(path: Path | str, topics: Topics | None = None) -> Log:
    """Decode the topics that `topics` accepts (by default all), and whatever is good in a damaged file."""
    with closing(logs_in(Source(Path(path), named=True))) as logs:
        (log,) = read_parts(next(logs, Opened(str(path), problem="an archive, not a ULog")), topics)
    return log


def read_parts(opened: Opened, topics: Topics | None = None, part_bytes: float = math.inf) -> Iterator[Log]:
    """The log in overlapping parts of about so many bytes of samples. Each is overwritten by the next.

    If the packing is cut short, or another log follows, the error comes after the last part.
    """
    try:
        if opened.stream is None:
            raise StreamError(opened.problem)
        yield from _Reader(opened.stream, Samples(topics or (lambda _: True), part_bytes)).parts()
    except OSError as error:
        raise InputError(f"{opened.name}: {error.strerror or error}") from None
    except (StreamError, LimitError) as error:
        raise InputError(f"{opened.name}: {error}") from None


class _SecondLogError(StreamError):
    """The file is several logs, end to end."""


class _Reader:
    def __init__(self, file: BufferedReader, samples: Samples) -> None:
        self._file, self._samples = file, samples
        self._catalog = Catalog()
        self._base = FILE_HEADER_BYTES
        """The file offset of the window."""
        self._buffer = bytearray()
        self._held = 0
        """How many bytes at the start of the buffer are read already."""
        self._at_end = False
        self._cut: StreamError | None = None
        self._damaged_from: int | None = None
        """The file offset of damage whose end is not found yet."""

    def parts(self) -> Iterator[Log]:
        for stop in (*self._appended_offsets(), math.inf):
            step = FIRST_WINDOW_BYTES
            while self._base < stop and (self._held or not self._at_end):
                self._take_window(step, stop)
                if self._samples.part_is_ready():
                    yield self._log(is_last=False)
                    self._samples.begin_part()
                step = min(2 * step, WINDOW_BYTES)
        yield self._log(is_last=True)
        if self._cut:
            raise self._cut

    def _log(self, is_last: bool) -> Log:
        catalog = self._catalog
        return Log(
            traces=self._samples.traces(is_last),
            info=catalog.info,
            parameters=catalog.parameters,
            texts=tuple(catalog.texts),
            gaps=tuple(self._samples.gaps.found),
            damage=tuple(catalog.damage),
        )

    def _appended_offsets(self) -> list[int]:
        records.check_magic(self._file.read(FILE_HEADER_BYTES))
        self._fill(HEADER_BYTES)
        size, kind = HEADER.unpack(self._buffer) if self._held == HEADER_BYTES else (0, 0)
        if kind != records.FLAGS:
            return []
        self._fill(HEADER_BYTES + size)
        if self._held < HEADER_BYTES + size or not records.is_well_formed(kind, self._buffer, HEADER_BYTES, size):
            return []
        offsets = records.appended_offsets(self._buffer[HEADER_BYTES:])
        return sorted({offset for offset in offsets if offset >= self._base + self._held})

    def _fill(self, size: int) -> None:
        """Make the buffer this long, or as long as the file allows. It is used again, which spares the page faults."""
        if len(self._buffer) != size:
            self._buffer = self._buffer[: self._held] + bytes(size - self._held)
        try:
            with memoryview(self._buffer) as view:
                while self._held < size and (count := self._file.readinto1(view[self._held :])):
                    self._held += count
            self._at_end = not self._file.peek(1)
        except CutShortError as error:
            self._cut, self._at_end = error, True
        if self._held < size:
            self._buffer = self._buffer[: self._held]

    def _take_window(self, step: int, stop: float) -> None:
        self._fill(int(min(step + LOOKAHEAD_BYTES, stop - self._base)))
        window = Window(self._buffer, self._at_end or self._base + self._held == stop, self._catalog.subscriptions)
        window.scan(self._samples.body_sizes)
        try:
            taken = self._walk(window)
        except _SecondLogError as error:
            self._cut, self._at_end, taken = error, True, self._held
        self._samples.collect(window)
        self._base, self._held = self._base + taken, self._held - taken
        with memoryview(self._buffer) as view:
            view[: self._held] = view[taken:]

    def _walk(self, window: Window) -> int:
        """Take the window's records, and return where the next window starts."""
        position, previous = 0, None
        if self._damaged_from is not None:
            position = self._end_damage(window, self._next_start(window, 0, window.limit))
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
        resume = self._next_start(window, search_from, max(window.limit, position + records.MAX_RECORD_BYTES + 1))
        if self._skip_unreadable(window, position, len(window.data) if resume is None and window.is_last else resume):
            return len(window.data) if resume is None else resume
        is_padding = resume is None and window.is_zero_from(position)
        is_cut = len(window.data) - position < SAMPLE_OFFSET or window.sound_end(position) > 0
        if resume is None and window.is_last and is_cut and not is_padding:
            self._samples.lose(position, 0, "cut")
            # ULog allows a section to stop mid-record where another is appended.
            if self._at_end:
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

    def _next_start(self, window: Window, first: int, stop: int) -> int | None:
        """Another log's samples must not be read by this one's formats, nor be passed over as damage."""
        resume = window.next_start(first, stop)
        if (found := window.data.find(records.MAGIC, first, (resume or stop) + len(records.MAGIC))) < 0:
            return resume
        if first and window.sound_end(first - 1) > found:
            self._samples.retract(first - 1)
        raise _SecondLogError(f"another log begins at byte {self._base + found}; give each a file of its own")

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
