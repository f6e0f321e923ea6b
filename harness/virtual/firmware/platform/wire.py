"""The firmware's end of the MAVLink link: frames in to their handlers, frames out to a buffer."""

import math
from collections.abc import Callable
from typing import NamedTuple

from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, Packer, decode

SYSTEM, COMPONENT = 1, 1
_STATUSTEXT_BYTES = 50
_INT32_MAX = 2**31 - 1


class Command(NamedTuple):
    """A COMMAND_LONG or COMMAND_INT, with latitude and longitude in degrees either way."""

    param1: float
    param2: float
    param3: float
    param4: float
    param5: float
    param6: float
    param7: float
    sender: tuple[int, int]


CommandHandler = Callable[[Command], int | None]
"""Returns a MAV_RESULT, or None to leave the command unanswered."""


def sender_of(message: Message) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()


def whole(param: float) -> int:
    """A command parameter as an integer; -1 if it is not a number."""
    return round(param) if math.isfinite(param) else -1


def degrees_of(degrees_e7: int) -> float:
    return math.nan if degrees_e7 == _INT32_MAX else degrees_e7 / 1e7


class Wire:
    def __init__(self) -> None:
        self._packer = Packer(SYSTEM, COMPONENT)
        self._output: list[bytes] = []
        self._handlers: dict[int, Callable[[Frame], None]] = {}
        self._commands: dict[int, CommandHandler] = {}
        self._afterwards: list[Callable[[], None]] = []
        self.on(mav.MAVLINK_MSG_ID_COMMAND_LONG, self._command_long)
        self.on(mav.MAVLINK_MSG_ID_COMMAND_INT, self._command_int)

    def on_frame(self, msgid: int, handler: Callable[[Frame], None]) -> None:
        """Handle a message undecoded, for the hot paths."""
        self._handlers[msgid] = handler

    def on(self, msgid: int, handler: Callable[[Message], None]) -> None:
        """Handle a message, unless it is addressed to someone else."""

        def deliver(frame: Frame) -> None:
            message = decode(frame.raw)
            system, component = getattr(message, "target_system", 0), getattr(message, "target_component", 0)
            if system in (0, SYSTEM) and component in (0, COMPONENT):
                handler(message)

        self.on_frame(msgid, deliver)

    def on_command(self, command: int, handler: CommandHandler) -> None:
        self._commands[command] = handler

    def after_ack(self, action: Callable[[], None]) -> None:
        """Put off part of a command's work until its acknowledgement has gone out."""
        self._afterwards.append(action)

    def dispatch(self, frame: Frame) -> None:
        if handler := self._handlers.get(frame.msgid):
            handler(frame)

    def send(self, message: Message) -> None:
        self._output.append(self._packer.message(message))

    def send_payload(self, msgid: int, payload: bytes) -> None:
        self._output.append(self._packer.raw(msgid, payload))

    def send_text(self, severity: int, text: str) -> None:
        self.send(mav.MAVLink_statustext_message(severity, text.encode("ascii", "replace")[:_STATUSTEXT_BYTES]))

    def take_output(self) -> bytes:
        output = b"".join(self._output)
        self._output.clear()
        return output

    def _command_long(self, message: Message) -> None:
        self._execute(message, message.param5, message.param6, message.param7)

    def _command_int(self, message: Message) -> None:
        self._execute(message, degrees_of(message.x), degrees_of(message.y), message.z)

    def _execute(self, message: Message, x: float, y: float, z: float) -> None:
        command = Command(message.param1, message.param2, message.param3, message.param4, x, y, z, sender_of(message))
        handler = self._commands.get(message.command)
        result = handler(command) if handler else mav.MAV_RESULT_UNSUPPORTED
        if result is not None:
            self.send(mav.MAVLink_command_ack_message(message.command, result, 0, 0, *command.sender))
        while self._afterwards:
            self._afterwards.pop(0)()
