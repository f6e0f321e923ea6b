"""The controller's shell, over SERIAL_CONTROL."""

import re

from px4hil.errors import InputError
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, decode
from px4hil.link.link import Link, retrying

_CHUNK_BYTES = 70
# The command, its echo and the prompt must all arrive, which with 5% loss fails one time in six.
_ATTEMPTS = 8
_PROMPT = re.compile(r"(?:nsh|pxh)> ")
_ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|\r")
_FLAGS = mav.SERIAL_CONTROL_FLAG_RESPOND | mav.SERIAL_CONTROL_FLAG_EXCLUSIVE


class Shell:
    def __init__(self, link: Link) -> None:
        self._link = link

    def run(self, line: str, timeout_s: float = 10) -> str:
        """Run one command and give what it printed, without the echo and the prompt."""
        if not line.strip() or not (line.isascii() and line.isprintable()):
            raise InputError(f"a shell command is one line of printable ASCII, not {line!r}")
        received = bytearray()

        def finished() -> list[str] | None:
            while inbox:
                received.extend(shell_bytes(inbox.popleft()))
            output = _output(line, plain_text(received))
            return None if output is None else [output]

        def instead() -> str:
            return f"it printed {plain_text(received)[-300:]!r}" if received else "it printed nothing"

        with self._link.inbox(mav.MAVLINK_MSG_ID_SERIAL_CONTROL) as inbox:
            self._type(f"{line}\n".encode())
            return self._link.wait(finished, f"the shell to finish `{line}`", timeout_s, instead)[0]

    def insist(self, line: str, timeout_s: float = 5) -> str:
        """As `run`, for a command that does no harm twice: it is typed again if it or its answer gets lost."""
        return retrying(_ATTEMPTS)(self.run, line, timeout_s)

    def _type(self, data: bytes) -> None:
        chunks = [data[start : start + _CHUNK_BYTES] for start in range(0, len(data), _CHUNK_BYTES)]
        self._link.send(*map(_typing, chunks))


def _typing(chunk: bytes) -> Message:
    padded = chunk.ljust(_CHUNK_BYTES, b"\0")
    return mav.MAVLink_serial_control_message(mav.SERIAL_CONTROL_DEV_SHELL, _FLAGS, 0, 0, len(chunk), padded)


def shell_bytes(frame: Frame) -> bytes:
    message = decode(frame.raw)
    return bytes(message.data[: message.count])


def plain_text(data: bytes | bytearray) -> str:
    """Console output without colours and cursor movements."""
    return _ESCAPES.sub("", data.decode(errors="replace"))


def _output(line: str, text: str) -> str | None:
    """What stands between the echo of the line and the next prompt, once that has come."""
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
    return text[at : prompt.start()].partition("\n")[2] if prompt else None
