"""Flashing through PX4's serial bootloader.

A request is a command, its arguments and EOC. The answer is any data, INSYNC and a status.
"""

import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from px4hil.errors import BenchError, InputError
from px4hil.link.firmware_file import Firmware

EOC, INSYNC = b"\x20", b"\x12"
OK = INSYNC + b"\x10"
REFUSALS = {
    INSYNC + b"\x11": "its flash failed",
    INSYNC + b"\x13": "it found the request invalid",
    INSYNC + b"\x14": "its processor's revision is unsafe for this firmware",
}
GET_SYNC, GET_DEVICE, CHIP_ERASE, PROG_MULTI, GET_CRC, BOOT = b"\x21", b"\x22", b"\x23", b"\x27", b"\x29", b"\x30"
REVISION, BOARD_ID, FLASH_BYTES = 1, 2, 4

# Revision 2 has no CRC. Later ones only add commands.
MIN_REVISION = 3
# The most whole words whose length fits in a byte.
BLOCK_BYTES = 252
# Early Pixhawks corrupt flash above 1 MB, and bootloaders before revision 5 cannot tell whether theirs does.
FMU_V2_BOARD_ID, FMU_V2_SAFE_BYTES, REVISION_THAT_CHECKS_SILICON = 9, 1_032_192, 5

POLL_S = 0.02
SYNC_RETRY_S = 0.25

Progress = Callable[[str, float], None]
"""Called with the step (erase, program or verify) and the share of it that is done."""


class Port(Protocol):
    """As much of an open pyserial port as flashing needs."""

    timeout: float | None
    write_timeout: float | None

    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


@dataclass(frozen=True)
class Deadlines:
    sync_s: float = 5
    answer_s: float = 5
    """The slowest ordinary answer is the CRC of the whole flash."""
    erase_s: float = 90
    """Erasing 2 MB may take half a minute."""


@dataclass(frozen=True)
class Identity:
    revision: int
    board_id: int
    flash_bytes: int


class Bootloader:
    """Talks to a board that is in its bootloader. It sets the port's time-outs, and leaves the port open."""

    def __init__(self, port: Port, deadlines: Deadlines | None = None) -> None:
        self._port = port
        self._deadlines = deadlines or Deadlines()

    def identify(self) -> Identity:
        """Find the bootloader, which from then on stays instead of starting the firmware. Changes nothing."""
        self._sync()
        revision, board_id, flash_bytes = (
            self._word("identifying", GET_DEVICE + bytes([item])) for item in (REVISION, BOARD_ID, FLASH_BYTES)
        )
        return Identity(revision, board_id, flash_bytes)

    def flash(self, firmware: Firmware, progress: Progress = lambda step, done: None) -> None:
        """Check, erase, program, verify and boot.

        A file that does not suit the board raises InputError, and the board starts the firmware that it had.
        """
        board = self.identify()
        if reason := _unsuitable(firmware, board):
            self.boot()
            raise InputError(f"{firmware.path}: {reason}; nothing was erased")
        try:
            self._rewrite(firmware.image, board.flash_bytes, progress)
            self.boot()
        except BenchError as error:
            raise BenchError(
                f"{error}. The board may be left in its bootloader without firmware; flash again"
            ) from error

    def boot(self) -> None:
        self._request("starting the firmware", BOOT)

    def _rewrite(self, image: bytes, flash_bytes: int, progress: Progress) -> None:
        progress("erase", 0)
        self._request("erasing", CHIP_ERASE, timeout_s=self._deadlines.erase_s)
        progress("erase", 1)
        for start in range(0, len(image), BLOCK_BYTES):
            block = image[start : start + BLOCK_BYTES]
            self._request(f"programming byte {start} of {len(image)}", PROG_MULTI + bytes([len(block)]) + block)
            progress("program", (start + len(block)) / len(image))
        progress("verify", 0)
        # The bootloader's CRC-32 covers the erased rest too, and inverts neither at its start nor at its end.
        expected = zlib.crc32(image.ljust(flash_bytes, b"\xff"), 0xFFFFFFFF) ^ 0xFFFFFFFF
        if (found := self._word("verifying", GET_CRC)) != expected:
            raise BenchError(f"the flash has CRC {found:08x} after programming, but the file has {expected:08x}")
        progress("verify", 1)

    def _sync(self) -> None:
        deadline = time.monotonic() + self._deadlines.sync_s
        while time.monotonic() < deadline:
            self._write("looking for the bootloader", GET_SYNC + EOC)
            answer = self._read("looking for the bootloader", len(OK), SYNC_RETRY_S)
            # Whatever follows is a late answer to an earlier try, or firmware that happens to send these two bytes.
            if not self._read("looking for the bootloader", 4096, POLL_S) and answer == OK:
                return
        raise BenchError(f"no PX4 bootloader answered within {self._deadlines.sync_s:g} s")

    def _word(self, doing: str, request: bytes) -> int:
        return int.from_bytes(self._request(doing, request, data_bytes=4), "little")

    def _request(self, doing: str, request: bytes, data_bytes: int = 0, timeout_s: float | None = None) -> bytes:
        timeout_s = timeout_s or self._deadlines.answer_s
        self._write(doing, request + EOC)
        answer = self._read(doing, data_bytes + len(OK), timeout_s)
        if answer[data_bytes:] == OK:
            return answer[:data_bytes]
        if answer in REFUSALS:
            raise BenchError(f"the bootloader refused while {doing}: {REFUSALS[answer]}")
        if not answer:
            raise BenchError(f"the bootloader was silent for {timeout_s:g} s while {doing}")
        raise BenchError(f"the bootloader gave the garbled answer {answer.hex(' ')} while {doing}")

    def _write(self, doing: str, data: bytes) -> None:
        try:
            if (self._port.timeout, self._port.write_timeout) != (POLL_S, self._deadlines.answer_s):
                self._port.timeout, self._port.write_timeout = POLL_S, self._deadlines.answer_s
            self._port.write(data)
        except OSError as error:
            raise BenchError(f"the port failed while {doing}: {error}") from error

    def _read(self, doing: str, size: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        data = b""
        try:
            while True:
                data += self._port.read(size - len(data))
                if len(data) == size or time.monotonic() >= deadline:
                    return data
        except OSError as error:
            raise BenchError(f"the port failed while {doing}: {error}") from error


def _unsuitable(firmware: Firmware, board: Identity) -> str:
    size = len(firmware.image)
    if firmware.board_id != board.board_id:
        return f"built for board id {firmware.board_id}, but this board has id {board.board_id}"
    if size > board.flash_bytes:
        return f"the image has {size} bytes, but this board has room for {board.flash_bytes}"
    if board.revision < MIN_REVISION:
        return f"the board's bootloader (revision {board.revision}) is too old to verify it; update the bootloader"
    if board.board_id == FMU_V2_BOARD_ID and board.revision < REVISION_THAT_CHECKS_SILICON and size > FMU_V2_SAFE_BYTES:
        return "this board's bootloader cannot tell whether more than 1 MB is safe on it; update the bootloader"
    return ""
