"""Acknowledged MAVLink commands."""

import itertools
import math

from px4hil.errors import BenchError, InputError
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, decode
from px4hil.link.link import Link

_TIMEOUT_S = 1.5
# From one report of progress to the next, and for all of them: a calibration is the longest.
_PROGRESS_S, _IN_ALL_US = 30, 300_000_000


class RefusedError(BenchError):
    """The controller answered, and said no."""


def command(link: Link, number: int, *params: float) -> None:
    """Send COMMAND_LONG until it is answered, and raise unless it is accepted. Missing parameters are 0."""
    _demand(number, try_command(link, number, *params))


def try_command(link: Link, number: int, *params: float) -> int:
    """The MAV_RESULT of a COMMAND_LONG."""
    values = [*params, *[0.0] * (7 - len(params))]
    return command_result(link, mav.MAVLink_command_long_message(*link.target, number, 0, *values))


def degrees_e7(degrees: float) -> int:
    """A coordinate as MAVLink's integer, in which INT32_MAX stands for NaN."""
    if abs(degrees) * 1e7 >= 2**31:
        raise InputError(f"MAVLink cannot carry a latitude or longitude of {degrees:g}°")
    return 2**31 - 1 if math.isnan(degrees) else round(degrees * 1e7)


def enum_name(enum: str, value: int) -> str:
    entry = mav.enums[enum].get(value)
    return str(entry.name) if entry else f"{enum} {value}"


def command_result(link: Link, message: Message) -> int:
    """Send a COMMAND_LONG or COMMAND_INT until it is answered."""
    number, confirmations = message.command, itertools.count()

    def send() -> None:
        message.confirmation = next(confirmations)
        link.send(message)

    def its_ack(frame: Frame) -> Message | None:
        ack = decode(frame.raw)
        return ack if ack.command == number else None

    what = f"an answer to {enum_name('MAV_CMD', number)}"
    with link.inbox(mav.MAVLINK_MSG_ID_COMMAND_ACK) as inbox:
        ack = link.request(send, (mav.MAVLINK_MSG_ID_COMMAND_ACK,), its_ack, what, _TIMEOUT_S)
        # A command that is being carried out is not sent again.
        end_us = link.now_us + _IN_ALL_US
        while ack.result == mav.MAV_RESULT_IN_PROGRESS and link.now_us < end_us:
            link.wait(lambda: len(inbox), f"the end of {enum_name('MAV_CMD', number)}", _PROGRESS_S)
            ack = its_ack(inbox.popleft()) or ack
    return int(ack.result)


def _demand(number: int, result: int) -> None:
    if result != mav.MAV_RESULT_ACCEPTED:
        raise RefusedError(f"{enum_name('MAV_CMD', number)} was answered with {enum_name('MAV_RESULT', result)}")
