"""Files on the controller, over MAVLink FTP."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple

from px4hil.errors import BenchError, InputError
from px4hil.link.commands import RefusedError
from px4hil.link.dialect import mav
from px4hil.link.frames import Frame
from px4hil.link.link import Link, NoAnswerError

# The three target bytes of the MAVLink message, then the header of the FTP packet.
_HEADER = struct.Struct("<BBBHBBBBBxI")
_DATA_BYTES = 239
_BURST_IDLE_S = 0.5
# The controller reads a whole file before it answers with its checksum.
_CHECKSUM_TIMEOUT_S = 5.0


class _Op(IntEnum):
    TERMINATE = 1
    RESET = 2
    LIST = 3
    OPEN_TO_READ = 4
    READ = 5
    CREATE = 6
    WRITE = 7
    REMOVE = 8
    MAKE_FOLDER = 9
    REMOVE_FOLDER = 10
    CRC32 = 14
    BURST = 15
    ACK = 128
    NAK = 129


class Refusal(IntEnum):
    FAILED = 1
    ERRNO = 2
    BAD_SIZE = 3
    BAD_SESSION = 4
    NO_SESSION_FREE = 5
    END_OF_FILE = 6
    UNKNOWN_COMMAND = 7
    EXISTS = 8
    PROTECTED = 9
    NOT_FOUND = 10


class FtpError(RefusedError):
    def __init__(self, what: str, data: bytes) -> None:
        self.code = data[0] if data else Refusal.FAILED
        names = {int(refusal): refusal.name.lower().replace("_", " ") for refusal in Refusal}
        detail = f" {data[1]}" if len(data) > 1 else ""
        super().__init__(f"MAVLink FTP refused to {what}: {names.get(self.code, self.code)}{detail}")


class _Reply(NamedTuple):
    sequence: int
    op: int
    answers: int
    ends_burst: bool
    offset: int
    data: bytes


class Ftp:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._sequence = 0

    def read(self, path: str) -> bytes:
        """The file's bytes, checked against the controller's checksum of it."""
        content = bytearray()
        with self._session(_Op.OPEN_TO_READ, path) as opened:
            size = int.from_bytes(opened, "little")
            while len(content) < size:
                burst = self._burst(len(content))
                # What the burst lost is fetched one packet at a time; at least one, so that there is progress.
                last = max(burst, default=len(content))
                while len(content) <= last:
                    content += burst.get(len(content)) or self._read_at(path, len(content))
        self._verify(path, content)
        return bytes(content)

    def write(self, path: str, content: bytes) -> None:
        with self._session(_Op.CREATE, path):
            for offset in range(0, len(content), _DATA_BYTES):
                self._ask(_Op.WRITE, path, content[offset : offset + _DATA_BYTES], offset)
        self._verify(path, content)

    def remove(self, path: str) -> None:
        self._ask(_Op.REMOVE, path, _encode(path))

    def make_folder(self, path: str) -> None:
        self._ask(_Op.MAKE_FOLDER, path, _encode(path))

    def remove_folder(self, path: str) -> None:
        self._ask(_Op.REMOVE_FOLDER, path, _encode(path))

    def entries(self, folder: str) -> dict[str, int | None]:
        """The size of each file in the folder, and None for each folder in it."""
        found: dict[str, int | None] = {}
        seen = 0
        while True:
            try:
                listed = self._ask(_Op.LIST, folder, _encode(folder), seen).split(b"\0")
            except FtpError as error:
                if error.code == Refusal.END_OF_FILE:
                    return found
                raise
            if not (listed := [entry for entry in listed if entry]):
                return found
            seen += len(listed)
            for entry in listed:
                name, _, size = entry[1:].decode(errors="replace").partition("\t")
                if entry[:1] in (b"F", b"D") and name not in (".", ".."):
                    found[name] = int(size) if size.isdecimal() else None

    def has_folder(self, path: str) -> bool:
        """A link to a folder counts, though `entries` leaves it out."""
        try:
            self._ask(_Op.LIST, path, _encode(path))
        except FtpError as error:
            return error.code == Refusal.END_OF_FILE
        return True

    def close_file(self) -> None:
        """The controller has one session, and a run that was killed may have left it open."""
        self._ask(_Op.RESET, "its sessions")

    @contextmanager
    def _session(self, op: _Op, path: str) -> Iterator[bytes]:
        self.close_file()
        yield self._ask(op, path, _encode(path))
        self._ask(_Op.TERMINATE, path)

    def _read_at(self, path: str, offset: int) -> bytes:
        if data := self._ask(_Op.READ, path, offset=offset):
            return data
        raise BenchError(f"{path} ended at byte {offset}, before its stated size")

    def _burst(self, offset: int) -> dict[int, bytes]:
        """The packets of one burst that arrive, by offset. A burst ends near 35 kB."""
        packets: dict[int, bytes] = {}
        with self._link.inbox(mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL) as inbox:
            self._link.send_payload(mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL, self._pack(_Op.BURST, b"", offset))
            while True:
                try:
                    self._link.wait(lambda: len(inbox), "a burst of file data", _BURST_IDLE_S)
                except NoAnswerError:
                    return packets
                reply = _parse(inbox.popleft())
                if reply.answers != _Op.BURST:
                    continue
                self._sequence = reply.sequence
                if reply.op == _Op.ACK and reply.offset >= offset and reply.data:
                    packets[reply.offset] = reply.data
                if reply.op == _Op.NAK or reply.ends_burst:
                    return packets

    def _verify(self, path: str, content: bytes | bytearray) -> None:
        if not content:
            return  # NuttX cannot read an empty file on FAT, and so refuses its checksum.
        # PX4's CRC-32 starts from 0 and is not inverted at the end, unlike zlib's.
        ours = zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF
        theirs = int.from_bytes(self._ask(_Op.CRC32, path, _encode(path), timeout_s=_CHECKSUM_TIMEOUT_S), "little")
        if ours != theirs:
            raise ChecksumError(f"{path} has the CRC-32 {theirs:08x} on the controller, but {ours:08x} here")

    def _pack(self, op: _Op, data: bytes, offset: int) -> bytes:
        # Two on, because the controller takes a request that is one behind its last reply for a repeat.
        self._sequence = (self._sequence + 2) % 0xFFFE
        size = _DATA_BYTES if op in (_Op.READ, _Op.BURST) else len(data)
        return _HEADER.pack(0, *self._link.target, self._sequence, 0, op, size, 0, 0, offset) + data

    def _ask(self, op: _Op, path: str, data: bytes = b"", offset: int = 0, timeout_s: float = 1.0) -> bytes:
        request = self._pack(op, data, offset)
        what = f"{op.name.lower().replace('_', ' ')} {path}"

        def accept(frame: Frame) -> _Reply | None:
            reply = _parse(frame)
            return reply if (reply.sequence, reply.answers) == (self._sequence + 1, op) else None

        msgid = mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL
        reply = self._link.request(
            lambda: self._link.send_payload(msgid, request), (msgid,), accept, f"MAVLink FTP to {what}", timeout_s
        )
        if reply.op != _Op.ACK:
            raise FtpError(what, reply.data)
        return reply.data


class ChecksumError(BenchError):
    """A file differs between the controller and here."""


def _parse(frame: Frame) -> _Reply:
    payload = frame.payload.ljust(_HEADER.size + _DATA_BYTES, b"\0")
    *_, sequence, _, op, size, answers, ends_burst, offset = _HEADER.unpack_from(payload)
    return _Reply(sequence, op, answers, bool(ends_burst), offset, payload[_HEADER.size : _HEADER.size + size])


def _encode(path: str) -> bytes:
    if len(encoded := path.encode()) >= _DATA_BYTES:
        raise InputError(f"{path}: MAVLink FTP takes paths of up to {_DATA_BYTES - 1} bytes")
    return encoded
