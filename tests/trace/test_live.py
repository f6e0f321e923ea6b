"""The Reassembler and the Decoder."""

import io
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyulog import ULog

from px4hil.trace import decoder as decoder_module
from px4hil.trace.decoder import Decoder
from px4hil.trace.stream import Reassembler, StreamError
from px4hil.trace.trace import Gap
from support.ulog import ULogBuilder, assert_only_holes_differ, packets, record, rows, two_topics

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

DATA = bytes(two_topics(60))
PACKETS = packets(DATA)
KEYS = [("fast", 0), ("slow", 0)]


def decoded(data):
    decoder = Decoder()
    decoder.feed(bytes(data))
    return decoder


def reassembled(arriving):
    reassembler = Reassembler()
    return b"".join(reassembler.push(*packet) for packet in arriving) + reassembler.flush(), reassembler.lost_packets


WHOLE = decoded(DATA)


@seeded
@given(st.lists(st.integers(0, len(DATA)), max_size=30))
def test_the_split_makes_no_difference(cuts):
    decoder = Decoder()
    for start, stop in pairwise([0, *sorted(cuts), len(DATA)]):
        decoder.feed(DATA[start:stop])

    assert [rows(decoder.trace(*key)) for key in KEYS] == [rows(WHOLE.trace(*key)) for key in KEYS]
    assert (decoder.now_us, decoder.count("fast", 0), decoder.count("slow", 0)) == (240_000, 60, 15)


def test_before_any_sample():
    decoder = decoded(ULogBuilder().format("scan", "uint64_t timestamp", "uint16_t[72] distances"))

    assert not decoder.started
    assert (decoder.fields("scan"), decoder.fields("other")) == (("timestamp", "distances"), None)
    assert decoder.trace("scan", 0)["distances"].shape == (0, 72)
    assert (len(decoder.trace("other", 0)), decoder.count("scan", 0), decoder.instances("scan")) == (0, 0, [])

    decoder.feed(record("A", b"\2\0\0scan"))

    assert (decoder.started, decoder.instances("scan")) == (True, [2])


def test_rows_are_the_same_from_disk_and_from_memory(monkeypatch):
    monkeypatch.setattr(decoder_module, "SPILL_BYTES", 3000)
    decoder = Decoder()
    for _, _, data in PACKETS:
        decoder.feed(data)
        decoder.trace("fast", 0, 1, 3)

    expected = rows(WHOLE.trace("fast", 0))
    for start, stop in [(0, None), (3, 9), (20, 58), (58, 999), (-2, None)]:
        assert rows(decoder.trace("fast", 0, start, stop)) == expected[start:stop]
    assert len(decoder.trace("fast", 0, 9, 3)) == len(decoder.trace("fast", 0, 70)) == 0
    assert rows(decoded(decoder.restart() + DATA[-133:]).trace("fast", 0)) == expected[-1:]
    decoder.feed(DATA[-133:] * 40)
    assert rows(decoder.trace("fast", 0)) == expected[-1:] * 40


def test_holes_count_from_the_start_of_a_part():
    decoder = decoded(two_topics(5).dropout(1).sample("fast", timestamp=90_000))

    assert decoder.gaps == (Gap(20_000, 90_000, "dropout"),)
    parts = [(0, 4), (0, 5), (3, None), (5, None), (6, None)]
    assert [decoder.trace("fast", 0, *part).holes.tolist() for part in parts] == [[], [5], [2], [0], []]


@seeded
@given(st.integers(0, len(DATA)))
def test_a_restart_anywhere_begins_a_file_with_the_remaining_samples(cut):
    decoder = decoded(DATA[:cut])
    earlier = decoder.count("fast", 0)

    start = decoder.restart()
    decoder.feed(DATA[cut:])

    expected = WHOLE.trace("fast", 0)["timestamp"][earlier:].tolist()
    oracle = ULog(io.BytesIO(start + DATA[cut:]), ["fast"])
    assert [at for dataset in oracle.data_list for at in dataset.data["timestamp"]] == expected
    assert decoder.trace("fast", 0)["timestamp"].tolist() == expected
    assert (oracle.initial_parameters, oracle.file_corruption) == ({"SYS_AUTOSTART": 10016}, False)


def test_a_restart_forgets_events_and_starts_from_the_current_parameters():
    decoder = decoded(two_topics(5).dropout(1).parameter("SYS_AUTOSTART", 1001))
    assert (decoder.parameters, decoder.texts[0].text) == ({"SYS_AUTOSTART": 10016}, "ready")

    oracle = ULog(io.BytesIO(decoder.restart()))

    assert oracle.initial_parameters == decoder.parameters == {"SYS_AUTOSTART": 1001}
    assert oracle.start_timestamp == decoder.now_us == 20_000
    assert (decoder.texts, decoder.gaps, decoder.trace("fast", 0).holes.tolist()) == ((), (), [])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (DATA[16:], "not a ULog"),
        (DATA + bytes(9), f"no record starts at byte {len(DATA)}"),
        (ULogBuilder(incompatible_flags=4), "incompatible flags"),
        (ULogBuilder().format("a", "a again").subscribe("a"), "nest more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stream_that_is_no_ulog_is_refused(data, cause):
    with pytest.raises(StreamError, match=cause):
        decoded(data)


def test_a_sample_of_the_wrong_size_is_a_hole():
    decoder = decoded(two_topics(2).add("D", bytes(40)))

    assert (decoder.count("fast", 0), decoder.trace("fast", 0).holes.tolist()) == (2, [2])
    assert "fast do not fit its format" in decoder.damage[0]


def test_repeats_and_the_wrap_of_the_sequence_change_nothing():
    wrapping = [((sequence - 9) % 2**16, first, data) for sequence, first, data in packets(DATA[:-7])]

    assert reassembled(packet for packet in wrapping for _ in range(2)) == (DATA[:-7], 0)


def test_a_loss_is_written_into_the_file():
    data, lost = reassembled(PACKETS[:10] + PACKETS[13:])

    decoder, (dropout,) = decoded(data), ULog(io.BytesIO(data)).dropouts
    trace = decoder.trace("fast", 0)
    before_us, after_us = trace["timestamp"][trace.holes[0] - 1 :][:2]
    assert (lost, decoder.gaps) == (3, (Gap(before_us, after_us, "dropout"),))
    assert (dropout.timestamp, dropout.duration * 1000) == (before_us, after_us - before_us)


def test_a_loss_that_the_sequence_hides_shows_in_the_offsets():
    renumbered = [(number, *packet[1:]) for number, packet in enumerate(PACKETS[:10] + PACKETS[13:])]

    assert reassembled(renumbered)[0] == reassembled(PACKETS[:10] + PACKETS[13:])[0]


@pytest.mark.parametrize(
    ("arriving", "cause"),
    [
        (PACKETS[5:], "starts at packet 5, without a header"),
        (PACKETS[:1] + PACKETS[2:], "packet 1 of the ULog header was lost"),
        ([*PACKETS, (0, 0, DATA[:8] + b"\1" + DATA[9:249])], "began again"),
    ],
    ids=["no header", "part of a header", "two headers"],
)
def test_a_stream_needs_one_whole_header(arriving, cause):
    with pytest.raises(StreamError, match=cause):
        reassembled(arriving)


@seeded
@given(st.lists(st.integers(-3, 4), max_size=40))
def test_no_order_of_arrival_gives_a_wrong_sample_or_hides_a_loss(steps):
    numbers = [0, 1, 2, *np.clip(2 + np.cumsum(steps, dtype=int), 0, len(PACKETS) - 1), len(PACKETS) - 1]

    decoder = decoded(reassembled(PACKETS[number] for number in numbers)[0])

    for key in KEYS:
        assert_only_holes_differ(decoder.trace(*key), WHOLE.trace(*key))


@seeded
@given(st.lists(st.tuples(st.integers(0, 2**16 - 1), st.integers(0, 255), st.binary(max_size=249)), max_size=9))
def test_noise_gives_no_traceback_and_spoils_no_earlier_sample(noise):
    reassembler, decoder = Reassembler(), Decoder()
    try:
        for packet in PACKETS + noise:
            decoder.feed(reassembler.push(*packet))
    except StreamError as error:
        assert "ULog" in str(error)
    assert rows(decoder.trace("fast", 0, 0, 60)) == rows(WHOLE.trace("fast", 0))
