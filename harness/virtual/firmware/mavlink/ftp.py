"""MAVLink FTP, confined to the storage card."""

import errno
import posixpath
import struct
import zlib
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from px4hil.link.dialect import Message, mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.wire import sender_of

CORRUPTS_WRITES = fault("card-corrupts-writes", "A write across the end of a 32 kB cluster loses its tail")

_MOUNT = "/fs/microsd"
_HEADER = struct.Struct("<HBBBBBxI")
_DATA_BYTES = 239
_BURST_BYTES = 35_000  # PX4 ends a burst here, and the client must ask for the rest.
_CLUSTER_BYTES = 32768
_BURST, _ACK, _NAK = 15, 128, 129


class Refusal(IntEnum):
    ERRNO = 2
    INVALID_SIZE = 3
    INVALID_SESSION = 4
    NO_SESSIONS = 5
    END_OF_FILE = 6
    UNKNOWN_COMMAND = 7
    EXISTS = 8
    PROTECTED = 9
    NOT_FOUND = 10


class _RefusedError(Exception):
    """Its arguments are the bytes of the NAK."""


class _Request(NamedTuple):
    sequence: int
    session: int
    opcode: int
    size: int
    offset: int
    data: bytes
    sender: tuple[int, int]


def _refusal_of(error: OSError) -> bytes:
    code = error.errno or errno.EIO
    known = {errno.EEXIST: Refusal.EXISTS, errno.ENOENT: Refusal.NOT_FOUND}
    return bytes([known[code]] if code in known else [Refusal.ERRNO, code])


class Ftp(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._file: Path | None = None
        self._last: tuple[_Request, Message] | None = None
        self._operations: dict[int, Callable[[_Request], bytes | None]] = {
            1: self._terminate,
            2: self._reset,
            3: self._list,
            4: lambda request: self._open(request, "rb"),
            5: self._read,
            6: lambda request: self._open(request, "wb"),
            7: self._write,
            8: lambda request: self._path(request).unlink(),
            9: lambda request: self._path(request).mkdir(),
            10: self._remove_folder,
            14: self._crc32,
        }
        self.wire.on(mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL, self._receive)

    def _receive(self, message: Message) -> None:
        payload = bytes(message.payload)
        sequence, session, opcode, size, _, _, offset = _HEADER.unpack_from(payload)
        request = _Request(sequence, session, opcode, size, offset, payload[_HEADER.size :][:size], sender_of(message))
        if self._last and self._last[0] == request:  # Our reply was lost; the work must not be done twice.
            self.wire.send(self._last[1])
            return
        try:
            self._serve(request)
        except _RefusedError as refused:
            self._reply(request, _NAK, bytes(refused.args))
        except OSError as error:
            self._reply(request, _NAK, _refusal_of(error))

    def _serve(self, request: _Request) -> None:
        if request.size > _DATA_BYTES:
            raise _RefusedError(Refusal.INVALID_SIZE)
        if request.opcode == _BURST:
            self._burst(request)
        elif operation := self._operations.get(request.opcode):
            self._reply(request, _ACK, operation(request) or b"")
        else:
            raise _RefusedError(Refusal.UNKNOWN_COMMAND)

    def _reply(self, request: _Request, verdict: int, data: bytes, burst_complete: bool = False) -> None:
        sequence = (request.sequence + 1) & 0xFFFF
        header = _HEADER.pack(sequence, 0, verdict, len(data), request.opcode, burst_complete, request.offset)
        payload = header + data.ljust(_DATA_BYTES, b"\0")
        reply = mav.MAVLink_file_transfer_protocol_message(0, *request.sender, payload)
        self._last = None if request.opcode == _BURST else (request, reply)
        self.wire.send(reply)

    def _path(self, request: _Request) -> Path:
        name = request.data.partition(b"\0")[0].decode("utf-8", "replace")
        if ".." in name.split("/"):
            raise _RefusedError(Refusal.PROTECTED)
        name = posixpath.normpath("/" + name.lstrip("/"))
        if not f"{name}/".startswith(f"{_MOUNT}/"):
            raise _RefusedError(Refusal.NOT_FOUND)
        card = self.board.hardware.card.resolve()
        path = (card / name.removeprefix(_MOUNT).lstrip("/")).resolve()
        if not path.is_relative_to(card):
            raise _RefusedError(Refusal.PROTECTED)
        return path

    def _session(self, request: _Request) -> Path:
        if request.session != 0 or self._file is None:
            raise _RefusedError(Refusal.INVALID_SESSION)
        return self._file

    def _terminate(self, request: _Request) -> None:
        self._session(request)
        self._file = None

    def _reset(self, _request: _Request) -> None:
        self._file = None

    def _list(self, request: _Request) -> bytes:
        listing = b""
        for path in sorted(self._path(request).iterdir())[request.offset :]:
            entry = (f"D{path.name}\0" if path.is_dir() else f"F{path.name}\t{path.stat().st_size}\0").encode()
            if len(listing) + len(entry) > _DATA_BYTES:
                break
            listing += entry
        if not listing:
            raise _RefusedError(Refusal.END_OF_FILE)
        return listing

    def _open(self, request: _Request, mode: str) -> bytes:
        if self._file is not None:
            raise _RefusedError(Refusal.NO_SESSIONS)
        path = self._path(request)
        path.open(mode).close()
        self._file = path
        return struct.pack("<I", path.stat().st_size)

    def _read(self, request: _Request) -> bytes:
        with self._session(request).open("rb") as file:
            file.seek(request.offset)
            data = file.read(request.size)
        if not data:
            raise _RefusedError(Refusal.END_OF_FILE)
        return data

    def _burst(self, request: _Request) -> None:
        for count, sent in enumerate(range(0, _BURST_BYTES, _DATA_BYTES)):
            part = request._replace(sequence=request.sequence + count, offset=request.offset + sent, size=_DATA_BYTES)
            try:
                self._reply(part, _ACK, self._read(part), burst_complete=sent + _DATA_BYTES >= _BURST_BYTES)
            except _RefusedError as refused:
                self._reply(part, _NAK, bytes(refused.args))
                return

    def _write(self, request: _Request) -> bytes:
        path = self._session(request)
        with path.open("r+b") as file:
            file.seek(request.offset)
            kept = _CLUSTER_BYTES - request.offset % _CLUSTER_BYTES if CORRUPTS_WRITES in self.faults else None
            file.write(request.data[:kept])
        return struct.pack("<I", len(request.data))

    def _remove_folder(self, request: _Request) -> None:
        path = self._path(request)
        if path == self.board.hardware.card.resolve():
            raise _RefusedError(Refusal.PROTECTED)
        path.rmdir()

    def _crc32(self, request: _Request) -> bytes:
        if not (content := self._path(request).read_bytes()):
            raise OSError(errno.EINVAL, "NuttX cannot read an empty file on FAT")
        # PX4's CRC starts at 0 and ends as it is, where zlib's is inverted at both ends.
        return struct.pack("<I", zlib.crc32(content, 0xFFFFFFFF) ^ 0xFFFFFFFF)
