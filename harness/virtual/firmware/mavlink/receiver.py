"""Turns the sensor messages that arrive over MAVLink into topics."""

import math
import struct

from px4hil.link.dialect import Message, mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.firmware.platform.wire import SYSTEM
from px4hil.virtual.world.geometry import Place

UNKNOWN_SECTORS_ZERO = fault("unknown-sectors-zero", "Unknown sectors of a scan are published as 0, not UINT16_MAX")
SCAN_MIRRORED = fault("scan-mirrored", "A scan's sectors are copied anticlockwise")
SCAN_CLEAR_CLAMPED = fault("scan-clear-clamped", "A scan's clear sectors are clamped to max_distance")
SCAN_TYPE_DROPPED = fault("scan-sensor-type-dropped", "A scan's sensor_type is not copied, so it is always a laser")
SCAN_INCREMENT_WHOLE = fault("scan-increment-truncated", "A scan's increment is cut to whole degrees")
SCAN_OFFSET_UNSIGNED = fault("scan-offset-unsigned", "A scan's angle_offset loses its sign")
FLOW_X_FLIPPED = fault("flow-x-flipped", "Flow about the x axis has the left-hand sign")
FLOW_ZERO_DISTANCE = fault("flow-zero-distance-dropped", "A flow distance of exactly 0 is taken as unavailable")
FLOW_ID_CHANGES = fault("flow-id-changes", "The flow sensor's device_id has another bus number after each boot")

UNKNOWN_CM = 0xFFFF
_HIL_SENSOR = struct.Struct("<8x13fIB")
_IMU_BITS, _MAG_BITS, _BARO_BITS = 0b111111, 0b111 << 6, 0b1101 << 9
_FLOW_DEVICE, _RANGE_DEVICE = 0xB2, 0x94
_MAVLINK_BUS = 6
_BUS_NUMBER_SHIFT, _BUS_NUMBERS = 3, 32
_IMU_FULL_SCALE = 1e3  # Beyond any accelerometer or gyro, in m/s^2 or rad/s; such a sample is dropped, as is NaN.


def _device_id(device_type: int, message: Message) -> int:
    return int(device_type << 16 | message.get_srcSystem() << 8 | _MAVLINK_BUS)


class Receiver(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._flow_bus = self._count_boot() % _BUS_NUMBERS if FLOW_ID_CHANGES in self.faults else 0
        self.wire.on(mav.MAVLINK_MSG_ID_OPTICAL_FLOW_RAD, self._flow)
        self.wire.on(mav.MAVLINK_MSG_ID_DISTANCE_SENSOR, self._range)
        self.wire.on(mav.MAVLINK_MSG_ID_OBSTACLE_DISTANCE, self._scan)
        self.wire.on(mav.MAVLINK_MSG_ID_MANUAL_CONTROL, self._sticks)
        if board.mode is Mode.CARRIED:
            self.wire.on(mav.MAVLINK_MSG_ID_HIL_GPS, self._gnss)

    def hil_sensor(self, payload: bytes) -> bool:
        """Take a HIL_SENSOR, and say whether it is of the first IMU, which paces lockstep."""
        values = _HIL_SENSOR.unpack_from(payload.ljust(_HIL_SENSOR.size, b"\0"))
        updated, imu = values[13:]
        if imu == 0 and updated and self.board.mode is Mode.CARRIED:
            if updated & _IMU_BITS == _IMU_BITS and math.hypot(*values[:6]) < _IMU_FULL_SCALE:
                self.publish("vehicle_imu", {"accel": values[0:3], "gyro": values[3:6]})
            if updated & _MAG_BITS == _MAG_BITS and math.isfinite(sum(values[6:9])):
                self.publish("sensor_mag", {"field": values[6:9]})
            if updated & _BARO_BITS == _BARO_BITS and 0 < values[9] < math.inf:
                self.publish("sensor_baro", {"pressure_hpa": values[9]})
        return bool(imu == 0)

    def _count_boot(self) -> int:
        boots = int(self.board.hardware.load("boots").get("count", 0)) + 1
        self.board.hardware.store("boots", {"count": boots})
        return boots

    def _gnss(self, fix: Message) -> None:
        sample = {
            "place": Place(fix.lat / 1e7, fix.lon / 1e7, fix.alt / 1e3),
            "velocity": (fix.vn / 100, fix.ve / 100, fix.vd / 100),
            "fix_type": fix.fix_type,
            "eph": fix.eph / 100,
            "satellites_used": fix.satellites_visible,
        }
        self.publish("sensor_gps", sample)

    def _flow(self, flow: Message) -> None:
        gyro = (flow.integrated_xgyro, flow.integrated_ygyro, flow.integrated_zgyro)
        has_distance = 0 <= flow.distance < math.inf and (flow.distance > 0 or FLOW_ZERO_DISTANCE not in self.faults)
        sample = {
            "device_id": _device_id(_FLOW_DEVICE, flow) | self._flow_bus << _BUS_NUMBER_SHIFT,
            "pixel_flow": (
                -flow.integrated_x if FLOW_X_FLIPPED in self.faults else flow.integrated_x,
                flow.integrated_y,
            ),
            "delta_angle": gyro if math.isfinite(sum(gyro)) else None,
            "distance_m": flow.distance if has_distance else None,
            "integration_timespan_us": flow.integration_time_us,
            "quality": flow.quality,
        }
        self.publish("sensor_optical_flow", sample)

    def _range(self, reading: Message) -> None:
        quality = reading.signal_quality
        sample = {
            "device_id": _device_id(_RANGE_DEVICE, reading),
            "min_distance": reading.min_distance / 100,
            "max_distance": reading.max_distance / 100,
            "current_distance": reading.current_distance / 100,
            "variance": reading.covariance / 1e4,
            "signal_quality": 100 * (min(quality, 100) - 1) // 99 if quality else -1,
            "type": reading.type,
            "h_fov": reading.horizontal_fov,
            "v_fov": reading.vertical_fov,
            "q": reading.quaternion,
            "orientation": reading.orientation,
        }
        self.publish("distance_sensor", sample)

    def _scan(self, scan: Message) -> None:
        sample = {
            name: getattr(scan, name)
            for name in ("frame", "sensor_type", "distances", "min_distance", "max_distance", "angle_offset")
        }
        sample["increment"] = scan.increment_f if scan.increment_f > 0 else float(scan.increment)
        if UNKNOWN_SECTORS_ZERO in self.faults:
            sample["distances"] = [0 if distance == UNKNOWN_CM else distance for distance in scan.distances]
        if SCAN_MIRRORED in self.faults:
            sample["distances"] = [scan.distances[-index] for index in range(len(scan.distances))]
        if SCAN_CLEAR_CLAMPED in self.faults:
            sample["distances"] = [cm if cm == UNKNOWN_CM else min(cm, scan.max_distance) for cm in scan.distances]
        if SCAN_TYPE_DROPPED in self.faults:
            del sample["sensor_type"]
        if SCAN_INCREMENT_WHOLE in self.faults:
            sample["increment"] //= 1
        if SCAN_OFFSET_UNSIGNED in self.faults:
            sample["angle_offset"] = abs(scan.angle_offset)
        self.publish("obstacle_distance", sample)

    def _sticks(self, sticks: Message) -> None:
        if sticks.target in (0, SYSTEM):
            self.publish("manual_control_setpoint", {})
