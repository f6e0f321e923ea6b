"""MAVLink framing for the hot paths.

pymavlink builds an object for every packet, which costs more than the firmware's own step when sensors run at 250 Hz.
So frames are cut and packed here, with pymavlink's tables and checksum, and become objects only when someone asks.
"""

import struct
from typing import NamedTuple

from px4hil.link.dialect import Message, mav

_V1, _V2 = 0xFE, 0xFD
_HEADER_BYTES = {_V1: 6, _V2: 10}
_CRC_BYTES = 2
_SIGNATURE_BYTES = 13
_V2_HEADER = struct.Struct("<BBBBBBBHB")
EVENT = 410
"""The message in which PX4 gives its reasons. pymavlink lacks it, so it can be framed but not decoded."""
_CRC_EXTRA = {EVENT: bytes([160])} | {msgid: bytes([kind.crc_extra]) for msgid, kind in mav.mavlink_map.items()}
_DECODER = mav.MAVLink(None)


class Frame(NamedTuple):
    msgid: int
    system: int
    component: int
    payload: bytes
    """As sent: MAVLink 2 cuts trailing zeros off."""
    raw: bytes

    @property
    def is_mavlink2(self) -> bool:
        return self.raw[0] == _V2

    @property
    def sequence(self) -> int:
        return self.raw[4 if self.raw[0] == _V2 else 2]


def _crc(body: bytes, msgid: int) -> bytes:
    crc: int = mav.x25crc(body + _CRC_EXTRA[msgid]).crc
    return crc.to_bytes(_CRC_BYTES, "little")


class Framer:
    """Cuts a byte stream into frames whose checksum holds, and skips everything else."""

    def __init__(self) -> None:
        self._pending = b""
        self._in_step = False
        self.foreign = 0
        """How many frames of another dialect have been passed over."""

    def feed(self, data: bytes) -> list[Frame]:
        data = self._pending + data
        frames = []
        at = 0
        while at < len(data):
            header = _HEADER_BYTES.get(data[at])
            if header is None:
                self._in_step, at = False, at + 1
                continue
            body = at + header
            if body > len(data):
                break
            crc_at = body + data[at + 1]
            end = crc_at + _CRC_BYTES
            if data[at] == _V2:
                msgid, source = data[at + 7] | data[at + 8] << 8 | data[at + 9] << 16, at + 5
                end += _SIGNATURE_BYTES * (data[at + 2] & 1)
            else:
                msgid, source = data[at + 5], at + 3
            known = msgid in _CRC_EXTRA
            if (known or self._in_step) and end > len(data):
                break
            if known and _crc(data[at + 1 : crc_at], msgid) == data[crc_at : crc_at + _CRC_BYTES]:
                frames.append(Frame(msgid, data[source], data[source + 1], data[body:crc_at], data[at:end]))
                self._in_step = True
            # A message of another dialect has no checksum that we can verify. Its length is trusted only right after
            # a good frame; searching through it instead would find false starts, which hold up what follows.
            elif known or not self._in_step:
                self._in_step, end = False, at + 1
            else:
                self.foreign += 1
            at = end
        self._pending = data[at:]
        return frames


class Packer:
    """Makes the MAVLink 2 frames of one sender."""

    def __init__(self, system: int, component: int) -> None:
        self._encoder = mav.MAVLink(None, system, component)

    def raw(self, msgid: int, payload: bytes) -> bytes:
        """Frame a payload that is already in wire order."""
        payload = payload.rstrip(b"\0") or b"\0"
        sender = self._encoder
        frame = (
            _V2_HEADER.pack(
                _V2, len(payload), 0, 0, sender.seq, sender.srcSystem, sender.srcComponent, msgid & 0xFFFF, msgid >> 16
            )
            + payload
        )
        sender.seq = (sender.seq + 1) & 0xFF
        return frame + _crc(frame[1:], msgid)

    def message(self, message: Message) -> bytes:
        frame = bytes(message.pack(self._encoder))
        self._encoder.seq = (self._encoder.seq + 1) & 0xFF
        return frame


def decode(raw: bytes) -> Message:
    return _DECODER.decode(bytearray(raw))
