"""Two MAVLink links at once, and a UART with a jumper from TX to RX."""

import io
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from px4hil.errors import UnavailableError
from px4hil.health import printouts
from px4hil.health.asking import Asker, firmware_answers
from px4hil.health.second_link import SECOND_HOST, second_link
from px4hil.link.dialect import mav
from px4hil.link.link import HOST_COMPONENT, HOST_SYSTEM, Link, NoAnswerError
from px4hil.link.parameters import Parameters, parse_parameter
from px4hil.run.case import Case

# There and back through a telemetry radio takes a few tenths of this.
_FORWARD_S = 1
_GIVE_UP_AFTER = 5
# For the first link to finish, if it is the slower: PX4's thousand parameters take 10 s at 57600 baud.
_DOWNLOAD_S = 30


class Links:
    def __init__(self, case: Case, asker: Asker, dice: random.Random) -> None:
        self._case, self._first, self._asker, self._dice = case, case.bench.link, asker, dice

    def download_on_both(self, times: int) -> Iterator[set[str]]:
        """Each time, the names that both links brought. On the second we ask again for what a radio has dropped."""
        with second_link(self._case) as second:
            for _ in range(times):
                self._case.timeline.stimulus("request for all parameters on both links")
                yield self._download(second)

    def forwarded_shares(self, messages: int) -> dict[str, float]:
        """Each way, of a message that PX4 has no use for itself. One counts only if it arrives byte for byte."""
        with second_link(self._case) as second:
            if self._asker.ask("mavlink status").count("Forwarding: On") < 2:
                raise UnavailableError(
                    "forwarding is not on for two links; set MAV_n_FORWARD to 1 for each that is not USB"
                )
            ways = {
                "first to second": (self._first, second, SECOND_HOST),
                "second to first": (second, self._first, (HOST_SYSTEM, HOST_COMPONENT)),
            }
            return {name: self._forward(name, messages, second, *way) for name, way in ways.items()}

    def loopback(self, seconds: int) -> tuple[printouts.Loopback, int]:
        """The counts of bytes, and the baud rate."""
        bench = self._case.bench
        if not (uart := bench.file and bench.file.loopback):
            raise UnavailableError(f"the {bench.name} bench has no [loopback]")
        # It goes by the whole seconds of its clock, and so may stop up to one early.
        line = f"serial_test -p {uart.device} -b {uart.baud} -o {seconds + 1} -i {seconds + 3}"
        return self._asker.read(line, printouts.loopback, timeout_s=seconds + 15), uart.baud

    def _download(self, second: Link) -> set[str]:
        first = self._first
        with first.inbox(mav.MAVLINK_MSG_ID_PARAM_VALUE) as frames, firmware_answers(self._case.bench):
            first.send(mav.MAVLink_param_request_list_message(*first.target))
            on_second, on_first = set(Parameters(second).all()), set()

            def first_has_them() -> bool:
                while frames:
                    on_first.add(parse_parameter(frames.popleft()).name)
                return on_first >= on_second

            first.wait(first_has_them, "the parameters that the second link brought", _DOWNLOAD_S)
        return on_second

    def _forward(
        self, way: str, messages: int, clock: Link, sender: Link, receiver: Link, to: tuple[int, int]
    ) -> float:
        self._case.timeline.stimulus(f"{messages} messages from {way} link")
        arrived = missed_in_a_row = 0
        for _ in range(messages):
            message = mav.MAVLink_v2_extension_message(0, *to, 0xFFFF, self._dice.randbytes(249))
            missed_in_a_row += 1
            with _overheard(receiver) as heard, suppress(NoAnswerError):
                sender.send(message)
                clock.wait(lambda: message.get_msgbuf() in heard.getvalue(), "a forwarded message", _FORWARD_S)  # noqa: B023
                arrived, missed_in_a_row = arrived + 1, 0
            if missed_in_a_row == _GIVE_UP_AFTER:
                break
        return arrived / messages


@contextmanager
def _overheard(link: Link) -> Iterator[io.BytesIO]:
    """The link's tlog as it grows. Unlike its handlers, that also gets the frames of other systems."""
    tap = io.BytesIO()
    with link.lock:
        tlog, link.tlog = link.tlog, tap
    try:
        yield tap
    finally:
        with link.lock:
            link.tlog = tlog
            if tlog:
                tlog.write(tap.getvalue())
