"""The storage card: its speed, a file there and back, and a log that the firmware wrote."""

import numpy as np

from px4hil import needs

from .common import health

pytestmark = needs("physical")

# What PX4's default log profile can produce.
MIN_SPEED_KB_S = 100
# The logger's usual buffer of 64 kB lasts about this long at that speed.
MAX_PAUSE_MS = 600
# The file may have dropouts on a slow card, which is HEALTH-STORAGE-SPEED's business.
MIN_SHARE_IN_FILE = 0.5
TOPIC = "vehicle_local_position"


@health("HEALTH-STORAGE-SPEED", "The card is fast enough to log on")
def test_storage_speed(checkup, measure, counts):
    speeds = checkup.card.speeds(counts("storage_runs"))

    measure("write speed", speeds.write_kb_s, "kB/s", low=MIN_SPEED_KB_S)
    measure("read speed", speeds.read_kb_s, "kB/s", low=MIN_SPEED_KB_S)
    measure("longest pause", speeds.longest_pause_ms, "ms", high=MAX_PAUSE_MS)
    measure("blocks verified", speeds.blocks_verified, low=1)


@health("HEALTH-STORAGE-DATA", "A file reads back from the card as it was written")
def test_file_round_trip(checkup, measure, counts):
    content = checkup.dice.randbytes(counts("file_kb") * 1024)

    fetched = checkup.card.round_trip(content)

    measure.that("the same bytes", fetched == content, f"{len(fetched)} other bytes came")


@health("HEALTH-LOG", "A log fetched from the card is whole, and has the samples that were streamed")
def test_log_transfer(checkup, capture, measure, counts):
    with checkup.card.logging():
        streamed = capture(TOPIC).record(for_s=counts("log_seconds"))

    stored, size_bytes, damage = checkup.card.fetch_log(TOPIC)

    measure("size", size_bytes / 1024, "kB")
    measure.that("an undamaged log", not damage, "; ".join(damage[:3]))
    _, in_stream, in_file = np.intersect1d(streamed["timestamp"], stored["timestamp"], return_indices=True)
    measure("share of the streamed samples in the file", len(in_file) / len(streamed), low=MIN_SHARE_IN_FILE)
    wrong = [name for name in stored.columns if stored[name][in_file].tobytes() != streamed[name][in_stream].tobytes()]
    measure.that("the same values", not wrong, f"the file differs in {', '.join(wrong[:5])}")
