"""The NuttX shell over SERIAL_CONTROL. A module adds a command by putting it in `board.shell_commands`."""

from collections.abc import Callable

from px4hil.link.dialect import Message, mav
from px4hil.virtual.firmware.platform.module import Board, Module

_PROMPT = "nsh> \x1b[K"  # NuttX erases the rest of the line after its prompt.
_CHUNK_BYTES = 70


def option(words: list[str], flag: str, default: int) -> int:
    """The number that follows a flag."""
    given = words[words.index(flag) + 1] if flag in words[:-1] else ""
    return int(given) if given.isdecimal() and len(given) < 8 else default


class Shell(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._open = False
        self._line = ""
        self._unfinished: list[tuple[int, Callable[[], str]]] = []
        board.pollers.append(self._finish)
        self.wire.on(mav.MAVLINK_MSG_ID_SERIAL_CONTROL, self._receive)
        board.shell_commands["dmesg"] = lambda _: "".join(board.console)
        board.shell_commands["echo"] = lambda words: " ".join(words) + "\n"

    def finish_later(self, after_us: int, output: Callable[[], str]) -> None:
        """For a command that takes firmware time. The prompt waits for it."""
        self._unfinished.append((self.clock.now_us + after_us, output))

    def _finish(self, _wall_s: float) -> None:
        if self._unfinished and self._unfinished[0][0] <= self.clock.now_us:
            self._print((self._unfinished.pop(0)[1]() + self._prompt).encode())

    @property
    def _prompt(self) -> str:
        return "" if self._unfinished else _PROMPT

    def _receive(self, message: Message) -> None:
        if message.device != mav.SERIAL_CONTROL_DEV_SHELL or message.flags & mav.SERIAL_CONTROL_FLAG_REPLY:
            return
        output = "" if self._open else f"\nNuttShell (NSH) NuttX-11.0.0\n{_PROMPT}"
        output += "".join(map(self._type, bytes(message.data[: message.count]).decode("latin-1")))
        self._open = bool(message.flags & mav.SERIAL_CONTROL_FLAG_RESPOND)
        if self._open:
            self._print(output.encode("latin-1", "replace"))
        else:
            self._line = ""

    def _type(self, character: str) -> str:
        if character != "\n":
            self._line += character
            return character
        line, self._line = self._line, ""
        return "\n" + "".join(self._run(command.split()) for command in line.split(";")) + self._prompt

    def _run(self, words: list[str]) -> str:
        if not words:
            return ""
        command = self.board.shell_commands.get(words[0])
        return command(words[1:]) if command else f"nsh: {words[0]}: command not found\n"

    def _print(self, output: bytes) -> None:
        for start in range(0, len(output), _CHUNK_BYTES):
            chunk = output[start : start + _CHUNK_BYTES]
            device, flags = mav.SERIAL_CONTROL_DEV_SHELL, mav.SERIAL_CONTROL_FLAG_REPLY
            data = chunk.ljust(_CHUNK_BYTES, b"\0")
            self.wire.send(mav.MAVLink_serial_control_message(device, flags, 0, 0, len(chunk), data))
