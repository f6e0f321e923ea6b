import random
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyulog import ULog

from px4hil.errors import InputError
from px4hil.trace import reader
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Gap
from support.ulog import ULogBuilder, assert_only_holes_differ, record, record_starts, two_topics

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "flight.ulg"

    def read(data, topics=None):
        path.write_bytes(bytes(data))
        return read_log(path, topics)

    return read


def counter():
    return ULogBuilder().format("tick", "uint64_t timestamp", "uint32_t n")


def ticks(log, *seconds):
    return log.samples("tick", {"timestamp": [s * 10**6 for s in seconds], "n": 0x01010101})


def seconds(log):
    return (log.traces["tick", 0]["timestamp"] // 10**6).tolist()


def test_nested_types_arrays_padding_and_odd_bools(read):
    log = ULogBuilder().format("esc", "int32_t rpm", "bool ok", "uint8_t[3] _padding0")
    log.format("status", "float[1] volts", "uint64_t timestamp", "esc[2] esc", "uint8_t[4] _padding0")
    log.sample("status", 3, timestamp=5, volts=[12.5], **{"esc[1].rpm": -900, "esc[0].ok": 2})
    log.add("D", bytes(log)[-30:] + bytes(4))

    trace = read(log).traces["status", 3]

    assert list(trace.columns) == ["volts", "timestamp", "esc[0].rpm", "esc[0].ok", "esc[1].rpm", "esc[1].ok"]
    assert trace["volts"].tolist() == [[12.5], [12.5]]
    assert trace["esc[1].rpm"].tolist() == [-900, -900]
    assert trace["esc[0].ok"].view(np.uint8).tolist() == [1, 1]


def test_only_the_topics_asked_for_are_kept(read):
    assert set(read(two_topics(10), lambda topic: topic == "slow").traces) == {("slow", 0)}


@pytest.mark.parametrize(("last", "whole"), [(b"\x12", True), (b"\0", False), (b"\x13", False)])
def test_samples_go_on_across_a_sync_record_but_not_across_a_damaged_one(read, last, whole):
    # Far enough in for the scan to know the subscription.
    log = ticks(counter(), *range(1, 30_000))
    log.add("S", b"\x2f\x73\x13\x20\x25\x0c\xbb" + last)
    log = read(ticks(log, *range(30_000, 30_100)))
    assert (not log.damage, seconds(log) == list(range(1, 30_100))) == (whole, whole)


def test_a_dropout_is_a_gap_and_a_hole(read):
    log = read(ticks(ticks(counter(), 1, 2).dropout(1500), 4, 5).dropout(30))

    assert log.gaps == (Gap(2_000_000, 4_000_000, "dropout"), Gap(5_000_000, 5_030_000, "dropout"))
    assert (log.traces["tick", 0].holes.tolist(), log.damage) == ([2, 4], ())


def test_parameters_are_those_at_the_start(read):
    assert read(ticks(counter().parameter("A", 1), 1).parameter("A", 2)).parameters == {"A": 1}


@pytest.mark.parametrize("missing", range(1, 17))
def test_a_cut_loses_only_the_record_that_it_splits(read, missing):
    whole = bytes(ticks(counter(), 1, 2, 3))
    log = read(whole[:-missing])

    assert (seconds(log), log.traces["tick", 0].holes.tolist()) == ([1, 2], [2])
    assert log.damage == (f"At byte {len(whole) - 17}, the log ends in the middle of a record.",)


@pytest.mark.parametrize("zeros", [20, 1_000_000])
@pytest.mark.parametrize(("missing", "kept"), [(0, [1, 2, 3]), (2, [1, 2]), (12, [1, 2])])
def test_zero_padding_never_completes_a_record(read, missing, kept, zeros):
    whole = bytes(ticks(counter(), 1, 2, 3))
    log = read(whole[: len(whole) - missing] + bytes(zeros))

    assert seconds(log) == kept
    assert len(log.damage) == 1
    assert "zero padding" in log.damage[0]


def test_the_record_before_damage_is_not_trusted(read):
    before = bytes(ticks(counter(), 1, 2, 3))
    data = bytearray(bytes(ticks(counter(), 1, 2, 3, 4, 5, 6)))
    data[len(before) - 2 : len(before) + 4] = b"\xff" * 6

    log = read(data)

    assert (seconds(log), log.traces["tick", 0].holes.tolist()) == ([1, 2, 5, 6], [2])
    assert log.gaps == (Gap(2_000_000, 5_000_000, "damage"),)
    assert log.damage == (f"At byte {len(before) - 17}, 34 damaged bytes are left out.",)


def test_a_name_that_damage_has_shortened_is_not_taken_for_another_topic(read):
    log = counter().format("tick_truth", "uint64_t timestamp", "uint32_t n")
    log.samples("tick_truth", {"timestamp": [1, 2]}).text(3, "on").text(4, "and on")

    log = read(bytes(log).replace(b"\0tick_truth", b"\0tick" + bytes(6)))

    assert (log.traces, len(log.damage)) == ({}, 1)


def test_records_of_a_later_ulog_version_are_passed_over(read):
    log = read(ticks(ticks(counter(), 1).add("X", b"new").add("Y", b""), 2, 3).add("X", b"end"))

    assert (seconds(log), log.damage, log.gaps) == ([1, 2, 3], (), ())


def test_a_sample_that_matches_no_subscription_is_reported_and_may_be_anyones(read):
    log = read(ticks(ticks(counter(), 1).add("D", b"\x07\0" + bytes(12)), 2, 3))

    assert (seconds(log), log.traces["tick", 0].holes.tolist()) == ([1, 2, 3], [1])
    assert "id 7 name no topic" in log.damage[0]


@pytest.mark.parametrize(
    "fields", ["other x", "float x", "uint64_t timestamp;float[-1] x", "uint64_t timestamp;bool a;bool a"]
)
def test_a_topic_with_an_unusable_format_is_reported(read, fields):
    log = ticks(counter().format("bad", fields), 1).subscribe("bad").add("D", b"\1\0" + bytes(9))
    log = read(ticks(log, 2, 3))

    assert seconds(log) == [1, 2, 3]
    assert [("bad cannot be read" in sentence) for sentence in log.damage] == [True]


def test_an_appended_section_may_follow_a_cut_record(read):
    first = bytearray(bytes(ticks(counter(), 1, 2))[:-4])
    struct.pack_into("<2Q", first, 27, 1, len(first))

    log = read(first + bytes(ticks(counter(), 3, 4))[-34:])

    assert (seconds(log), log.traces["tick", 0].holes.tolist(), log.damage) == ([1, 3, 4], [1], ())


def test_an_id_may_be_given_to_another_topic(read):
    log = ticks(counter().format("tock", "uint64_t timestamp", "float x"), *range(1, 30_000))
    log.add("R", b"\0\0").add("A", b"\0\0\0tock")
    log = read(ticks(log, 7, 8))

    assert (len(seconds(log)), log.traces["tock", 0]["timestamp"].tolist()) == (29_999, [7 * 10**6, 8 * 10**6])


def test_records_spelled_out_inside_samples_are_not_taken(read, tmp_path):
    decoy = np.frombuffer(record("D", b"\0\0" + bytes(range(12))) * 3, np.uint8)
    log = ticks(counter().format("blob", "uint64_t timestamp", f"uint8_t[{len(decoy)}] data"), 1)
    for second in range(2, 3000):
        ticks(log.samples("blob", {"timestamp": [second] * 3, "data": decoy}), second)

    ours, oracle = read(log), ULog(str(log.write(tmp_path / "decoy.ulg")))

    assert seconds(ours) == list(range(1, 3000))
    assert len(ours.traces["blob", 0]) == len(oracle.get_dataset("blob").data["timestamp"])


def nested(levels, length):
    log = ULogBuilder().format("t0", "uint64_t timestamp")
    for level in range(1, levels):
        log.format(f"t{level}", "uint64_t timestamp", f"t{level - 1}[{length}] inner")
    return log.subscribe(f"t{levels - 1}")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a ULog"),
        (b"time,x,y\n0,1,2\n1,2,3\n", "not a ULog"),
        (b"ULogEnc\1" + bytes(100), "encrypted"),
        (ULogBuilder(incompatible_flags=2), "incompatible flags 0x2"),
        (ULogBuilder().format("a", "a again").subscribe("a"), "nest more than 8 deep"),
        (nested(9, 1), "nest more than 8 deep"),
        (nested(8, 60_000), "more than 65533 bytes"),
        (nested(2, 2048), "2048 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused(read, data, cause):
    with pytest.raises(InputError, match=f"flight.ulg: .*{cause}"):
        read(data)


def test_formats_at_the_limits_are_read(read):
    assert read(nested(8, 1)).damage == read(nested(2, 2047)).damage == ()


@pytest.mark.parametrize("name", ["absent.ulg", "."])
def test_what_cannot_be_opened_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=tmp_path.name):
        read_log(tmp_path / name)


@pytest.fixture(scope="module")
def long_log(read):
    data = bytes(two_topics(3000))
    return data, read(data), list(record_starts(data))


@pytest.mark.parametrize("seed", range(24))
def test_damage_anywhere_gives_no_wrong_sample_and_no_hidden_loss(read, long_log, monkeypatch, seed):
    monkeypatch.setattr(reader, "FIRST_WINDOW_BYTES", 3000)
    monkeypatch.setattr(reader, "WINDOW_BYTES", 9000)
    (data, whole, starts), chance = long_log, random.Random(seed)
    damaged, spoiled = bytearray(data), 0
    for index in range(len(starts) - 100, 100, -150):
        # Each covers a record's header, and shifts none onto another: no reader could notice that.
        start = starts[index] - chance.randrange(12)
        size = chance.randrange(starts[index] - start + 3, 3000)
        filler = [bytes(size), chance.randbytes(size), b"\xff" * chance.choice([size, 40_000]), b""][seed % 4]
        if not any(end - start - size == starts[index] - start - len(filler) for end in starts[index + 1 : index + 99]):
            damaged[start : start + size] = filler
            spoiled += 1

    log = read(damaged)

    assert len(log.damage) == len(log.gaps) == spoiled > 10
    for key, trace in whole.traces.items():
        assert_only_holes_differ(log.traces[key], trace)
        assert len(log.traces[key]) > 0.7 * len(trace)


@seeded
@given(st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 9), st.binary(max_size=9)), min_size=1, max_size=5))
def test_any_edit_gives_a_log_or_a_clear_error(read, edits):
    data = bytearray(bytes(two_topics(8)))
    for start, size, filler in edits:
        data[start : start + size] = filler
    try:
        log = read(data)
    except InputError as error:
        assert "flight.ulg" in str(error)
    else:
        assert all(len(column) == len(trace) > 0 for trace in log.traces.values() for column in trace.columns.values())
