"""MAVLink framing for the hot paths.

pymavlink builds an object for every packet, which costs more than the firmware's own step when sensors run at 250 Hz.
So frames are cut and packed here, with pymavlink's tables, and become objects only when someone asks.
"""

import struct
from typing import NamedTuple

from fastcrc.crc16 import mcrf4xx

from px4hil.link.dialect import Message, mav

_V1, _V2 = 0xFE, 0xFD
_V1_HEADER_BYTES, _V2_HEADER_BYTES = 6, 10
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
        at, size = 0, len(data)
        while at < size:
            if data[at] == _V2:
                if (body := at + _V2_HEADER_BYTES) > size:
                    break
                _, length, flags, _, _, system, component, low, high = _V2_HEADER.unpack_from(data, at)
                msgid, crc_at = low | high << 16, body + length
                end = crc_at + _CRC_BYTES + _SIGNATURE_BYTES * (flags & 1)
            elif data[at] == _V1:
                if (body := at + _V1_HEADER_BYTES) > size:
                    break
                _, length, _, system, component, msgid = data[at:body]
                crc_at = body + length
                end = crc_at + _CRC_BYTES
            else:
                self._in_step, at = False, at + 1
                continue
            known = _CRC_EXTRA.get(msgid)
            if end > size and (known or self._in_step):
                break
            if known and mcrf4xx(data[at + 1 : crc_at] + known) == data[crc_at] | data[crc_at + 1] << 8:
                # Without the constructor of a named tuple, which costs as much as the rest of this loop.
                frames.append(tuple.__new__(Frame, (msgid, system, component, data[body:crc_at], data[at:end])))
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

    def last(self, data: bytes, msgid: int) -> bytes:
        """Feed, for the payload of the last frame of one kind. Only for a stream that cannot damage a frame."""
        # As a rule that frame comes alone, and then there is nothing to cut or to verify.
        if not self._pending and len(data) > _V2_HEADER_BYTES:
            start, length, _, _, _, _, _, low, high = _V2_HEADER.unpack_from(data)
            if start == _V2 and low | high << 16 == msgid and len(data) == _V2_HEADER_BYTES + length + _CRC_BYTES:
                return data[_V2_HEADER_BYTES:-_CRC_BYTES]
        return next((frame.payload for frame in reversed(self.feed(data)) if frame.msgid == msgid), b"")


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
        return frame + mcrf4xx(frame[1:] + _CRC_EXTRA[msgid]).to_bytes(_CRC_BYTES, "little")

    def message(self, message: Message) -> bytes:
        frame = bytes(message.pack(self._encoder))
        self._encoder.seq = (self._encoder.seq + 1) & 0xFF
        return frame


def decode(raw: bytes) -> Message:
    return _DECODER.decode(bytearray(raw))
