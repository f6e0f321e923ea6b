"""The board's side of PX4's serial bootloader protocol, revision 5, with its flash in a file."""

import zlib
from pathlib import Path

REVISION = 5
EOC = 0x20
OK, INVALID = b"\x12\x10", b"\x12\x13"
GET_SYNC, GET_DEVICE, CHIP_ERASE, PROG_MULTI, GET_CRC, BOOT = 0x21, 0x22, 0x23, 0x27, 0x29, 0x30
DEBUG = 0x31
ERASED_WORD = b"\xff" * 4

NEEDED_TO_ERASE = {GET_SYNC, GET_DEVICE}
NEEDED_TO_COMMIT = NEEDED_TO_ERASE | {PROG_MULTI, GET_CRC}


def has_firmware(flash: Path) -> bool:
    """Whether a board with this flash leaves its bootloader at power-on."""
    if not flash.exists():
        return False
    with flash.open("rb") as file:
        return file.read(4) not in (b"", ERASED_WORD)


class VirtualBootloader:
    """One power-on of the bootloader: make a new one after each reset. The file ends where the erased flash begins."""

    def __init__(self, flash: Path, board_id: int, flash_bytes: int = 2**20) -> None:
        self.finished = False
        """The host has sent BOOT. The firmware starts if `has_firmware`."""
        self.held = False
        """It has had a whole request, or the one byte DEBUG, and so no longer times out into the firmware."""
        self._flash = flash
        self._flash_bytes = flash_bytes
        self._device = {1: REVISION, 2: board_id, 3: 0, 4: flash_bytes}
        self._pending = bytearray()
        self._seen: set[int] = set()
        self._address = flash_bytes  # Nothing can be programmed before an erase.
        self._first_word = ERASED_WORD

    @property
    def programming(self) -> bool:
        """Part of an image has been written, and not yet committed."""
        return self._first_word != ERASED_WORD and not self.finished

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the host, in pieces of any size, and return the answers."""
        self._pending += data
        answers = b""
        while self._pending and not self.finished:
            length = _request_length(self._pending)
            if len(self._pending) < length:
                break
            request = bytes(self._pending[:length])
            del self._pending[:length]
            self.held |= request[0] == DEBUG
            if length > 1:
                answers += self._answer(request)
        return answers

    def idle(self) -> bytes:
        """Call after a pause in the input: a request that was left unfinished is given up."""
        unfinished, self._pending = self._pending, bytearray()
        return self._refuse() if unfinished else b""

    def _answer(self, request: bytes) -> bytes:
        command = request[0]
        data = self._execute(command, request[1:-1]) if request[-1] == EOC else None
        if data is None:
            return self._refuse()
        self._seen.add(command)
        self.held = True
        return data + OK

    def _refuse(self) -> bytes:
        self._seen.clear()
        return INVALID

    def _execute(self, command: int, arguments: bytes) -> bytes | None:
        if command == GET_DEVICE:
            value = self._device.get(arguments[0])
            return None if value is None else value.to_bytes(4, "little")
        if command == GET_CRC:
            return self._crc().to_bytes(4, "little")
        if command == PROG_MULTI:
            return b"" if self._program(arguments[1:]) else None
        if command == CHIP_ERASE:
            return b"" if self._erase() else None
        if command == BOOT:
            return b"" if self._boot() else None
        return b""

    def _erase(self) -> bool:
        if not self._seen >= NEEDED_TO_ERASE:
            return False
        self._flash.write_bytes(b"")
        self._address = 0
        return True

    def _program(self, block: bytes) -> bool:
        if len(block) % 4 or self._address + len(block) > self._flash_bytes:
            return False
        if self._address == 0 and block:
            # Held back until BOOT, so that an image cut short by a power loss is never started.
            self._first_word, block = block[:4], ERASED_WORD + block[4:]
        self._store(self._address, block)
        self._address += len(block)
        return True

    def _crc(self) -> int:
        content = self._flash.read_bytes() if self._flash.exists() else b""
        if self._first_word != ERASED_WORD:
            content = self._first_word + content[4:]
        return ~zlib.crc32(content.ljust(self._flash_bytes, b"\xff"), 0xFFFFFFFF) & 0xFFFFFFFF

    def _boot(self) -> bool:
        if self._first_word != ERASED_WORD:
            if not self._seen >= NEEDED_TO_COMMIT:
                return False
            self._store(0, self._first_word)
        self.finished = True
        return True

    def _store(self, address: int, data: bytes) -> None:
        if data:
            with self._flash.open("r+b") as file:
                file.seek(address)
                file.write(data)


def _request_length(pending: bytearray) -> int:
    """A byte that is no command is a request of one byte, which gets no answer."""
    if pending[0] == PROG_MULTI:
        return 3 + (pending[1] if len(pending) > 1 else 0)
    return {GET_SYNC: 2, GET_DEVICE: 3, CHIP_ERASE: 2, GET_CRC: 2, BOOT: 2}.get(pending[0], 1)
