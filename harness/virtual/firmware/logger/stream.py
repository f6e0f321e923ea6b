"""Cuts ULog records into MAVLink packets, as PX4 does."""

import struct
from collections import deque

from px4hil.link.dialect import mav
from px4hil.virtual.firmware.platform.module import Board

_PACKET_BYTES = 249
_NO_RECORD_STARTS = 255
_PACKET_HEADER = struct.Struct("<HBBBB")
_RESEND_S = 0.05
_GIVE_UP_S = 2.5


class UlogStream:
    """A packet goes out when it is full. One that needs an acknowledgement holds back all that follow it."""

    def __init__(self, board: Board, target: tuple[int, int]) -> None:
        self._wire, self._clock = board.wire, board.clock
        self._target = target
        self._sequence = 0
        self._data = b""
        self._first_record = _NO_RECORD_STARTS
        self._queue: deque[tuple[int, bytes]] = deque()
        self._awaited: bytes | None = None
        self._awaited_since_us = 0
        self._sent_s: float | None = None
        self._resends = 0

    @property
    def waiting(self) -> bool:
        return self._awaited is not None

    @property
    def abandoned(self) -> bool:
        """Both clocks must have run out: in lockstep, either can race while the client is merely slow."""
        return self.waiting and min(self._resends * _RESEND_S, self._clock.since_s(self._awaited_since_us)) > _GIVE_UP_S

    def write(self, record: bytes, msgid: int = mav.MAVLINK_MSG_ID_LOGGING_DATA) -> None:
        if self._first_record == _NO_RECORD_STARTS:
            self._first_record = len(self._data)
        self._data += record
        while len(self._data) >= _PACKET_BYTES:
            self._cut(msgid)

    def write_reliably(self, records: list[bytes]) -> None:
        for record in records:
            self.write(record, mav.MAVLINK_MSG_ID_LOGGING_DATA_ACKED)
        if self._data:
            self._cut(mav.MAVLINK_MSG_ID_LOGGING_DATA_ACKED)

    def acknowledge(self, sequence: int) -> None:
        if self._awaited is not None and sequence == _PACKET_HEADER.unpack_from(self._awaited)[0]:
            self._awaited = None
            self._drain()

    def resend_if_due(self, wall_s: float) -> None:
        if self._awaited is None:
            return
        if self._sent_s is None:
            self._sent_s = wall_s
        elif wall_s - self._sent_s > _RESEND_S:
            self._sent_s = wall_s
            self._resends += 1
            self._wire.send_payload(mav.MAVLINK_MSG_ID_LOGGING_DATA_ACKED, self._awaited)

    def _cut(self, msgid: int) -> None:
        data, self._data = self._data[:_PACKET_BYTES], self._data[_PACKET_BYTES:]
        self._queue.append(
            (msgid, _PACKET_HEADER.pack(self._sequence, *self._target, len(data), self._first_record) + data)
        )
        self._sequence = (self._sequence + 1) & 0xFFFF
        self._first_record = _NO_RECORD_STARTS
        self._drain()

    def _drain(self) -> None:
        while self._queue and self._awaited is None:
            msgid, payload = self._queue.popleft()
            self._wire.send_payload(msgid, payload)
            if msgid == mav.MAVLINK_MSG_ID_LOGGING_DATA_ACKED:
                self._awaited, self._awaited_since_us = payload, self._clock.now_us
                self._sent_s, self._resends = None, 0
