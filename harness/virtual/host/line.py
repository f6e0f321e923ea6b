"""What can go wrong with MAVLink on its way: lost packets, and a controller that speaks only MAVLink 1, or signs."""

import random

from px4hil.link.dialect import mav
from px4hil.link.frames import Frame, Framer, decode
from px4hil.virtual.firmware.platform.wire import COMPONENT, SYSTEM

_MAX_MAVLINK1_ID = 255


class Line:
    def __init__(self, seed: int) -> None:
        self.loss = 0.0
        """The share of the packets that is lost in each direction."""
        self.mavlink1 = False
        self._random_in, self._random_out = random.Random(f"in {seed}"), random.Random(f"out {seed}")
        self._framer_in = Framer()
        self._encoder = mav.MAVLink(None, SYSTEM, COMPONENT)

    def sign(self) -> None:
        """With a key that the host lacks, so that only its heartbeats are taken."""
        self._encoder.signing.secret_key, self._encoder.signing.sign_outgoing = bytes(range(32)), True

    def inward(self, data: bytes) -> bytes:
        if self._encoder.signing.sign_outgoing:
            return b"".join(it.raw for it in self._framer_in.feed(data) if it.msgid == mav.MAVLINK_MSG_ID_HEARTBEAT)
        if not self.loss:
            return data
        return b"".join(frame.raw for frame in self._framer_in.feed(data) if self._random_in.random() >= self.loss)

    def outward(self, whole_frames: bytes) -> bytes:
        if self._encoder.signing.sign_outgoing:
            return b"".join(decode(frame.raw).pack(self._encoder) for frame in Framer().feed(whole_frames))
        if not (self.loss or self.mavlink1):
            return whole_frames
        frames = [frame for frame in Framer().feed(whole_frames) if self._random_out.random() >= self.loss]
        return b"".join(self._as_mavlink1(frame) if self.mavlink1 else frame.raw for frame in frames)

    def _as_mavlink1(self, frame: Frame) -> bytes:
        if frame.msgid > _MAX_MAVLINK1_ID:
            return b""
        self._encoder.seq = (self._encoder.seq + 1) & 0xFF
        return bytes(decode(frame.raw).pack(self._encoder, force_mavlink1=True))
