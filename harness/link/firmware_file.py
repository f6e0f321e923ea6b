"""A .px4 firmware file: JSON, with the image compressed and in base64."""

import base64
import json
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from px4hil.errors import InputError
from px4hil.files import read_text

MAGIC = "PX4FWv1"
# Above the flash of any flight controller; it keeps a wrong file from filling the memory.
MAX_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Firmware:
    path: Path
    board_id: int
    git_hash: str
    """Lower-case hex, perhaps abbreviated; empty if the file does not tell."""
    image: bytes = field(repr=False)
    """Padded to whole words, as the bootloader takes it."""


def read_firmware(path: Path) -> Firmware:
    """Raises InputError for anything but a whole .px4 file."""
    description = _description(path)
    board_id, size = (_count(path, description, key) for key in ("board_id", "image_size"))
    image = _image(path, description.get("image"))
    if len(image) != size:
        raise InputError(f"{path}: the image has {len(image)} bytes, but image_size says {size}; the file is damaged")
    return Firmware(path, board_id, _git_hash(description), image + b"\xff" * (-size % 4))


def _description(path: Path) -> dict[str, Any]:
    not_firmware = f"{path}: not a .px4 firmware file"
    try:
        description = json.loads(read_text(path, MAX_BYTES))
    except InputError as error:
        if path.is_file() and path.suffix.lower() != ".px4":
            raise InputError(f"{not_firmware}; PX4's build writes one beside its .bin and .elf") from None
        raise error from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{not_firmware}, or one that is cut short: {error}") from None
    if not isinstance(description, dict) or description.get("magic") != MAGIC:
        raise InputError(f"{not_firmware}: its magic is not {MAGIC}")
    return description


def _count(path: Path, description: dict[str, Any], key: str) -> int:
    value = description.get(key)
    if type(value) is not int or value <= 0:
        raise InputError(f"{path}: {key} should be a whole number above 0, not {value!r:.40}")
    return value


def _image(path: Path, encoded: Any) -> bytes:
    inflater = zlib.decompressobj()
    try:
        image = inflater.decompress(base64.b64decode(encoded), MAX_BYTES)
    except (TypeError, ValueError, zlib.error):
        raise InputError(f"{path}: the image is missing or damaged") from None
    if not inflater.eof:
        raise InputError(f"{path}: the image is cut short, or larger than {MAX_BYTES // 2**20} MiB")
    return image


def _git_hash(description: dict[str, Any]) -> str:
    # Older files have only `git describe`, which ends in the hash unless the commit has a tag.
    for key in ("git_hash", "git_identity"):
        if match := re.search(r"(?:^|-g)([0-9a-f]{7,40})(?:-dirty)?$", str(description.get(key, "")).strip().lower()):
            return match[1]
    return ""
