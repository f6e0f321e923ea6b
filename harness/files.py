"""Reading text as people really save it, and writing files so that a crash leaves the old or the new one whole."""

import codecs
import os
from pathlib import Path

from px4hil.errors import InputError

# Far above any bench file, plan, policy or .msg file; what is larger is the wrong file.
MAX_TEXT_BYTES = 4 * 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, without a byte-order mark and with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # A pipe has none, and shows its length only when read.
            data = b"" if size > max_bytes else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than {max_bytes // 2**20} MiB, the limit for this kind of file")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte 0x{data[error.start]:02x} is not valid {encoding.upper()}"
        raise InputError(f"{path}, line {line}: {cause}; save the file as UTF-8") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def is_file(path: Path) -> bool:
    """As the path's own method, which raises for a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def real_path(path: Path) -> Path:
    """As `resolve`, which raises on a loop of links. Whoever then opens the path reports that, with its name."""
    return Path(os.path.realpath(path))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # These files begin with ASCII, so a zero in the first pair of bytes is UTF-16 without its mark.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def write_atomically(path: Path, text: str) -> None:
    """Replace the file in one step, and only once the new text is on the disk."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
