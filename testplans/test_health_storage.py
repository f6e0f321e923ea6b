"""The storage card: its speed, a file there and back, and a log that the firmware wrote."""

import random

import numpy as np
import pytest

from harness.errors import FirmwareError, InputError, UnavailableError
from harness.fixtures import needs
from harness.run import health_printouts as printouts
from harness.run.health_checkup import Checkup, firmware_answers
from harness.run.health_log import CardLog
from harness.testplans.health_common import health
from harness.trace.reader import read_log

pytestmark = needs("physical")

# What PX4's default log profile can produce.
MIN_SPEED_KB_S = 100
# The logger's usual buffer of 64 kB lasts about this long at that speed.
MAX_PAUSE_MS = 600
RUN_MS = 2000
# The file may have dropouts on a slow card, which is HEALTH-STORAGE-SPEED's business.
MIN_SHARE_IN_FILE = 0.5
TOPIC = "vehicle_local_position"


@pytest.fixture
def card(px4hil_case):
    bench = px4hil_case.bench
    if not bench.ftp.has_folder(bench.card):
        raise UnavailableError(f"MAVLink FTP shows no storage card at {bench.card}")
    return bench.card


def speeds_without_errors(text):
    errors = printouts.complaints(text)[0].get("sd_bench", [])
    assert not errors, f"`sd_bench` printed {len(errors)} errors, first {errors[0]!r}"
    return printouts.storage(text)


@health("HEALTH-STORAGE-SPEED", "The card is fast enough to log on")
def test_storage_speed(px4hil_case, card, measure, counts):
    if px4hil_case.bench.identity.kind == "sitl":
        raise UnavailableError("a simulator's `sd_bench` times this computer's disk by a simulated clock, and fills it")
    checkup, runs = Checkup(px4hil_case), counts("storage_runs")
    # It removes its file itself, unless the run is cut short.
    px4hil_case.bench.changes.write_file(card, "benchmark.tmp", b"")
    line = f"sd_bench -v -r {runs} -d {RUN_MS}"

    speeds = checkup.read(line, speeds_without_errors, timeout_s=10 + 4 * runs * RUN_MS / 1000)

    measure("write speed", speeds.write_kb_s, "kB/s", low=MIN_SPEED_KB_S)
    measure("read speed", speeds.read_kb_s, "kB/s", low=MIN_SPEED_KB_S)
    measure("longest pause", speeds.longest_pause_ms, "ms", high=MAX_PAUSE_MS)
    measure("blocks verified", speeds.blocks_verified, low=1)


@health("HEALTH-STORAGE-DATA", "A file reads back from the card as it was written")
def test_file_round_trip(px4hil_case, card, measure, counts):
    bench, name = px4hil_case.bench, "px4hil.tmp"
    content = random.Random(px4hil_case.settings.seed).randbytes(counts("file_kb") * 1024)
    px4hil_case.timeline.stimulus(f"file of {len(content)} bytes")

    with firmware_answers(bench):
        bench.changes.write_file(card, name, content)
        fetched = bench.ftp.read(f"{card}/{name}")
        bench.ftp.remove(f"{card}/{name}")

    measure.that("the same bytes", fetched == content, f"{len(fetched)} other bytes came")


@health("HEALTH-LOG", "A log fetched from the card is whole, and has the samples that were streamed")
def test_log_transfer(px4hil_case, card, capture, measure, counts):
    on_card, evidence = CardLog(px4hil_case, Checkup(px4hil_case)), px4hil_case.evidence
    with on_card.recording():
        streamed = capture(TOPIC).record(for_s=counts("log_seconds"))

    with firmware_answers(px4hil_case.bench):
        content = on_card.take()

    # Under another ending, since a damaged .ulg among the evidence would stand for a capture with holes.
    with evidence.create(".card.ulog") as file:
        file.write(content)
    try:
        log = read_log(evidence.run_dir / evidence.paths[-1])
    except InputError as error:
        raise FirmwareError(f"the log from the card cannot be read: {error}") from None
    measure("size", len(content) / 1024, "kB")
    measure.that("an undamaged log", not log.damage, "; ".join(log.damage[:3]))
    assert (TOPIC, 0) in log.traces, f"the log from the card has no {TOPIC}"
    stored = log.traces[TOPIC, 0]
    _, in_stream, in_file = np.intersect1d(streamed["timestamp"], stored["timestamp"], return_indices=True)
    measure("share of the streamed samples in the file", len(in_file) / len(streamed), low=MIN_SHARE_IN_FILE)
    wrong = [name for name in stored.columns if stored[name][in_file].tobytes() != streamed[name][in_stream].tobytes()]
    measure.that("the same values", not wrong, f"the file differs in {', '.join(wrong[:5])}")
