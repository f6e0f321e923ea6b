"""One instance of the estimator's stand-in. It follows its sensors with PX4's timings, and is no Kalman filter."""

import math

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.estimator.attitude import Attitude
from px4hil.virtual.firmware.estimator.horizontal import Horizontal
from px4hil.virtual.firmware.estimator.resets import Resets
from px4hil.virtual.firmware.estimator.vertical import Height, Terrain, Vertical
from px4hil.virtual.firmware.platform.bus import Sample, Subscriber
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.state import is_landed
from px4hil.virtual.world.atmosphere import altitude_m
from px4hil.virtual.world.geometry import NOWHERE, Place

UNUSED_LIMIT_ZERO = fault("unused-limit-zero", "A limit that is not in use is published as 0, not INFINITY")
LIMITS_STICK = fault("range-limits-stick", "The rangefinder's limits stay after it is lost")
LIMITS_BESIDE_GNSS = fault("flow-limits-beside-gnss", "Flow limits the vehicle even while GNSS is fused")
FLOW_FLOOR_IGNORED = fault("flow-floor-ignored", "hagl_min leaves out the flow sensor's least height")
LIMITS_NEED_RANGE = fault("flow-limits-zero-without-range", "Flow with no rangefinder gives a speed and a ceiling of 0")
ANY_FIX_TAKEN = fault("two-d-fix-accepted", "A two-dimensional fix counts as good")
ORIGIN_AT_FIX = fault("origin-at-first-fix", "ref_alt is the altitude of the first fix, not of the estimator's start")
GLOBAL_EARLY = fault("global-without-fix", "z_global is set before there is an origin")

LIMITS = ("vxy_max", "vz_max", "hagl_min", "hagl_max", "hagl_max_z", "hagl_max_xy")
"""Those of both layouts; each layout publishes the ones that it has."""

_IMU_TIMEOUT_S = 0.1
_GNSS_LATENCY_S = 0.2  # With EKF2_REQ_GPS_H = 1, PX4's position is valid after about 1.3 s.
_GNSS_POSITION, _GNSS_HEIGHT, _GNSS_VELOCITY = 1, 2, 4  # The bits of EKF2_GPS_CTRL.
_RANGE_MARGIN = 0.9  # PX4 keeps the vehicle this far inside a sensor's reach.


class Estimator(Module):
    def __init__(self, board: Board, imu: int) -> None:
        super().__init__(board)
        self._imu = imu
        self._resets = Resets(self.faults)
        self.attitude = Attitude(board, self._resets)
        self._horizontal = Horizontal(board, self._resets)
        self._vertical = Vertical(board, self._resets)
        self._terrain = Terrain(board, self._resets)
        self._origin, self._origin_us = NOWHERE, 0
        self._rangefinder: Sample = {}
        self._flow_sensor: Sample = {}
        self.inputs: dict[str, Subscriber] = {
            "sensor_mag": self.attitude.take_magnetometer,
            "sensor_baro": self._barometer,
            "sensor_gps": self._gnss,
            "distance_sensor": self._range,
            "vehicle_optical_flow": self._flow,
        }

    def step(self) -> Sample | None:
        """The next local position, or None while the IMU is silent."""
        imu = self.bus.latest("vehicle_imu", self._imu)
        if not imu or self.clock.since_s(imu["timestamp"]) > _IMU_TIMEOUT_S:
            return None
        ax, ay, az = self.attitude.step(imu["accel"], imu["gyro"])
        self._horizontal.step(ax, ay)
        self._vertical.step(az)
        self._terrain.step(self._vertical.vz)
        return {
            "timestamp_sample": imu["timestamp"],
            **origin_fields(self._origin, self._origin_us),
            **({"z_global": True} if GLOBAL_EARLY in self.faults else {}),
            **self.attitude.fields(),
            **self._horizontal.fields(),
            **self._vertical.fields(),
            **self._terrain.fields(with_flow=self._horizontal.flow.active),
            **self._resets.fields,
            **self._limits(),
        }

    def _barometer(self, sample: Sample) -> None:
        if self.params["EKF2_BARO_CTRL"]:
            self._vertical.take_height(Height.BAROMETER, altitude_m(sample["pressure_hpa"]))

    def _gnss(self, fix: Sample) -> None:
        params, horizontal = self.params, self._horizontal
        control = int(params["EKF2_GPS_CTRL"])
        good = (
            fix["fix_type"] >= (mav.GPS_FIX_TYPE_2D_FIX if ANY_FIX_TAKEN in self.faults else params["EKF2_REQ_FIX"])
            and fix["eph"] <= params["EKF2_REQ_EPH"]
            and fix["satellites_used"] >= params["EKF2_REQ_NSATS"]
        )
        if not (good and control):
            return
        steady_s = horizontal.gnss.hear()
        if not horizontal.gnss.active and steady_s < params["EKF2_REQ_GPS_H"] + _GNSS_LATENCY_S:
            return
        first = not self._origin_us
        if first:
            self._set_origin(fix["place"])
        position = self._origin.offset_to(fix["place"])[:2] if control & _GNSS_POSITION else None
        velocity = fix["velocity"][:2] if control & _GNSS_VELOCITY else None
        if position or velocity:
            horizontal.take_gnss(position, velocity, first)
        if control & _GNSS_HEIGHT:
            self._vertical.take_height(Height.GNSS, fix["place"].alt)
        if control & _GNSS_VELOCITY:
            self._vertical.take_gnss_velocity(fix["velocity"][2])

    def _set_origin(self, here: Place) -> None:
        """The origin is put where it leaves the local position as it was."""
        x, y = self._horizontal.position
        z = 0.0 if ORIGIN_AT_FIX in self.faults else self._vertical.z
        self._origin, self._origin_us = here.moved(-x, -y, -z), self.clock.now_us
        self.attitude.learn_declination()

    def _range(self, sample: Sample) -> None:
        if self.params["EKF2_RNG_CTRL"] and is_ground_range(sample) and sample["signal_quality"] != 0:
            self._rangefinder = sample
            roll, pitch, _ = self.attitude.euler
            cos_tilt = math.cos(roll) * math.cos(pitch)
            self._terrain.take_range(sample["current_distance"], cos_tilt)
            self._vertical.take_height(Height.RANGE, sample["current_distance"] * cos_tilt)

    def _flow(self, sample: Sample) -> None:
        least = self.params["EKF2_OF_QMIN_GND" if is_landed(self.bus) else "EKF2_OF_QMIN"]
        if self.params["EKF2_OF_CTRL"] and sample["quality"] >= least and sample["integration_timespan_us"]:
            self._flow_sensor = sample
            height_m = max(self._terrain.distance_m, self.params["EKF2_MIN_RNG"])
            self._horizontal.take_flow(sample, height_m, self.attitude.euler[2])

    def _limits(self) -> Sample:
        faults, horizontal = self.faults, self._horizontal
        limits = dict.fromkeys(LIMITS, 0.0 if UNUSED_LIMIT_ZERO in faults else math.inf)
        low_m = self._rangefinder.get("min_distance", 0.0)
        high_m = _RANGE_MARGIN * self._rangefinder.get("max_distance", 0.0 if LIMITS_NEED_RANGE in faults else math.inf)
        if self._vertical.relies_on_range or (LIMITS_STICK in faults and self._rangefinder):
            limits.update(hagl_min=low_m, hagl_max=high_m, hagl_max_z=high_m)
        if horizontal.flow.active and (LIMITS_BESIDE_GNSS in faults or not horizontal.gnss.active):
            flow = self._flow_sensor
            low_m = low_m if FLOW_FLOOR_IGNORED in faults else max(low_m, flow["min_ground_distance"])
            high_m = min(high_m, flow["max_ground_distance"])
            height_m = min(max(self._terrain.distance_m, low_m), high_m)
            limits.update(
                vxy_max=flow["max_flow_rate"] / 2 * height_m,  # The other half of the rate is left for turning.
                hagl_min=low_m,
                hagl_max=high_m,
                hagl_max_xy=max(_RANGE_MARGIN * high_m, high_m - 1),
            )
        return limits


def origin_fields(origin: Place, since_us: int) -> Sample:
    return {
        "xy_global": since_us > 0,
        "z_global": since_us > 0,
        "ref_timestamp": since_us,
        "ref_lat": origin.lat,
        "ref_lon": origin.lon,
        "ref_alt": origin.alt,
    }


def is_ground_range(sample: Sample) -> bool:
    """Whether a distance_sensor sample looks down, and is within the sensor's reach."""
    downward = sample["orientation"] == mav.MAV_SENSOR_ROTATION_PITCH_270
    return bool(downward and sample["min_distance"] <= sample["current_distance"] <= sample["max_distance"])
