"""The `lightware_sf45_serial` driver."""

import binascii
import struct
from collections.abc import Mapping

from px4hil.link.dialect import mav
from px4hil.virtual.board.ports import Port
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.drivers.base import SerialDriver, SerialFaults
from px4hil.virtual.firmware.platform.module import Board

MIRRORED = fault("sf45-mirrored", "The SF45 driver counts its sectors anticlockwise")
BLIND_IS_CLEAR = fault("sf45-blind-is-clear", "The SF45 driver publishes sectors that it has not seen as clear")
FILLS_BEHIND = fault("sf45-fills-behind", "After a long gap the SF45 driver fills the sectors the wrong way round")

_OUTPUT, _STREAM, _DISTANCE, _RATE = 27, 30, 44, 66
_FIRST_RETURN_AND_YAW, _STREAM_DISTANCE = 0x101, 5
_READING = struct.Struct("<3xBhh2x")
_MAX_PAYLOAD_BYTES = 17
_SECTORS, _SECTOR_DEG = 72, 5
_MIN_CM, _MAX_CM, _UNSEEN_CM = 20, 5000, 0xFFFF
_KEPT_S = 0.1
_MAX_SKIPPED_SECTORS = _SECTORS // 4
"""Sectors that the beam passed between two readings get the newer one, unless there are more than this."""


class Sf45(SerialDriver):
    command = "lightware_sf45_serial"
    sync = b"\xaa"
    serial_faults = SerialFaults.of("sf45")

    def __init__(self, board: Board, uarts: Mapping[str, Port]) -> None:
        super().__init__(board, uarts)
        self._seen: dict[int, tuple[int, int]] = {}
        """The distance and the time of each sector."""
        self._previous = 0

    def _length(self, header: bytes) -> int | None:
        payload_bytes = int.from_bytes(header[1:3], "little") >> 6
        return payload_bytes + 5 if 0 < payload_bytes <= _MAX_PAYLOAD_BYTES else None

    def _is_intact(self, frame: bytes) -> bool:
        return _crc(frame[:-2]) == frame[-2:]

    def _configuration(self) -> bytes:
        values = {
            _RATE: bytes([int(self.params["SF45_UPDATE_CFG"]) % 256]),
            _OUTPUT: _FIRST_RETURN_AND_YAW.to_bytes(4, "little"),
            _STREAM: _STREAM_DISTANCE.to_bytes(4, "little"),
        }
        writes = [struct.pack("<cHB", self.sync, (len(it) + 1) << 6 | 1, at) + it for at, it in values.items()]
        return b"".join(write + _crc(write) for write in writes)

    def _take(self, frame: bytes) -> bool:
        if len(frame) != _READING.size or frame[3] != _DISTANCE:
            return False
        _, distance_cm, angle_cdeg = _READING.unpack(frame)
        sector = round(angle_cdeg / 100 / _SECTOR_DEG) * (-1 if MIRRORED in self.faults else 1)
        for passed in self._passed(sector):
            self._seen[passed % _SECTORS] = (min(max(distance_cm, 0), _MAX_CM + 1), self.clock.now_us)
        self._previous = sector
        self._publish()
        return True

    def _passed(self, sector: int) -> list[int]:
        low, high = sorted((self._previous, sector))
        if high - low <= _MAX_SKIPPED_SECTORS:
            return [sector, *range(low + 1, high)]
        return [sector, *(range(high + 1, low + _SECTORS) if FILLS_BEHIND in self.faults else ())]

    def _publish(self) -> None:
        distances = [_MAX_CM + 1 if BLIND_IS_CLEAR in self.faults else _UNSEEN_CM] * _SECTORS
        for sector, (distance_cm, seen_us) in self._seen.items():
            if self.clock.since_s(seen_us) <= _KEPT_S:
                distances[sector] = distance_cm
        sample = {
            "frame": mav.MAV_FRAME_BODY_FRD,
            "sensor_type": mav.MAV_DISTANCE_SENSOR_LASER,
            "distances": distances,
            "increment": float(_SECTOR_DEG),
            "min_distance": _MIN_CM,
            "max_distance": _MAX_CM,
            "angle_offset": 0.0,
        }
        self.publish("obstacle_distance", sample)


def _crc(body: bytes) -> bytes:
    return binascii.crc_hqx(body, 0).to_bytes(2, "little")
