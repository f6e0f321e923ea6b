"""ULog streaming: the controller's log, decoded as it arrives and written to evidence files."""

import struct
from collections import deque
from typing import BinaryIO

from px4hil.errors import BenchError
from px4hil.link.commands import RefusedError, enum_name, try_command
from px4hil.link.dialect import mav
from px4hil.link.frames import Frame
from px4hil.link.link import Link, NoAnswerError, retrying
from px4hil.releases.names import field_aliases, known_as, topic_in, topic_names
from px4hil.trace.decoder import Decoder
from px4hil.trace.stream import Reassembler, StreamError
from px4hil.trace.trace import Trace

_PACKET = struct.Struct("<HBBBB")
_PACKET_BYTES = _PACKET.size + 249
_ACK = struct.Struct("<HBB")
# The header is some 60 kB, sent one acknowledged packet at a time; it is the pause between two that is timed.
_HEADER_PAUSE_S = 3.0
# Over a second at full rate.
_REPEATED_PACKETS = 256


class CannotStreamError(RefusedError):
    """The controller will not stream its log on this link."""


class LogStream:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._decoder = Decoder()
        self._reassembler: Reassembler | None = None
        self._file: BinaryIO | None = None
        self._recent: deque[bytes] = deque(maxlen=_REPEATED_PACKETS)
        self._broken = ""
        self._awaits_header = False
        self._has_one_name: dict[str, bool] = {}
        self.packets = 0
        self.unproven = ""
        """What this way of capturing cannot show. A real stream shows everything."""
        link.on(mav.MAVLINK_MSG_ID_LOGGING_DATA, self._receive)
        link.on(mav.MAVLINK_MSG_ID_LOGGING_DATA_ACKED, self._receive_acked)

    @property
    def now_us(self) -> int:
        """The firmware time up to which the log has arrived."""
        if self._broken:
            raise BenchError(f"the log stream cannot be read: {self._broken}")
        return self._decoder.now_us

    @property
    def is_on(self) -> bool:
        """Whether samples are arriving; not yet while the header is."""
        return self._reassembler is not None and self._decoder.now_us > 0

    def start(self) -> None:
        if not self._link.is_mavlink2:
            raise CannotStreamError("the controller speaks MAVLink 1; set MAV_PROTO_VER to 2")
        retrying(3)(self._start)

    def refresh(self) -> None:
        """Called while a test waits. A real stream comes by itself."""

    def stop(self) -> None:
        self.forget()
        try_command(self._link, mav.MAV_CMD_LOGGING_STOP)

    def forget(self) -> None:
        """Take no more packets, as when the controller has gone."""
        self._reassembler, self._awaits_header = None, False

    def record_to(self, file: BinaryIO | None) -> None:
        """Forget the samples so far, and write what follows to a new ULog file."""
        with self._link.lock:
            preamble = self._decoder.restart()
            self._file = file
            self._recent.clear()
            if file:
                file.write(preamble)

    def continue_in(self, file: BinaryIO) -> None:
        """Go on in another file. It repeats the last samples, so that every two neighbours are in one file."""
        with self._link.lock:
            self._file = file
            file.write(self._decoder.preamble() + b"".join(self._recent))

    def fields(self, topic: str) -> tuple[str, ...] | None:
        with self._link.lock:
            own = self._decoder.fields(self._own(topic))
        return own and (*own, *field_aliases(topic, own))

    def count(self, topic: str, instance: int) -> int:
        return self._decoder.count(self._own(topic), instance)

    def trace(self, topic: str, instance: int, start: int = 0, stop: int | None = None) -> Trace:
        with self._link.lock:
            return known_as(topic, self._decoder.trace(self._own(topic), instance, start, stop))

    def _own(self, topic: str) -> str:
        if topic not in self._has_one_name:
            self._has_one_name[topic] = len(topic_names(topic)) == 1
        return topic if self._has_one_name[topic] else topic_in(topic, self._decoder.fields)

    def _start(self) -> None:
        # If an earlier stop was lost the stream is still on, and a start would bring no header.
        self.stop()
        with self._link.lock:
            self._decoder, self._broken, self._awaits_header = Decoder(), "", True
        result = try_command(self._link, mav.MAV_CMD_LOGGING_START)
        # A repeated start is rejected when it was only the answer to the first that got lost.
        if result not in (mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_TEMPORARILY_REJECTED):
            raise CannotStreamError(f"MAV_CMD_LOGGING_START was answered with {enum_name('MAV_RESULT', result)}")
        while not self._decoder.now_us:
            self._await_packet()

    def _await_packet(self) -> None:
        before = self.packets
        self._link.wait(lambda: self.packets > before, "the log's header and first samples", _HEADER_PAUSE_S)
        if self._broken:
            raise NoAnswerError(f"the log stream did not start whole: {self._broken}")

    def _receive_acked(self, frame: Frame) -> None:
        sequence = int.from_bytes(frame.payload[:2], "little")
        self._link.send_payload(mav.MAVLINK_MSG_ID_LOGGING_ACK, _ACK.pack(sequence, *self._link.target))
        if self._awaits_header and sequence == 0:
            self._reassembler, self._awaits_header = Reassembler(), False
        self._receive(frame)

    def _receive(self, frame: Frame) -> None:
        if self._reassembler is None or self._broken:
            return
        payload = frame.payload.ljust(_PACKET_BYTES, b"\0")
        sequence, _, _, length, first_record = _PACKET.unpack_from(payload)
        self.packets += 1
        try:
            data = self._reassembler.push(sequence, first_record, payload[_PACKET.size : _PACKET.size + length])
            self._write(data)
        except StreamError as error:
            self._broken = str(error)

    def _write(self, data: bytes) -> None:
        self._decoder.feed(data)
        if self._file:
            self._file.write(data)
            self._recent.append(data)
