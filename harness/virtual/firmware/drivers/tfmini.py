"""The `tfmini` driver."""

import math

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.drivers.base import SerialDriver, SerialFaults

HIGH_BYTE_LOST = fault("tfmini-high-byte-lost", "The tfmini driver reads only the low byte of the distance")

_FRAME_BYTES = 9
_NO_RETURN_CM = 0xFFFF
_DEVICE_ID = 0x970015
_INSTANCE = 2  # After MAVLink's and the board's own.


class Tfmini(SerialDriver):
    command = "tfmini"
    sync = b"YY"
    serial_faults = SerialFaults.of("tfmini")

    def _length(self, header: bytes) -> int:
        return _FRAME_BYTES

    def _is_intact(self, frame: bytes) -> bool:
        return sum(frame[:-1]) % 256 == frame[-1]

    def _take(self, frame: bytes) -> bool:
        distance_cm = int.from_bytes(frame[2:4], "little")
        if distance_cm == _NO_RETURN_CM:
            return False
        sample = {
            "device_id": _DEVICE_ID,
            "min_distance": 0.4,
            "max_distance": 12.0,
            "current_distance": (frame[2] if HIGH_BYTE_LOST in self.faults else distance_cm) / 100,
            "signal_quality": -1,
            "h_fov": math.radians(2.3),
            "v_fov": math.radians(2.3),
            "orientation": mav.MAV_SENSOR_ROTATION_PITCH_270,
        }
        self.publish("distance_sensor", sample, _INSTANCE)
        return True
