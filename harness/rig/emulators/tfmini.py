"""A Benewake TFmini rangefinder: nine-byte frames at 100 Hz, unasked."""

import struct

from px4hil.rig.emulators.base import Emulator

PERIOD_US = 10_000
NO_RETURN_CM = 0xFFFF
STRENGTH = 256


class Tfmini(Emulator):
    name = "tfmini"
    baud = 115200
    driver = "tfmini"
    topic = "distance_sensor"
    _damaged_byte = 3

    _distance_cm = NO_RETURN_CM

    def on(self, distance_m: float | None) -> None:
        """Measure this distance. None is a sensor that works but sees nothing."""
        self._distance_cm = (
            NO_RETURN_CM if distance_m is None else round(self._within("distance_m", distance_m, 0, 655) * 100)
        )
        self._switch_on("no return" if distance_m is None else f"{distance_m:g} m")

    def _answer(self) -> None:
        self._received.clear()

    def _period_us(self) -> int:
        return PERIOD_US

    def _measurement(self) -> bytes:
        body = struct.pack("<2sHH2x", b"YY", self._distance_cm, STRENGTH)
        return body + bytes([sum(body) % 256])
