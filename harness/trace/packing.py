"""Logs as people keep them: plain, compressed or in an archive. They are read as streams, and never unpacked to disk.

A file is known by its first bytes. Its name only decides whether it matters that it could not be read.
"""

import io
import os
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from px4hil.trace.records import ENCRYPTED, ENCRYPTED_MAGIC, MAGIC, StreamError

if TYPE_CHECKING:
    from zipfile import ZipFile

# Real logs shrink to between a half and a tenth. A small one that is mostly zero padding can shrink further.
MAX_EXPANSION = 200
ALWAYS_ALLOWED_BYTES = 16 * 2**20
# Enough for a compressed log in a compressed tar file in a zip file.
MAX_LAYERS = 4

_COMPRESSORS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma", b"BZh": "bz2"}
_ZIP = (b"PK\3\4", b"PK\5\6")
_ZSTD = b"\x28\xb5\x2f\xfd"
_TAR_MARK = slice(257, 262)
_CLOSED_ARCHIVES = {b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a\7": "RAR"}
_WRAPPED = (
    r"\.(gz|gzip|xz|lzma|bz2|zst|zstd|lz4|br|z|zip|7z|rar|enc|gpg|age|part|partial|crdownload|tmp|bak|icloud|\d+)"
)
_LOG_NAME = re.compile(rf"\.(ulg[ce]?|ulog|px4log)({_WRAPPED})*$", re.IGNORECASE)
_ARCHIVE_NAME = re.compile(rf"\.(zip|z\d\d|tar|tgz|tbz2?|txz|tzst)({_WRAPPED})*$", re.IGNORECASE)


class CutShortError(StreamError):
    """The packing ends early. What came before is good."""


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip file. It is the unit of work, and only a tar file has several logs."""

    path: Path
    member: int | None = None
    named: bool = False
    """Whether the user named it, so that it has to be a log whatever it is called."""
    is_tar: bool = False


@dataclass(frozen=True)
class Opened:
    """A log's bytes, or the reason that there are none."""

    name: str
    stream: io.BufferedReader | None = None
    problem: str = ""
    in_tar: bool = False


def is_named_as_log(name: str) -> bool:
    # macOS leaves a ._ file of attributes beside each file, on a storage card and in an archive.
    return bool(_LOG_NAME.search(name)) and not Path(name).name.startswith("._")


def members(source: Source) -> list[Source]:
    """The parts of a file that can be read independently."""
    try:
        with source.path.open("rb") as file:
            if not file.read(4).startswith(_ZIP):
                return [source]
        with _open_zip(source.path) as archive:
            return [Source(source.path, index) for index, each in enumerate(archive.infolist()) if not each.is_dir()]
    except (OSError, StreamError):
        return [source]  # Opening it says what is wrong.


def logs_in(source: Source) -> Generator[Opened, None, None]:
    """Each log, and all that looks like one or may hold one but cannot be read. A stream lasts until the next."""
    name = str(source.path)
    with ExitStack() as stack:
        try:
            if source.member is None:
                stream, size_bytes = stack.enter_context(source.path.open("rb")), source.path.stat().st_size
                if stream.peek(4).startswith(_ZIP):
                    _open_zip(source.path).close()
                    return
            else:
                status = source.path.stat()
                archive = _last_zip(source.path, status.st_mtime_ns, status.st_size, os.getpid())
                entry = archive.infolist()[source.member]
                name, size_bytes = f"{name}/{entry.filename}", entry.compress_size
                if entry.flag_bits & 1:
                    raise StreamError("it is encrypted with the zip file's password; unpack it first")
                with _as_stream_errors():
                    stream = _guarded(stack.enter_context(archive.open(entry)), size_bytes)
            yield from _unwrap(name, stream, size_bytes, source.named, MAX_LAYERS)
        except (OSError, StreamError) as error:
            if source.named or _matters(name):
                yield Opened(name, problem=getattr(error, "strerror", None) or str(error))


def _matters(name: str) -> bool:
    return is_named_as_log(name) or (bool(_ARCHIVE_NAME.search(name)) and not Path(name).name.startswith("._"))


def _unwrap(name: str, stream: io.BufferedReader, size_bytes: int, named: bool, layers: int) -> Iterator[Opened]:
    """`size_bytes` is the room that it takes on disk."""
    start = stream.peek(_TAR_MARK.stop)
    compressor = next((module for magic, module in _COMPRESSORS.items() if start.startswith(magic)), None)
    closed = next((kind for magic, kind in _CLOSED_ARCHIVES.items() if start.startswith(magic)), None)
    if start.startswith((MAGIC, ENCRYPTED_MAGIC)):
        yield Opened(name, stream)
    elif (compressor or start[_TAR_MARK] == b"ustar") and not layers:
        yield Opened(name, problem=f"it is packed more than {MAX_LAYERS} deep; unpack it first")
    elif start[_TAR_MARK] == b"ustar":
        yield from (replace(each, in_tar=True) for each in _in_tar(name, stream, size_bytes, layers - 1))
    elif compressor:
        with import_module(compressor).open(stream) as inner:
            yield from _unwrap(name, _guarded(inner, size_bytes), size_bytes, named, layers - 1)
    elif closed:
        yield Opened(name, problem=f"px4hil does not open {closed} archives; unpack it, or use zip or tar")
    elif start.startswith(_ZIP):
        if _matters(name) or named:
            yield Opened(name, problem="px4hil does not open a zip file inside another archive; unpack the outer one")
    elif named or _matters(name):
        yield Opened(name, problem=_why_no_log(name.lower(), start))


def _why_no_log(name: str, start: bytes) -> str:
    if not start:
        return "not a ULog: the file is empty"
    if re.search(r"\.(ulg[ce]|enc|gpg|age)\b", Path(name).name):
        return ENCRYPTED
    if name.endswith(".px4log"):
        return "this is the format that PX4 wrote before ULog, which px4hil does not read"
    if start.startswith(_ZSTD):
        return "px4hil does not open zstd; unpack it, or use gzip, xz or bzip2"
    if start.startswith(b"version https://git-lfs"):
        return "not a ULog, but Git LFS's pointer to one; fetch it with `git lfs pull`"
    return "not a ULog: it does not begin with the ULog header, nor is it packed with gzip, xz, bzip2, zip or tar"


def _in_tar(name: str, stream: io.BufferedReader, size_bytes: int, layers: int) -> Iterator[Opened]:
    import tarfile

    with _as_stream_errors(), tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            inner = f"{name}/{entry.name}"
            if entry.isreg() and (file := archive.extractfile(entry)):
                try:
                    own_bytes = min(entry.size, size_bytes)
                    yield from _unwrap(inner, _guarded(file, own_bytes), own_bytes, False, layers)
                except StreamError as error:
                    if _matters(inner):
                        yield Opened(inner, problem=str(error))
        # tarfile takes a cut between two members for the end, and a compressor's checksum comes last.
        ended = archive.fileobj.tell() >= archive.offset + tarfile.BLOCKSIZE
        rest_is_blank = all(not block.strip(b"\0") for block in iter(lambda: archive.fileobj.read(2**16), b""))
        if not (ended and rest_is_blank):
            yield Opened(name, problem="the archive is cut short or damaged, so logs may be missing from it")


def _open_zip(path: Path) -> "ZipFile":
    from zipfile import ZipFile

    with _as_stream_errors():
        archive = ZipFile(path)
    # Members can be made to overlap, so that each is within the limit and all together are not.
    if sum(entry.compress_size for entry in archive.infolist()) > path.stat().st_size:
        archive.close()
        raise StreamError("the archive is damaged: its members are larger than it is")
    return archive


@lru_cache(1)
def _last_zip(path: Path, *_: int) -> "ZipFile":
    """Its list of members is read once. The other arguments keep it from a changed file and from a forked process."""
    return _open_zip(path)


@contextmanager
def _as_stream_errors() -> Iterator[None]:
    """Each format has errors of its own, and damaged input raises others besides."""
    try:
        yield
    except StreamError:
        raise
    except EOFError:
        raise CutShortError("the compressed data is cut short") from None
    except Exception as error:
        raise StreamError(f"it cannot be unpacked: {error}") from None


def _guarded(stream: IO[bytes], size_bytes: int) -> io.BufferedReader:
    return io.BufferedReader(_Unpacked(stream, max(MAX_EXPANSION * size_bytes, ALWAYS_ALLOWED_BYTES)))


class _Unpacked(io.RawIOBase):
    """Holds a stream to the limit on expansion. One that is cut short gives all that it has before it raises."""

    def __init__(self, stream: Any, most_bytes: int) -> None:
        self._stream, self._left_bytes = stream, most_bytes
        self._error: StreamError | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        try:
            with _as_stream_errors():
                while not self._error and filled < len(buffer) and (data := self._stream.read1(len(buffer) - filled)):
                    buffer[filled : filled + len(data)] = data
                    filled += len(data)
        except CutShortError as error:
            self._error = error
        self._left_bytes -= filled
        if self._left_bytes < 0:
            raise StreamError(f"it expands to over {MAX_EXPANSION} times its size, the limit; unpack it first")
        if self._error and not filled:
            raise self._error
        return filled
