"""The IMU, magnetometer and barometer, which travel together in HIL_SENSOR."""

import math
import struct

from px4hil.rig.body import GRAVITY_M_S2, Pose, Vector
from px4hil.rig.geo import HOME, HOME_FIELD_GAUSS
from px4hil.rig.source import Scene

STEP_US = 4000

_HIL_SENSOR = struct.Struct("<Q13fIB")
_IMU_BITS, _MAGNETOMETER_BITS, _BAROMETER_BITS = 0x3F, 0x1C0, 0x1A00
# The magnetometer and the barometer run at 50 Hz.
_SLOW_EVERY = 5
_TEMPERATURE_C = 25.0
# Standard deviations, those of a good MEMS part on a desk.
_ACCELEROMETER_NOISE_M_S2 = 0.02
_GYRO_NOISE_RAD_S = 0.001
_MAGNETOMETER_NOISE_GAUSS = 0.001
_BAROMETER_NOISE_HPA = 0.005
# A further IMU is off by this much on each axis, as a real one is, so that the estimator instances differ.
_FURTHER_IMU_OFFSET_M_S2 = 0.1
# A hand shakes. Without that PX4 takes smooth motion for rest, and holds its velocity at zero.
_HAND_SHAKE = 30
# PX4 takes up to a second to notice that noise, but a rate above 3°/s at once. This sway turns it by just 0.2°.
_SWAY_RAD_S, _SWAY_HZ = 0.15, 8


class Barometer:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.up_m: float | None = 0.0

    def on(self, up_m: float = 0) -> None:
        """Read the true height plus this error."""
        self.up_m = up_m
        self._scene.announce(f"barometer on, reading {up_m:g} m too high" if up_m else "barometer on")

    def off(self) -> None:
        self.up_m = None
        self._scene.announce("barometer off")


class Magnetometer:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self.field_gauss: Vector | None = HOME_FIELD_GAUSS

    def on(self, heading_error_deg: float = 0) -> None:
        """Read the Earth's field as if the vehicle's heading were larger by this error."""
        north, east, down = HOME_FIELD_GAUSS
        cos, sin = math.cos(math.radians(heading_error_deg)), math.sin(math.radians(heading_error_deg))
        self.field_gauss = (cos * north + sin * east, cos * east - sin * north, down)
        self._scene.announce(f"magnetometer on, with {heading_error_deg:g}° of heading error")

    def off(self) -> None:
        self.field_gauss = None
        self._scene.announce("magnetometer off")


class Inertial:
    """Always on, since the IMU is what the estimator, and a lockstep clock, run on."""

    def __init__(self, scene: Scene) -> None:
        self.barometer = Barometer(scene)
        self.magnetometer = Magnetometer(scene)
        self._scene = scene
        self._steps = 0
        self._pose: Pose | None = None
        self._force_m_s2: Vector = (0, 0, 0)

    def payload(self, now_us: int, imu: int = 0) -> bytes:
        """One HIL_SENSOR. That of a further IMU has noise and an offset of its own, and nothing else in it."""
        pose, noise = self._scene.body.pose(now_us), self._scene.noise
        if pose is not self._pose:
            north, east, down = pose.acceleration_m_s2
            self._pose, self._force_m_s2 = pose, pose.to_body((north, east, down - GRAVITY_M_S2))
        gyro_noise = _GYRO_NOISE_RAD_S * (_HAND_SHAKE if pose.moving else 1)
        offset = imu * _FURTHER_IMU_OFFSET_M_S2
        force = [value + offset + _ACCELEROMETER_NOISE_M_S2 * noise() for value in self._force_m_s2]
        rates = [value + gyro_noise * noise() for value in pose.rates_rad_s]
        if any(pose.velocity_m_s):
            rates[2] += _SWAY_RAD_S * math.sin(math.tau * _SWAY_HZ * now_us / 1e6)
        updated, field, pressure_hpa = _IMU_BITS, [0.0, 0.0, 0.0], 0.0
        self._steps += imu == 0
        if imu == 0 and self._steps % _SLOW_EVERY == 0:
            if (earth := self.magnetometer.field_gauss) is not None:
                updated |= _MAGNETOMETER_BITS
                field = [value + _MAGNETOMETER_NOISE_GAUSS * noise() for value in pose.to_body(earth)]
            if (up_m := self.barometer.up_m) is not None:
                updated |= _BAROMETER_BITS
                pressure_hpa = _pressure_hpa(HOME.alt_m - pose.position_m[2] + up_m) + _BAROMETER_NOISE_HPA * noise()
        return _HIL_SENSOR.pack(now_us, *force, *rates, *field, pressure_hpa, 0, 0, _TEMPERATURE_C, updated, imu)


def bare_tick(now_us: int) -> bytes:
    """A HIL_SENSOR with no reading in it, which only moves a lockstep clock."""
    return _HIL_SENSOR.pack(now_us, *[0] * 15)


def _pressure_hpa(altitude_m: float) -> float:
    """The standard atmosphere."""
    return 1013.25 * math.pow(1 - 0.0065 * altitude_m / 288.15, 5.25588)
