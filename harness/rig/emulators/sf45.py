"""A LightWare SF45/B: a rangefinder that sweeps to and fro, and is blind outside its sweep."""

import binascii
import struct
from collections.abc import Callable

import serial

from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.framing import take_frames

SYNC = b"\xaa"
PRODUCT_NAME, DISTANCE_OUTPUT, STREAM, DISTANCE_CM, UPDATE_RATE = 0, 27, 30, 44, 66
STREAM_DISTANCE_CM = 5
FIRST_RETURN, YAW = 1 << 0, 1 << 8
RATES_HZ = dict(enumerate((50, 100, 200, 400, 500, 625, 1000, 1250, 1538, 2000, 2500, 5000), start=1))
MAX_PAYLOAD_BYTES = 17
MAX_ANGLE_DEG = 160
MAX_DISTANCE_M = 327
# At PX4's default of 500 readings a second, each 5-degree sector gets three.
SWEEP_DEG_S = 800


class Sf45(Emulator):
    name = "sf45"
    baud = 921600
    driver = "lightware_sf45_serial"
    topic = "obstacle_distance"
    _damaged_byte = 5

    def __init__(self, port: serial.SerialBase, device: str) -> None:
        super().__init__(port, device)
        self._registers = {
            PRODUCT_NAME: b"SF45".ljust(16, b"\0"),
            DISTANCE_OUTPUT: bytes(4),
            STREAM: bytes(4),
            UPDATE_RATE: b"\x01",
        }
        self._scene: Callable[[float], float] = lambda _: 0
        self._from_deg = self._to_deg = self._angle_deg = 0.0
        self._direction = 1

    def on(
        self,
        distance_m: float | Callable[[float], float],
        from_deg: float = -MAX_ANGLE_DEG,
        to_deg: float = MAX_ANGLE_DEG,
    ) -> None:
        """Sweep between two angles, clockwise from ahead, seeing one distance or a function of the angle."""
        self._from_deg = self._within("from_deg", from_deg, -MAX_ANGLE_DEG, MAX_ANGLE_DEG)
        self._to_deg = self._within("to_deg", to_deg, from_deg, MAX_ANGLE_DEG)
        self._scene = distance_m if callable(distance_m) else lambda _: distance_m
        self._distance_cm(from_deg)  # A bad distance is reported here, to the test that gave it.
        seeing = "a scene" if callable(distance_m) else f"{distance_m:g} m"
        self._switch_on(f"{seeing} from {from_deg:g} to {to_deg:g} deg")

    def _answer(self) -> None:
        for request in take_frames(self._received, SYNC, _length, lambda frame: frame == _sealed(frame[:-2])):
            writes, register, value = request[1] & 1, request[3], request[4:-2]
            if register not in self._registers:
                continue
            if writes and register != PRODUCT_NAME and len(value) == len(self._registers[register]):
                self._registers[register] = value
            self._write(_frame(register, self._registers[register]))

    def _period_us(self) -> int | None:
        streaming = self._register(STREAM) == STREAM_DISTANCE_CM
        return 1_000_000 // self._rate_hz() if streaming else None

    def _measurement(self) -> bytes:
        angle_deg = round(self._angle_deg + self._direction * SWEEP_DEG_S / self._rate_hz(), 2)
        self._angle_deg = min(max(angle_deg, self._from_deg), self._to_deg)
        if self._angle_deg != angle_deg:
            self._direction = 1 if self._angle_deg == self._from_deg else -1
        # The driver chooses the fields, a bit for each. Those that are not modelled read 0.
        fields = {FIRST_RETURN: self._distance_cm(self._angle_deg), YAW: round(self._angle_deg * 100)}
        chosen = [fields.get(1 << bit, 0) for bit in range(9) if self._register(DISTANCE_OUTPUT) >> bit & 1]
        return _frame(DISTANCE_CM, struct.pack(f"<{len(chosen)}h", *chosen))

    def _distance_cm(self, angle_deg: float) -> int:
        return round(self._within("distance_m", self._scene(angle_deg), 0, MAX_DISTANCE_M) * 100)

    def _rate_hz(self) -> int:
        return RATES_HZ.get(self._register(UPDATE_RATE), RATES_HZ[1])

    def _register(self, register: int) -> int:
        return int.from_bytes(self._registers[register], "little")


def _length(header: bytes) -> int | None:
    payload_bytes = int.from_bytes(header[1:3], "little") >> 6
    return payload_bytes + 5 if 0 < payload_bytes <= MAX_PAYLOAD_BYTES else None


def _frame(register: int, value: bytes) -> bytes:
    return _sealed(struct.pack("<cHB", SYNC, (len(value) + 1) << 6, register) + value)


def _sealed(body: bytes) -> bytes:
    return body + binascii.crc_hqx(body, 0).to_bytes(2, "little")
