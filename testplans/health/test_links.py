"""Two MAVLink links at once, and a UART with a jumper from TX to RX."""

from px4hil import needs

from .common import health

pytestmark = needs("physical")

# PX4 queues two messages for a link and a radio drops a packet now and then, so one in twenty may go missing.
MIN_FORWARDED_SHARE = 0.95
# A busy board leaves pauses between its writes.
MIN_SHARE_OF_LINE_RATE = 0.5
BITS_PER_BYTE = 10


@health("HEALTH-TWO-LINKS", "Both links serve a download at once, and the log stream goes on")
def test_two_links_at_once(checkup, capture, measure, counts):
    for names in checkup.links.download_on_both(counts("parameter_downloads")):
        measure("parameters on both links", len(names), low=1)
        capture("vehicle_local_position").record(for_s=0.2)


@health("HEALTH-FORWARDING", "A message for a system on the other link is forwarded unchanged, both ways")
def test_forwarding(checkup, measure, counts):
    for way, share in checkup.links.forwarded_shares(counts("forwarded_messages")).items():
        measure(f"share forwarded, {way}", share, low=MIN_FORWARDED_SHARE)


@health("HEALTH-LOOPBACK", "Every byte that a UART sends through its jumper comes back")
def test_uart_loopback(checkup, measure, counts):
    seconds = counts("loopback_seconds")

    totals, baud = checkup.links.loopback(seconds)

    measure("bytes sent", totals.sent, low=MIN_SHARE_OF_LINE_RATE * seconds * baud / BITS_PER_BYTE)
    measure("bytes lost", totals.sent - totals.received, near=0)
    measure("bytes out of sequence", totals.wrong, near=0)
