"""What a test sent that the words of its stimuli leave out, read from its tlog."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

Spot = tuple[float, float, float]
"""Latitude and longitude in degrees, and a height in metres."""

_PARAM_SET, _MISSION_ITEM_INT, _OBSTACLE_DISTANCE = 23, 73, 330
_REAL32 = 9
_SECTORS = slice(8, 8 + 2 * 72)


@dataclass(frozen=True)
class Sent:
    parameters: dict[str, float]
    """The first value of each. A later one is a stimulus of its own, or puts the parameter back."""
    scans: list[bytes]
    """The distances of each scan that is not like the one before."""
    waypoints: list[Spot]

    @classmethod
    def read(cls, tlog: bytes) -> Self:
        parameters: dict[str, float] = {}
        for payload in _payloads(tlog, _PARAM_SET):
            name = payload[6:22].partition(b"\0")[0].decode(errors="replace")
            parameters.setdefault(name, struct.unpack_from("<f" if payload[22] == _REAL32 else "<i", payload)[0])
        scans = [payload[_SECTORS] for payload in _payloads(tlog, _OBSTACLE_DISTANCE)]
        items = [struct.unpack_from("<iifH", payload, 16) for payload in _payloads(tlog, _MISSION_ITEM_INT)]
        # An item that was asked for twice is sent twice.
        items = [item for number, item in enumerate(items) if not number or item[3] != items[number - 1][3]]
        return cls(
            parameters,
            [scan for number, scan in enumerate(scans) if not number or scan != scans[number - 1]],
            [(lat / 1e7, lon / 1e7, height_m) for lat, lon, height_m, _ in items],
        )


def _payloads(tlog: bytes, message_id: int) -> Iterator[bytes]:
    """Of px4hil's own MAVLink 2 frames, with their trailing zeros put back.

    To search for their headers is a hundred times faster than to walk through a file that is mostly the log stream.
    """
    for match in re.finditer(re.escape(b"\xff\xbe" + message_id.to_bytes(3, "little")), tlog):
        head = tlog[max(match.start() - 5, 0) : match.start()]
        if len(head) == 5 and head[0] == 0xFD and head[2:4] == b"\0\0":
            yield tlog[match.end() : match.end() + head[1]].ljust(255, b"\0")
