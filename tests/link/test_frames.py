"""Framing, with pymavlink as the oracle."""

from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.link.dialect import mav
from px4hil.link.frames import Framer, Packer, decode

MESSAGES = [
    mav.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3),
    mav.MAVLink_timesync_message(0, 0xFD),
    mav.MAVLink_statustext_message(4, b"\xfd\xfe looks like a start"),
    mav.MAVLink_logging_ack_message(1, 1, 7),
]
FRAMES = [Packer(3, 4).message(message) for message in MESSAGES]


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.integers(0, 120), max_size=8), st.binary(max_size=40))
def test_frames_survive_any_cuts_and_noise_before_them(cuts, noise):
    # The zeros end whatever frame the noise seemed to begin.
    stream = noise + b"".join(FRAMES) + bytes(300)
    edges = [0, *sorted(cuts), len(stream)]
    framer = Framer()
    found = [frame for start, stop in pairwise(edges) for frame in framer.feed(stream[start:stop])]
    assert [frame.raw for frame in found] == FRAMES


def test_a_damaged_frame_is_dropped_and_its_neighbours_kept():
    for at in range(10, len(FRAMES[1])):
        damaged = bytearray(FRAMES[1])
        damaged[at] ^= 0x10
        found = Framer().feed(FRAMES[0] + damaged + FRAMES[2] + bytes(300))
        assert [frame.raw for frame in found] == [FRAMES[0], FRAMES[2]]


def test_a_message_of_another_dialect_is_stepped_over():
    unknown = bytes([0xFD, 4, 0, 0, 0, 1, 1, 0xFF, 0xFF, 0x0F]) + b"\xfd\xff\xfe\xff" + b"??"
    assert [frame.raw for frame in Framer().feed(FRAMES[0] + unknown + FRAMES[1])] == FRAMES[:2]


def test_mavlink_1_is_read_and_told_apart():
    sender = mav.MAVLink(None, 3, 4)
    sender.seq = 9
    (frame,) = Framer().feed(bytes(MESSAGES[0].pack(sender, force_mavlink1=True)))
    assert (frame.is_mavlink2, frame.system, frame.component, frame.sequence) == (False, 3, 4, 9)
    assert decode(frame.raw).autopilot == 12


def test_a_packed_payload_is_the_frame_that_pymavlink_makes():
    ours, theirs = Packer(3, 4), Packer(3, 4)
    for count in range(300):
        frame = ours.raw(mav.MAVLINK_MSG_ID_TIMESYNC, bytes(8) + count.to_bytes(8, "little"))
        assert frame == theirs.message(mav.MAVLink_timesync_message(0, count))


def test_the_last_frame_of_a_kind_is_found_however_the_stream_is_cut():
    packer, kind = Packer(3, 4), mav.MAVLINK_MSG_ID_TIMESYNC
    stream = packer.raw(kind, b"first") + FRAMES[0] + packer.raw(kind, b"last")
    assert (Framer().last(stream, kind), Framer().last(FRAMES[0], kind)) == (b"last", b"")
    for cut in range(len(stream)):
        framer = Framer()
        before, after = (framer.last(part, kind) for part in (stream[:cut], stream[cut:]))
        assert (before, after) == (b"first" if cut >= 17 else b"", b"last")
