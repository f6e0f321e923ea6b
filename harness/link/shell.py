"""The controller's shell, over SERIAL_CONTROL."""

import itertools
import re

from px4hil.errors import InputError
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, decode
from px4hil.link.link import Link, NoAnswerError, retrying

_CHUNK_BYTES = 70
# The command, its echo and the prompt must all arrive, which with 5% loss fails one time in six.
_ATTEMPTS = 8
_PROMPT = re.compile(r"(?:nsh|pxh)> ")
_ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|\r")
# What these print may hold a prompt of its own.
_REPLAYS = re.compile(r"\s*(?:dmesg|cat)\b")
_FLAGS = mav.SERIAL_CONTROL_FLAG_RESPOND | mav.SERIAL_CONTROL_FLAG_EXCLUSIVE


class Shell:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._marks = itertools.count()
        self.is_replaceable = False
        """Whether a shell that hangs may be closed, so that the next command gets a new one. So it is on NuttX."""

    def run(self, line: str, timeout_s: float = 10) -> str:
        """Run one command and give what it printed, without the echo and the prompt."""
        if not line.strip() or not (line.isascii() and line.isprintable()):
            raise InputError(f"a shell command is one line of printable ASCII, not {line!r}")
        received = bytearray()

        def finished(typed: str) -> slice | None:
            while inbox:
                received.extend(shell_bytes(inbox.popleft()))
            return _output(typed, plain_text(received))

        def instead() -> str:
            return f"it printed {plain_text(received)[-300:]!r}" if received else "it printed nothing"

        def enter(typed: str) -> slice:
            self._type(f"{typed}\n".encode())
            return self._link.wait(lambda: finished(typed), f"the shell to finish `{line}`", timeout_s, instead)

        with self._link.inbox(mav.MAVLINK_MSG_ID_SERIAL_CONTROL) as inbox:
            try:
                output = enter(line)
                if _REPLAYS.match(line):
                    # The shell echoes a comment only once it is really back at its prompt.
                    mark = enter(f"#~end~{next(self._marks)}~")
                    *_, last = _PROMPT.finditer(plain_text(received), 0, mark.start)
                    output = slice(output.start, last.start())
            except NoAnswerError:
                # More typing would fill the pipe to it, and that blocks all of PX4's MAVLink reception.
                if self.is_replaceable:
                    self._link.send(_typing(b"", flags=0))
                raise
        return plain_text(received)[output].partition("\n")[2]

    def insist(self, line: str, timeout_s: float = 5) -> str:
        """As `run`, for a command that does no harm twice: it is typed again if it or its answer gets lost."""
        return retrying(_ATTEMPTS)(self.run, line, timeout_s)

    def _type(self, data: bytes) -> None:
        chunks = [data[start : start + _CHUNK_BYTES] for start in range(0, len(data), _CHUNK_BYTES)]
        self._link.send(*map(_typing, chunks))


def _typing(chunk: bytes, flags: int = _FLAGS) -> Message:
    padded = chunk.ljust(_CHUNK_BYTES, b"\0")
    return mav.MAVLink_serial_control_message(mav.SERIAL_CONTROL_DEV_SHELL, flags, 0, 0, len(chunk), padded)


def shell_bytes(frame: Frame) -> bytes:
    message = decode(frame.raw)
    return bytes(message.data[: message.count])


def plain_text(data: bytes | bytearray) -> str:
    """Console output without colours and cursor movements."""
    return _ESCAPES.sub("", data.decode(errors="replace"))


def _output(line: str, text: str) -> slice | None:
    """From the end of the line's echo to the next prompt, once that has come."""
    at = text.find(line)
    if at >= 0:
        at += len(line)
    else:
        # A warning can land in the middle of the echo.
        at = 0
        for character in line:
            if not (at := text.find(character, at) + 1):
                return None
    prompt = _PROMPT.search(text, at)
    return slice(at, prompt.start()) if prompt else None
