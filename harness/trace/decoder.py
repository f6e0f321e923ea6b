"""Decoding a ULog while it grows."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from px4hil.trace import records
from px4hil.trace.catalog import Catalog, Gaps, Subscription, dropout_us, named_value, subscription_id
from px4hil.trace.formats import FormatError, LimitError
from px4hil.trace.records import (
    DATA,
    FILE_HEADER_BYTES,
    HEADER,
    HEADER_BYTES,
    SAMPLE_OFFSET,
    UINT16,
    UINT64,
    StreamError,
)
from px4hil.trace.store import Store
from px4hil.trace.trace import Gap, LogText, Trace

SPILL_BYTES = 4 * 2**20
# PX4's definitions come to some 60 kB; a stream that never gets past them must not fill the memory.
MAX_DEFINITION_BYTES = 16 * 2**20


class Decoder:
    """Takes the bytes of a ULog, split anywhere. One thread may feed it while others read.

    It trusts the link's checksums and the Reassembler: bytes that are no ULog raise StreamError, and are not mended.
    """

    def __init__(self) -> None:
        self.now_us = 0
        """The newest timestamp of any sample so far."""
        self._lock = threading.Lock()
        self._catalog = Catalog()
        self._gaps = Gaps()
        self._stores: dict[tuple[str, int], Store] = {}
        self._routes: dict[bytes, tuple[bytearray, int, int]] = {}
        """From the first five bytes of a data record to its rows, and the offsets of its end and its timestamp."""
        self._pending = b""
        self._offset = 0
        self._spill_at = SPILL_BYTES
        self._header = b""
        self._definitions = bytearray()
        self._changes: dict[tuple[int, str], bytes] = {}
        self._subscriptions: dict[int, bytes] = {}

    @property
    def started(self) -> bool:
        """Whether the header is read and the data section reached."""
        return self._catalog.in_data_section

    @property
    def info(self) -> Mapping[str, Any]:
        return self._catalog.info

    @property
    def parameters(self) -> Mapping[str, int | float]:
        """The values at the start of the stream, or at the last restart."""
        return self._catalog.parameters

    @property
    def texts(self) -> tuple[LogText, ...]:
        return tuple(self._catalog.texts)

    @property
    def gaps(self) -> tuple[Gap, ...]:
        return tuple(self._gaps.found)

    @property
    def damage(self) -> tuple[str, ...]:
        """One sentence for each topic or record that could not be read."""
        return tuple(self._catalog.damage)

    def fields(self, topic: str) -> tuple[str, ...] | None:
        """The topic's column names, or None if the log has no usable format for it."""
        source = self._describe(topic, 0)
        return tuple(source.layout.places) if source else None

    def instances(self, topic: str) -> list[int]:
        """Those that the logger has announced, with or without samples."""
        with self._lock:
            return sorted(instance for name, instance in self._stores if name == topic)

    def count(self, topic: str, instance: int) -> int:
        with self._lock:
            store = self._stores.get((topic, instance))
            return store.count() if store else 0

    def trace(self, topic: str, instance: int, start: int = 0, stop: int | None = None) -> Trace:
        """A copy of these rows. Its holes count from `start`, and include those at either edge."""
        with self._lock:
            if store := self._stores.get((topic, instance)):
                return store.trace(start, stop)
        if source := self._describe(topic, instance):
            return Store(source).trace(0, 0)
        return Trace(topic, instance, {"timestamp": np.empty(0, np.uint64)})

    def feed(self, data: bytes) -> None:
        with self._lock:
            self._pending += data
            if self._header or self._take_header():
                self._take_records()
            if self._offset >= self._spill_at:
                self._spill_at = self._offset + SPILL_BYTES
                for store in self._stores.values():
                    store.spill()

    def restart(self) -> bytes:
        """Forget samples, texts and gaps, and return the start of a ULog file that the coming bytes will continue."""
        with self._lock:
            for store in self._stores.values():
                store.clear()
            self._catalog.texts.clear()
            self._gaps = Gaps()
            for (kind, _), record in self._changes.items():
                if kind == records.PARAMETER:
                    self._catalog.set_parameter(record[HEADER_BYTES:])
            return self.preamble() + self._pending

    def preamble(self) -> bytes:
        """The start of a ULog file that any whole records of this stream can continue."""
        header = self._header[:8] + UINT64.pack(self.now_us) if self.now_us else self._header
        return b"".join([header, self._definitions, *self._changes.values(), *self._subscriptions.values()])

    def _describe(self, topic: str, instance: int) -> Subscription | None:
        try:
            with self._lock:
                return Subscription(topic, instance, self._catalog.formats.of_topic(topic))
        except (FormatError, LimitError):
            return None

    def _take_header(self) -> bool:
        if len(self._pending) < FILE_HEADER_BYTES:
            return False
        records.check_magic(self._pending)
        self._header, self._pending = self._pending[:FILE_HEADER_BYTES], self._pending[FILE_HEADER_BYTES:]
        self._offset = FILE_HEADER_BYTES
        return True

    def _take_records(self) -> None:
        data, position = self._pending, 0
        try:
            while position + HEADER_BYTES <= len(data):
                end = position + HEADER_BYTES + (data[position] | data[position + 1] << 8)
                if end > len(data):
                    break
                if route := self._routes.get(data[position : position + SAMPLE_OFFSET]):
                    rows, sample_end, timestamp_offset = route
                    rows += data[position + SAMPLE_OFFSET : position + sample_end]
                    (timestamp_us,) = UINT64.unpack_from(data, position + timestamp_offset)
                    if timestamp_us > self.now_us:
                        self.now_us = timestamp_us
                        if self._gaps.is_open:
                            self._gaps.see(timestamp_us)
                else:
                    self._take_other(data[position:end], self._offset + position)
                position = end
        except LimitError as error:
            raise StreamError(str(error)) from None
        finally:
            self._pending = data[position:]
            self._offset += position

    def _take_other(self, record: bytes, offset: int) -> None:
        kind, body = record[2], record[HEADER_BYTES:]
        if kind == DATA and len(body) >= UINT16.size:
            self._take_stray(UINT16.unpack_from(body)[0], len(body), offset)
        elif records.is_well_formed(kind, body, 0, len(body)):
            if kind == records.FLAGS:
                records.appended_offsets(body)
            self._catalog.take(kind, body, offset)
            self._keep(kind, record)
            if kind == records.DROPOUT:
                self._lose(dropout_us(body), "dropout")
        elif kind in records.KNOWN_KINDS:
            self._catalog.report(offset, "a malformed record is left out")
            self._lose(0, "damage")
        elif kind not in records.KINDS:
            raise StreamError(f"the ULog stream is corrupt: no record starts at byte {offset}")

    def _take_stray(self, identifier: int, body_size: int, offset: int) -> None:
        self._catalog.report_stray(identifier, offset)
        for known, source in self._catalog.subscriptions.items():
            if known == identifier or source.fits(body_size):
                self._stores[source.topic, source.instance].mark_hole()

    def _lose(self, duration_us: int, cause: str) -> None:
        self._gaps.open(self.now_us, duration_us, cause)
        for store in self._stores.values():
            store.mark_hole()

    def _keep(self, kind: int, record: bytes) -> None:
        """Remember what a file that starts later must be told."""
        if kind == records.SUBSCRIPTION:
            identifier = subscription_id(record[HEADER_BYTES:])
            self._subscriptions[identifier] = record
            self._route(identifier)
        elif kind == records.FORMAT or not self.started:
            self._definitions += record
            if len(self._definitions) > MAX_DEFINITION_BYTES:
                raise LimitError(f"the log's definitions are larger than {MAX_DEFINITION_BYTES // 2**20} MiB")
        elif kind in (records.PARAMETER, records.INFO):
            self._changes[kind, named_value(record[HEADER_BYTES:])[0]] = record

    def _route(self, identifier: int) -> None:
        packed = UINT16.pack(identifier)
        self._routes = {start: route for start, route in self._routes.items() if not start.endswith(packed)}
        if source := self._catalog.subscriptions.get(identifier):
            layout = source.layout
            store = self._stores.setdefault((source.topic, source.instance), Store(source))
            route = (store.recent, SAMPLE_OFFSET + layout.size, SAMPLE_OFFSET + layout.timestamp_offset)
            for size in (layout.size, layout.padded_size):
                self._routes[HEADER.pack(UINT16.size + size, DATA) + packed] = route
