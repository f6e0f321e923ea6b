"""The framing of a ULog: its header, its kinds of record, and what a sound one of each kind looks like."""

import re
import struct

MAGIC = b"ULog\x01\x12\x35"
ENCRYPTED_MAGIC = b"ULogEnc"
ENCRYPTED = "the log is encrypted; decrypt it first, with PX4's Tools/log_encryption"
FILE_HEADER_BYTES = 16

HEADER = struct.Struct("<HB")
"""The length of a record's body, and its kind."""
UINT16 = struct.Struct("<H")
UINT64 = struct.Struct("<Q")
HEADER_BYTES = HEADER.size
SAMPLE_OFFSET = HEADER_BYTES + UINT16.size
"""A data record's sample follows the header and the id of its subscription."""
MAX_RECORD_BYTES = HEADER_BYTES + 0xFFFF

SUBSCRIPTION, FLAGS, TAGGED_TEXT, DATA, FORMAT, INFO, TEXT = b"ABCDFIL"
MULTI_INFO, DROPOUT, PARAMETER, DEFAULT, UNSUBSCRIPTION, SYNC = b"MOPQRS"
KINDS = range(ord("A"), ord("Z") + 1)
"""Those that exist and those that a later version of ULog may add."""
OPENS_DATA_SECTION = (SUBSCRIPTION, TEXT, TAGGED_TEXT)

SYNC_RECORD = HEADER.pack(8, SYNC) + b"\x2f\x73\x13\x20\x25\x0c\xbb\x12"

Bytes = bytes | bytearray

_KEY = rb".\w{1,32}(?:\[\d{1,5}\])? [!-~]"
_LEVEL = rb"[0-7\x00-\x07]"
_ANY = 0xFFFF
# The least and greatest length of the body, and how it begins.
_SHAPES = {
    kind: (least, most, re.compile(start, re.DOTALL))
    for kind, least, most, start in (
        (SUBSCRIPTION, 4, 258, rb"...[\w/-]+\Z"),
        (FLAGS, 40, 255, rb""),
        (TAGGED_TEXT, 11, _ANY, _LEVEL),
        (FORMAT, 2, _ANY, rb"[\w/-]{1,255}:[ -~]*+\Z"),
        (INFO, 4, _ANY, _KEY),
        (TEXT, 9, _ANY, _LEVEL),
        (MULTI_INFO, 5, _ANY, rb"[\0\1]" + _KEY),
        (DROPOUT, 2, 2, rb""),
        (PARAMETER, 4, 264, _KEY),
        (DEFAULT, 5, 265, rb"." + _KEY),
        (UNSUBSCRIPTION, 2, 2, rb""),
        (SYNC, 8, 8, re.escape(SYNC_RECORD[HEADER_BYTES:])),
    )
}
KNOWN_KINDS = bytes([DATA, *_SHAPES])


class StreamError(ValueError):
    """The bytes cannot be read as a ULog."""


def check_magic(start: Bytes) -> None:
    if start.startswith(ENCRYPTED_MAGIC):
        raise StreamError(ENCRYPTED)
    if not start.startswith(MAGIC) or len(start) < FILE_HEADER_BYTES:
        raise StreamError("not a ULog: it does not begin with the ULog header")


def is_well_formed(kind: int, data: Bytes, start: int, size: int) -> bool:
    """Whether the body at `start` can be that of a record of this kind. Data records need their subscription."""
    if kind not in _SHAPES:
        return False
    least, most, pattern = _SHAPES[kind]
    return least <= size <= most and pattern.match(data, start, start + size) is not None


def appended_offsets(flags: Bytes) -> tuple[int, ...]:
    """Where the appended sections begin, from the body of the flags record."""
    incompatible, *offsets = struct.unpack_from("<4Q", flags, 8)
    if incompatible & ~1:
        raise StreamError(f"the log uses ULog features unknown to px4hil (incompatible flags {incompatible:#x})")
    return tuple(offsets) if incompatible else ()
