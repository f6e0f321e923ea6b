"""Real logs and recorded streams, against pyulog."""

import functools
import io
import random
import struct

import numpy as np
import pytest
from pyulog import ULog

from px4hil.trace.decoder import Decoder
from px4hil.trace.reader import read_log
from px4hil.trace.stream import Reassembler
from support import SHARED, needs_shared
from support.ulog import assert_only_holes_differ, rows

pytestmark = needs_shared

LOGS = sorted(SHARED.glob("logs/*.ulg")) + sorted(SHARED.glob("recordings/*/stream.ulg"))
RECORDINGS = [path.parent for path in sorted(SHARED.glob("recordings/*/link.tlog"))]
LOGGING_DATA, LOGGING_DATA_ACKED = 266, 267


def assert_same_values(trace, dataset):
    ours = {}
    for name, column in trace.columns.items():
        ours |= {f"{name}[{i}]": part for i, part in enumerate(column.T)} if column.ndim == 2 else {name: column}
    theirs = {name: column for name, column in dataset.data.items() if "_padding" not in name}
    assert list(ours) == list(theirs)
    for name, column in ours.items():
        expected = theirs[name] != 0 if column.dtype == bool else theirs[name]
        assert (column.dtype, column.tobytes()) == (expected.dtype, expected.tobytes()), f"{trace.name}.{name}"


@functools.cache
def recorded_packets(folder):
    """Unpacked here because pymavlink takes seconds over each tlog."""
    data, position, found = (folder / "link.tlog").read_bytes(), 8, []
    while position < len(data):
        size, is_v2 = data[position + 1], data[position] == 0xFD
        if is_v2 and int.from_bytes(data[position + 7 : position + 10], "little") in (LOGGING_DATA, LOGGING_DATA_ACKED):
            payload = data[position + 10 : position + 10 + size].ljust(255, b"\0")
            sequence, length, first = struct.unpack_from("<H2xBB", payload)
            found.append((sequence, first, payload[6 : 6 + length]))
        position += size + (12 if is_v2 else 8) + 8
    return found


@pytest.mark.parametrize("path", LOGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_file_reads_as_in_pyulog(path):
    log, oracle = read_log(path), ULog(str(path))

    assert set(log.traces) == {(dataset.name, dataset.multi_id) for dataset in oracle.data_list}
    for dataset in oracle.data_list:
        assert_same_values(log.traces[dataset.name, dataset.multi_id], dataset)
    assert log.info == oracle.msg_info_dict
    assert log.parameters == oracle.initial_parameters
    texts = oracle.logged_messages + [text for tagged in oracle.logged_messages_tagged.values() for text in tagged]
    assert sorted((text.timestamp_us, text.level, text.text) for text in log.texts) == sorted(
        (text.timestamp, text.log_level_str(), text.message) for text in texts
    )
    assert [gap.start_us for gap in log.gaps] == sorted({dropout.timestamp for dropout in oracle.dropouts})
    assert log.damage == ()


@pytest.mark.parametrize("folder", RECORDINGS, ids=lambda folder: folder.name)
def test_a_replayed_link_gives_its_stream(folder):
    reassembler, decoder, saved = Reassembler(), Decoder(), bytearray()
    for packet in recorded_packets(folder):
        saved += (data := reassembler.push(*packet))
        decoder.feed(data)

    assert saved + reassembler.flush() == (folder / "stream.ulg").read_bytes()
    assert (reassembler.lost_packets, decoder.gaps, decoder.damage) == (0, (), ())
    for dataset in ULog(io.BytesIO(saved)).data_list:
        assert_same_values(decoder.trace(dataset.name, dataset.multi_id), dataset)


@pytest.mark.parametrize("folder", RECORDINGS, ids=lambda folder: folder.name)
def test_a_bad_link_gives_holes_and_no_wrong_sample(folder, tmp_path):
    chance, packets = random.Random(1), recorded_packets(folder)
    arriving = packets[:400]
    for packet in packets[400:-1]:
        fate = chance.random()
        if fate < 0.01:
            arriving.insert(-1, packet)
        elif fate > 0.03:
            arriving += [packet] * (2 if fate > 0.95 else 1)
    reassembler, decoder, saved = Reassembler(), Decoder(), bytearray()
    for packet in [*arriving, packets[-1]]:
        saved += (data := reassembler.push(*packet))
        decoder.feed(data)
    (tmp_path / "saved.ulg").write_bytes(saved)
    whole, reread = read_log(folder / "stream.ulg"), read_log(tmp_path / "saved.ulg")

    assert 0.02 < reassembler.lost_packets / len(packets) < 0.04
    assert len(decoder.gaps) > 50
    assert reread.gaps == decoder.gaps
    assert not ULog(io.BytesIO(saved)).file_corruption or decoder.damage
    for key, trace in reread.traces.items():
        live = decoder.trace(*key)
        assert rows(live) == rows(trace)
        assert np.array_equal(live.holes, trace.holes)
        assert_only_holes_differ(trace, whole.traces[key])
    key = ("vehicle_local_position", 0)
    lost_us = np.setdiff1d(whole.traces[key]["timestamp"], reread.traces[key]["timestamp"])
    assert len(lost_us) > 50
    # Topics are logged a few milliseconds out of order, which blurs the edges of a gap.
    assert all(
        any(gap.start_us - 20_000 <= at <= gap.end_us + 20_000 for gap in reread.gaps) for at in lost_us.tolist()
    )
