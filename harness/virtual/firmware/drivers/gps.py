"""The `gps` driver, for a u-blox receiver. It stays at the receiver's baud rate."""

import struct
from itertools import accumulate

from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.drivers.base import SerialDriver, SerialFaults
from px4hil.virtual.world.geometry import Place

LONGITUDE_UNSIGNED = fault("ublox-longitude-unsigned", "The gps driver reads a western longitude as unsigned")

_NAV_PVT, _CFG_VALSET = b"\x01\x07", b"\x06\x8a"
_PVT = struct.Struct("<20xB2xB2i4xiI4x3i32x")
_MAX_PAYLOAD_BYTES = 256
_IN_RAM = b"\x00\x01\x00\x00"
_KEY_PERIOD_MS, _KEY_PVT_ON_UART1 = 0x30210001, 0x20910007
_PERIOD_MS = 125


class Gps(SerialDriver):
    command = "gps"
    sync = b"\xb5\x62"
    serial_faults = SerialFaults.of("ublox")

    def _length(self, header: bytes) -> int | None:
        payload_bytes = int.from_bytes(header[4:6], "little")
        return payload_bytes + 8 if payload_bytes <= _MAX_PAYLOAD_BYTES else None

    def _is_intact(self, frame: bytes) -> bool:
        return _checksum(frame[2:-2]) == frame[-2:]

    def _configuration(self) -> bytes:
        payload = _IN_RAM + struct.pack("<IHIB", _KEY_PERIOD_MS, _PERIOD_MS, _KEY_PVT_ON_UART1, 1)
        body = _CFG_VALSET + len(payload).to_bytes(2, "little") + payload
        return self.sync + body + _checksum(body)

    def _take(self, frame: bytes) -> bool:
        if frame[2:4] != _NAV_PVT or len(frame) != _PVT.size + 8:
            return False
        fix_type, satellites, lon_e7, lat_e7, alt_mm, eph_mm, *velocity_mm_s = _PVT.unpack(frame[6:-2])
        if LONGITUDE_UNSIGNED in self.faults:
            lon_e7 %= 2**32
        place = Place(lat_e7 / 1e7, lon_e7 / 1e7, alt_mm / 1e3)
        sample = {
            "place": place,
            "velocity": tuple(speed / 1e3 for speed in velocity_mm_s),
            **dict(zip(("latitude_deg", "longitude_deg", "altitude_msl_m"), place, strict=True)),
            "fix_type": fix_type,
            "eph": eph_mm / 1e3,
            "satellites_used": satellites,
        }
        self.publish("sensor_gps", sample)
        return True


def _checksum(body: bytes) -> bytes:
    return bytes([sum(body) % 256, sum(accumulate(body)) % 256])
