"""The records of the ULog format."""

import struct

from px4hil.virtual.firmware.platform.layouts import Layout
from px4hil.virtual.firmware.platform.module import Board
from px4hil.virtual.firmware.platform.param_store import is_integer, value_format
from px4hil.virtual.firmware.platform.version import HW_ARCH, Build

_MAGIC = b"ULog\x01\x12\x35\x01"
_FLAG_BITS_BYTES = 40


def header(board: Board, layouts: dict[str, Layout]) -> list[bytes]:
    """Everything that comes before the first subscription."""
    build = Build.of(board.hardware)
    texts = {"ver_sw": build.git_hash, "ver_hw": HW_ARCH, "sys_name": "PX4", "sys_os_name": "NuttX"}
    nested = {field.type: field.nested for layout in layouts.values() for field in layout.fields if field.nested}
    return [
        _MAGIC + struct.pack("<Q", board.clock.now_us),
        _record(b"B", bytes(_FLAG_BITS_BYTES)),
        *(_keyed(b"I", f"char[{len(text)}] {key}", text.encode()) for key, text in texts.items()),
        _keyed(b"I", "uint32_t ver_sw_release", struct.pack("<I", build.number)),
        *(_record(b"F", f"{name}:{layout.definition}".encode()) for name, layout in (layouts | nested).items()),
        *(parameter(name, value) for name, value in board.params.values.items()),
    ]


def parameter(name: str, value: float) -> bytes:
    return _keyed(b"P", f"{'int32_t' if is_integer(name) else 'float'} {name}", struct.pack(value_format(name), value))


def subscription(topic: str, instance: int, stream_id: int) -> bytes:
    return _record(b"A", struct.pack("<BH", instance, stream_id) + topic.encode())


def data(stream_id: int, packed: bytes) -> bytes:
    return struct.pack("<HcH", len(packed) + 2, b"D", stream_id) + packed


def _keyed(kind: bytes, key: str, value: bytes) -> bytes:
    return _record(kind, bytes([len(key)]) + key.encode() + value)


def _record(kind: bytes, body: bytes) -> bytes:
    return struct.pack("<Hc", len(body), kind) + body
