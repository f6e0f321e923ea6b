"""The IMU, magnetometer, barometer and airspeed sensor, which travel together in HIL_SENSOR."""

import math
import struct

from px4hil.rig.arguments import finite
from px4hil.rig.body import GRAVITY_M_S2, Pose, Vector
from px4hil.rig.source import Fed, Mounted, Scene

STEP_US = 4000

_HIL_SENSOR = struct.Struct("<Q13fIB")
_IMU_ALONE = struct.Struct("<Q6f24xfIB")
_IMU_BITS, _MAGNETOMETER_BITS, _BAROMETER_BITS, _AIRSPEED_BITS = 0x3F, 0x1C0, 0x1A00, 0x400
# All but the IMU run at 50 Hz.
_SLOW_EVERY = 5
_TEMPERATURE_C = 25.0
_AIR_J_KG_K, _ZERO_C_K = 287.1, 273.15
# Standard deviations, those of a good MEMS part on a desk.
_ACCELEROMETER_NOISE_M_S2 = 0.02
_GYRO_NOISE_RAD_S = 0.001
_MAGNETOMETER_NOISE_GAUSS = 0.001
_BAROMETER_NOISE_HPA = 0.005
_PITOT_NOISE_HPA = 0.001
# A further IMU is off by this much on each axis, as a real one is, so that the estimator instances differ.
_FURTHER_IMU_OFFSET_M_S2 = 0.1
# A hand shakes. Without that PX4 takes smooth motion for rest, and holds its velocity at zero.
_HAND_SHAKE = 30
# PX4 takes up to a second to notice that noise, but a rate above 3°/s at once. This sway turns it by just 0.2°.
_SWAY_RAD_S, _SWAY_HZ = 0.15, 8


class _Switched(Fed):
    """Reads the truth plus one error, which is None while it is off."""

    _error: float | None = 0.0

    def off(self) -> None:
        self._error = None
        self._scene.announce(f"{self._name} off")

    def _error_at(self, now_us: int) -> float | None:
        return None if self.is_silent(now_us) else self._error


class Barometer(_Switched):
    def on(self, up_m: float = 0) -> None:
        """Read the true height plus this error."""
        finite(up_m=up_m)
        self._error = up_m
        self._scene.announce(f"barometer on, reading {up_m:g} m too high" if up_m else "barometer on")

    def pressure_hpa(self, now_us: int) -> float | None:
        if (up_m := self._error_at(now_us)) is None:
            return None
        return air_pressure_hpa(self._scene, now_us, up_m) + _BAROMETER_NOISE_HPA * self._scene.noise()


class Magnetometer(_Switched, Mounted):
    def on(self, heading_error_deg: float = 0) -> None:
        """Read the Earth's field as if the vehicle's heading were larger by this error."""
        finite(heading_error_deg=heading_error_deg)
        self._error = math.radians(heading_error_deg)
        self._scene.announce(f"magnetometer on, with {heading_error_deg:g}° of heading error")

    def field_gauss(self, now_us: int) -> list[float] | None:
        if (error_rad := self._error_at(now_us)) is None:
            return None
        (north, east, down), cos, sin = self._scene.field_gauss, math.cos(error_rad), math.sin(error_rad)
        field = self._pose(now_us).to_body((cos * north + sin * east, cos * east - sin * north, down))
        return [value + _MAGNETOMETER_NOISE_GAUSS * self._scene.noise() for value in field]


class Airspeed(_Switched, Mounted):
    """A pitot tube along the nose."""

    _error = None

    def on(self, error_m_s: float = 0) -> None:
        """Read the true airspeed, which comes of the motion and the wind, plus this error."""
        finite(error_m_s=error_m_s)
        self._scene.host.require("an airspeed sensor")
        self._scene.host.boot_afterwards()
        self._error = error_m_s
        self._scene.announce(f"airspeed on, reading {error_m_s:g} m/s too much" if error_m_s else "airspeed on")

    def pressure_hpa(self, now_us: int) -> float | None:
        if (error_m_s := self._error_at(now_us)) is None:
            return None
        pose, scene = self._pose(now_us), self._scene
        speed_m_s = pose.to_body(pose.velocity_m_s)[0] - pose.to_body(scene.wind_m_s)[0] + error_m_s
        density = 100 * air_pressure_hpa(scene, now_us) / _AIR_J_KG_K / (_TEMPERATURE_C + _ZERO_C_K)
        return density / 2 * speed_m_s * abs(speed_m_s) / 100 + _PITOT_NOISE_HPA * scene.noise()


class Imu(Mounted):
    """Always on, since it is what the estimator, and a lockstep clock, run on."""

    _last: Pose | None = None
    _force_m_s2: Vector = (0, 0, 0)

    def gap(self, for_s: float) -> None:
        self._scene.host.require("a gap in its IMU's data")
        self._scene.host.boot_afterwards()
        super().gap(for_s)

    def read(self, now_us: int, imu: int) -> tuple[float, ...]:
        """The specific force and the rates."""
        pose, noise = self._pose(now_us), self._scene.noise
        if pose is not self._last:
            north, east, down = pose.acceleration_m_s2
            self._last, self._force_m_s2 = pose, pose.to_body((north, east, down - GRAVITY_M_S2))
        gyro_noise = _GYRO_NOISE_RAD_S * _HAND_SHAKE if pose.moving else _GYRO_NOISE_RAD_S
        offset = imu * _FURTHER_IMU_OFFSET_M_S2
        sway = _SWAY_RAD_S * math.sin(math.tau * _SWAY_HZ * now_us / 1e6) if any(pose.velocity_m_s) else 0.0
        # Axis by axis, since this runs at every step and a loop would double its time.
        (forward, right, down), (roll, pitch, yaw) = self._force_m_s2, pose.rates_rad_s
        return (
            forward + offset + _ACCELEROMETER_NOISE_M_S2 * noise(),
            right + offset + _ACCELEROMETER_NOISE_M_S2 * noise(),
            down + offset + _ACCELEROMETER_NOISE_M_S2 * noise(),
            roll + gyro_noise * noise(),
            pitch + gyro_noise * noise(),
            yaw + gyro_noise * noise() + sway,
        )


class Inertial:
    def __init__(self, scene: Scene) -> None:
        self.imu = Imu(scene, "IMU")
        self.barometer = Barometer(scene, "barometer")
        self.magnetometer = Magnetometer(scene, "magnetometer")
        self.airspeed = Airspeed(scene, "airspeed")
        self._steps = 0

    def payload(self, now_us: int, imu: int = 0) -> bytes:
        """One HIL_SENSOR. That of a further IMU has noise and an offset of its own, and nothing else in it."""
        motion, updated = self.imu.read(now_us, imu), 0 if self.imu.is_silent(now_us) else _IMU_BITS
        self._steps += imu == 0
        if imu or self._steps % _SLOW_EVERY:
            return _IMU_ALONE.pack(now_us, *motion, _TEMPERATURE_C, updated, imu)
        if (field := self.magnetometer.field_gauss(now_us)) is not None:
            updated |= _MAGNETOMETER_BITS
        if (static_hpa := self.barometer.pressure_hpa(now_us)) is not None:
            updated |= _BAROMETER_BITS
        if (dynamic_hpa := self.airspeed.pressure_hpa(now_us)) is not None:
            updated |= _AIRSPEED_BITS
        return _HIL_SENSOR.pack(
            now_us, *motion, *(field or (0, 0, 0)), static_hpa or 0, dynamic_hpa or 0, 0, _TEMPERATURE_C, updated, imu
        )


def bare_tick(now_us: int) -> bytes:
    """A HIL_SENSOR with no reading in it, which only moves a lockstep clock."""
    return _HIL_SENSOR.pack(now_us, *[0] * 15)


def air_pressure_hpa(scene: Scene, now_us: int, up_m: float = 0) -> float:
    """Of the standard atmosphere, at the vehicle or above it."""
    altitude_m = scene.start.alt_m - scene.body.pose(now_us).position_m[2] + up_m
    return 1013.25 * math.pow(max(0, 1 - 0.0065 * altitude_m / 288.15), 5.25588)
