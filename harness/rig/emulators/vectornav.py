"""A VectorNav VN-300 inertial navigation system: registers in ASCII, and its solution in binary packets."""

import binascii
import re
import struct
from functools import reduce
from operator import xor

import serial

from px4hil.rig.arguments import finite, one_of, within
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.inertial import air_pressure_hpa
from px4hil.rig.mounting import quaternion
from px4hil.rig.source import Scene

_REQUEST = re.compile(rb"\$(VN[RW]RG),(\d+),?([^*$]*)\*([0-9A-F]{2})\r\n")
_LONGEST_REQUEST_BYTES = 128
# The model, its revision, serial number and firmware, and how it finds its heading.
_REGISTERS = {1: b"VN-300", 2: b"1", 3: b"100000001", 4: b"1.0.0.0", 35: b"1,0,1,1"}
_BAUD_REGISTER = 5
_INVALID_REGISTER = b"VNERR,08"
# The driver asks for the solution in the second of three outputs. The other two, raw IMU and GNSS, are not sent.
_SOLUTION_REGISTER = 76
_BASE_PERIOD_US = 2500
# The groups time, IMU, attitude and INS, and the fields of each that the packet below holds.
_GROUPS = (0x36, 0x0001, 0x0130, 0x0084, 0x0613)
_PACKET = struct.Struct("<B4H Q 2f3f 4f3f H3d3f2f")
_SYNC = b"\xfa"
_MODES = {"searching": 0, "aligning": 1, "tracking": 2, "gnss_lost": 3}
_HAS_FIX = 0b100
_TEMPERATURE_C = 25
_NOISE_GAUSS, _NOISE_KPA = 0.001, 0.0005


class Vectornav(Emulator):
    """It answers the driver from the start, because the driver holds up a simulator's clock while it probes."""

    name = "vectornav"
    baud = 115200
    driver = "vectornav"
    topic = "external_ins_local_position"
    # In the latitude.
    _damaged_byte = 74

    def __init__(self, port: serial.SerialBase, device: str) -> None:
        super().__init__(port, device)
        self.scene = Scene(lambda _: 0, seed=self.name)
        """The path that it follows. While a test holds the emulator, this is that of its `sensors`."""
        self._on = True
        self._registers = dict(_REGISTERS)
        self._solution: tuple[tuple[float, float, float], int, float, float] | None = None

    def on(
        self,
        north_m: float = 0,
        east_m: float = 0,
        up_m: float = 0,
        *,
        mode: str = "tracking",
        accuracy_m: float = 0.5,
        accuracy_m_s: float = 0.05,
    ) -> None:
        """Report the true path of the carried vehicle, plus these errors."""
        finite(north_m=north_m, east_m=east_m, up_m=up_m)
        accuracies = within("accuracy_m", accuracy_m, 0, 1e6), within("accuracy_m_s", accuracy_m_s, 0, 1e6)
        self._solution = ((north_m, east_m, up_m), one_of("mode", mode, _MODES), *accuracies)
        self._switch_on(f"{mode}, off by {north_m:g} m north, {east_m:g} m east and {up_m:g} m up")

    def _answer(self) -> None:
        while request := _REQUEST.search(received := bytes(self._received)):
            del self._received[: request.end()]
            kind, number, values, checksum = request.groups()
            if reduce(xor, received[request.start() + 1 : request.start(4) - 1]) != int(checksum, 16):
                continue
            if kind == b"VNWRG":
                self._registers[int(number)] = values
            stored = self._registers.get(int(number))
            body = _INVALID_REGISTER if stored is None else b",".join((kind, number, stored))
            self._write(b"$%s*%02X\r\n" % (body, reduce(xor, body)))
            if kind == b"VNWRG" and int(number) == _BAUD_REGISTER and values.isdigit():
                # The answer must have left at the old speed. A pseudo-terminal has neither a speed nor a flush.
                getattr(self._port, "flush", tuple)()
                self._port.baudrate = int(values)
        del self._received[:-_LONGEST_REQUEST_BYTES]

    def _period_us(self) -> int | None:
        _, _, asked = self._registers.get(_SOLUTION_REGISTER, b"").partition(b",")
        divisor, _, groups = asked.partition(b",")
        # Asked for other fields than ours, it sends nothing rather than what the driver would misread.
        if self._solution is None or groups != b",".join(b"%X" % each for each in _GROUPS):
            return None
        return _BASE_PERIOD_US * max(1, int(divisor))

    def _measurement(self) -> bytes:
        assert self._solution
        (north_m, east_m, up_m), mode, *accuracies = self._solution
        scene, pose = self.scene, self.scene.body.pose(self._now_us)
        north, east, down = pose.position_m
        w, *xyz = quaternion(pose.angles_rad)
        body = _PACKET.pack(
            *_GROUPS,
            self._now_us * 1000,
            _TEMPERATURE_C,
            air_pressure_hpa(scene, self._now_us) / 10 + _NOISE_KPA * scene.noise(),
            *(gauss + _NOISE_GAUSS * scene.noise() for gauss in pose.to_body(scene.field_gauss)),
            *(*xyz, w),
            *pose.acceleration_m_s2,
            mode | _HAS_FIX * (mode in (_MODES["aligning"], _MODES["tracking"])),
            *scene.start.offset(north + north_m, east + east_m, up_m - down),
            *pose.velocity_m_s,
            *accuracies,
        )
        return _SYNC + body + binascii.crc_hqx(body, 0).to_bytes(2, "big")
