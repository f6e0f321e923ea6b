"""Putting the payloads of MAVLink's LOGGING_DATA and LOGGING_DATA_ACKED back together into a ULog."""

from px4hil.trace import records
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

__all__ = ["Reassembler", "StreamError"]

_PACKET_BYTES = 249
_NO_RECORD_STARTS = 255
_SEQUENCES = 2**16
# A packet up to this far behind is a repeat or came late: several seconds of stream. Any other jump is a loss.
_LATE_PACKETS = 1024


class Reassembler:
    """Gives out whole records only, with a ULog dropout record wherever packets were lost."""

    def __init__(self) -> None:
        self.lost_packets = 0
        self._first_packet = b""
        self._expected = 0
        self._held = b""
        self._subscribed = False
        self._header_done = False
        self._adrift = False
        """Whether the place of the next record is unknown."""
        self._owes_dropout = False
        self._newest_us = 0

    def push(self, sequence: int, first_message_offset: int, data: bytes) -> bytes:
        """Take one packet, its data cut to its length, and return the ULog bytes that it completes."""
        if not self._first_packet:
            return self._begin(sequence, data)
        if sequence == 0 and data.startswith(records.MAGIC) and data != self._first_packet:
            raise StreamError("the ULog stream began again with a new header: the logger or the firmware restarted")
        skipped = (sequence - self._expected) % _SEQUENCES
        if skipped >= _SEQUENCES - _LATE_PACKETS:
            return b""
        if skipped or not (self._adrift or self._continues(first_message_offset, data)):
            self._lose(skipped)
        self._expected = (sequence + 1) % _SEQUENCES
        if not self._adrift:
            return self._release(data, len(data))
        if first_message_offset >= len(data):
            return b""
        self._adrift = False
        return self._release(data[first_message_offset:], len(data))

    def flush(self) -> bytes:
        """At the end of the stream, return what is held: a part of a record, and the dropout before it."""
        held, self._held = self._held, b""
        return self._dropout(0) + held

    def _begin(self, sequence: int, data: bytes) -> bytes:
        if not data.startswith(records.MAGIC) or len(data) < FILE_HEADER_BYTES:
            raise StreamError(
                f"the ULog stream starts at packet {sequence}, without a header: its first packet was lost, "
                "or an earlier stream was never stopped"
            )
        self._first_packet = data
        self._expected = (sequence + 1) % _SEQUENCES
        return data[:FILE_HEADER_BYTES] + self._release(data[FILE_HEADER_BYTES:], len(data))

    def _continues(self, first_message_offset: int, data: bytes) -> bool:
        """Whether the held record ends where the packet says that the next begins, as it must if nothing was lost."""
        start = (self._held[:2] + data[:2])[:2]
        if len(start) < 2:
            return True
        missing = HEADER_BYTES + UINT16.unpack(start)[0] - len(self._held) if self._held else 0
        return first_message_offset == (missing if missing < len(data) else _NO_RECORD_STARTS)

    def _lose(self, packets: int) -> None:
        if not self._header_done:
            raise StreamError(f"packet {self._expected} of the ULog header was lost, so the stream cannot be decoded")
        self.lost_packets += packets
        self._held = b""
        self._adrift = self._owes_dropout = True

    def _release(self, data: bytes, packet_bytes: int) -> bytes:
        data = self._held + data
        position, before_us, resumed_us = 0, self._newest_us, 0
        while position + HEADER_BYTES <= len(data):
            size, kind = HEADER.unpack_from(data, position)
            end = position + HEADER_BYTES + size
            if end > len(data):
                break
            if kind == DATA and size >= UINT16.size + UINT64.size:
                self._header_done = True
                # PX4 puts the timestamp first. It serves only for the length that a dropout record states.
                (timestamp_us,) = UINT64.unpack_from(data, position + SAMPLE_OFFSET)
                if timestamp_us > self._newest_us:
                    self._newest_us = timestamp_us
                    resumed_us = resumed_us or timestamp_us
            elif kind == records.SUBSCRIPTION:
                self._subscribed = True
            position = end
        self._held = data[position:]
        # The subscriptions close the header, and PX4 sends its last packet without filling it.
        self._header_done |= self._subscribed and packet_bytes < _PACKET_BYTES and not self._held
        if not position:
            return b""
        return self._dropout(resumed_us - before_us if before_us and resumed_us else 0) + data[:position]

    def _dropout(self, duration_us: int) -> bytes:
        if not self._owes_dropout:
            return b""
        self._owes_dropout = False
        return HEADER.pack(UINT16.size, records.DROPOUT) + UINT16.pack(min(duration_us // 1000, 0xFFFF))
