"""Two MAVLink links at once, and a UART with a jumper from TX to RX."""

import random
from contextlib import suppress

import pytest

from harness.errors import UnavailableError
from harness.fixtures import needs
from harness.link.dialect import mav
from harness.link.link import HOST_COMPONENT, HOST_SYSTEM, NoAnswerError
from harness.link.parameters import Parameters, parse_parameter
from harness.run import health_printouts as printouts
from harness.run.health_checkup import Checkup, firmware_answers
from harness.run.health_links import SECOND_HOST, overheard, second_link
from harness.testplans.health_common import health

pytestmark = needs("physical")

# There and back through a telemetry radio takes a few tenths of this.
FORWARD_S = 1
# PX4 queues two messages for a link and a radio drops a packet now and then, so one in twenty may go missing.
MIN_FORWARDED_SHARE = 0.95
GIVE_UP_AFTER = 5
# For the first link to finish, if it is the slower: PX4's thousand parameters take 10 s at 57600 baud.
DOWNLOAD_S = 30
# A busy board leaves pauses between its writes.
MIN_SHARE_OF_LINE_RATE = 0.5
BITS_PER_BYTE = 10


@pytest.fixture
def second(px4hil_case):
    with second_link(px4hil_case) as link:
        yield link


def download_on_both(bench, second):
    """The names that both links brought. On the second we ask again for what a radio has dropped."""
    first = bench.link
    with first.inbox(mav.MAVLINK_MSG_ID_PARAM_VALUE) as frames, firmware_answers(bench):
        first.send(mav.MAVLink_param_request_list_message(*first.target))
        on_second = set(Parameters(second).all())
        on_first = set()

        def first_has_them():
            while frames:
                on_first.add(parse_parameter(frames.popleft()).name)
            return on_first >= on_second

        first.wait(first_has_them, "the parameters that the second link brought", DOWNLOAD_S)
    return on_second


def forwarded_share(clock, sender, receiver, addressee, messages, dice):
    """Of a message that PX4 has no use for itself. One counts only if it arrives byte for byte."""
    arrived = missed_in_a_row = 0
    for _ in range(messages):
        message = mav.MAVLink_v2_extension_message(0, *addressee, 0xFFFF, dice.randbytes(249))
        missed_in_a_row += 1
        with overheard(receiver) as heard, suppress(NoAnswerError):
            sender.send(message)
            clock.wait(lambda: message.get_msgbuf() in heard.getvalue(), "a forwarded message", FORWARD_S)  # noqa: B023
            arrived, missed_in_a_row = arrived + 1, 0
        if missed_in_a_row == GIVE_UP_AFTER:
            break
    return arrived / messages


@health("HEALTH-TWO-LINKS", "Both links serve a download at once, and the log stream goes on")
def test_two_links_at_once(px4hil_case, second, capture, measure, counts):
    for _ in range(counts("parameter_downloads")):
        px4hil_case.timeline.stimulus("request for all parameters on both links")

        names = download_on_both(px4hil_case.bench, second)

        measure("parameters on both links", len(names), low=1)
        capture("vehicle_local_position").record(for_s=0.2)


@health("HEALTH-FORWARDING", "A message for a system on the other link is forwarded unchanged, both ways")
def test_forwarding(px4hil_case, second, measure, counts):
    if Checkup(px4hil_case).ask("mavlink status").count("Forwarding: On") < 2:
        raise UnavailableError("forwarding is not on for two links; set MAV_n_FORWARD to 1 for each that is not USB")
    first, messages = px4hil_case.bench.link, counts("forwarded_messages")
    dice = random.Random(px4hil_case.settings.seed)
    ways = {
        "first to second": (first, second, SECOND_HOST),
        "second to first": (second, first, (HOST_SYSTEM, HOST_COMPONENT)),
    }
    for name, way in ways.items():
        px4hil_case.timeline.stimulus(f"{messages} messages from {name} link")
        measure(f"share forwarded, {name}", forwarded_share(second, *way, messages, dice), low=MIN_FORWARDED_SHARE)


@health("HEALTH-LOOPBACK", "Every byte that a UART sends through its jumper comes back")
def test_uart_loopback(px4hil_case, measure, counts):
    bench, seconds = px4hil_case.bench, counts("loopback_seconds")
    if not (uart := bench.file and bench.file.loopback):
        raise UnavailableError(f"the {bench.name} bench has no [loopback]")
    # It goes by the whole seconds of its clock, and so may stop up to one early.
    line = f"serial_test -p {uart.device} -b {uart.baud} -o {seconds + 1} -i {seconds + 3}"

    totals = Checkup(px4hil_case).read(line, printouts.loopback, timeout_s=seconds + 15)

    measure("bytes sent", totals.sent, low=MIN_SHARE_OF_LINE_RATE * seconds * uart.baud / BITS_PER_BYTE)
    measure("bytes lost", totals.sent - totals.received, near=0)
    measure("bytes out of sequence", totals.wrong, near=0)
