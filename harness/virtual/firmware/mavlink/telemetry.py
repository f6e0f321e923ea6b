"""The messages that the board sends unasked, and on request."""

import math
from collections.abc import Callable

from px4hil.link.dialect import Message, mav
from px4hil.virtual.firmware.platform.clock import SECOND_US
from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.firmware.platform.state import FlightMode, global_position, is_armed, is_landed
from px4hil.virtual.firmware.platform.version import Version
from px4hil.virtual.firmware.platform.wire import Command, whole
from px4hil.virtual.world.geometry import ZERO

_SENSORS = (
    mav.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | mav.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | mav.MAV_SYS_STATUS_SENSOR_3D_MAG
    | mav.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
)
_HEARTBEAT_WALL_S = 0.9  # Under a second, with room for a late wake-up.
_UNKNOWN_VOLTAGE = 0xFFFF


class Telemetry(Module):
    def __init__(self, board: Board, version: Version) -> None:
        super().__init__(board)
        self._heartbeat_wall_s: float | None = None
        self._makers: dict[int, Callable[[], Message | None]] = {
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: version.message,
            mav.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
        }
        self._stream(mav.MAVLINK_MSG_ID_ATTITUDE, 100_000, self._attitude)
        self._stream(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 200_000, self._global_position)
        self._stream(mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE, 500_000, self._extended_state)
        self._stream(mav.MAVLINK_MSG_ID_SYS_STATUS, SECOND_US, self._system_status)
        self.clock.every(SECOND_US, self._beat)
        self.bus.subscribe("vehicle_mode_change", lambda _: self._beat())
        board.pollers.append(self._keep_beating)
        self.wire.on_command(mav.MAV_CMD_REQUEST_MESSAGE, self._request)

    def _stream(self, msgid: int, period_us: int, maker: Callable[[], Message | None]) -> None:
        def send() -> None:
            if message := maker():
                self.wire.send(message)

        self._makers[msgid] = maker
        self.clock.every(period_us, send)

    def _request(self, command: Command) -> int:
        maker = self._makers.get(whole(command.param1))
        if maker is None or (message := maker()) is None:
            return int(mav.MAV_RESULT_DENIED)
        self.wire.send(message)
        return int(mav.MAV_RESULT_ACCEPTED)

    def _beat(self) -> None:
        self._heartbeat_wall_s = None
        self.wire.send(self._heartbeat())

    def _keep_beating(self, wall_s: float) -> None:
        if self._heartbeat_wall_s is None:
            self._heartbeat_wall_s = wall_s
        elif wall_s - self._heartbeat_wall_s > _HEARTBEAT_WALL_S:
            self._beat()

    def _heartbeat(self) -> Message:
        status = self.bus.latest("vehicle_status")
        mode = FlightMode(status["nav_state"])
        flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_STABILIZE_ENABLED
        if mode is FlightMode.POSITION:
            flags |= mav.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED
        else:
            flags |= mav.MAV_MODE_FLAG_AUTO_ENABLED | mav.MAV_MODE_FLAG_GUIDED_ENABLED
        if self.board.mode is not Mode.PHYSICAL:
            flags |= mav.MAV_MODE_FLAG_HIL_ENABLED
        state = mav.MAV_STATE_STANDBY if status["pre_flight_checks_pass"] else mav.MAV_STATE_UNINIT
        if is_armed(self.bus):
            flags |= mav.MAV_MODE_FLAG_SAFETY_ARMED
            state = mav.MAV_STATE_ACTIVE
        main, sub = mode.custom
        kind, autopilot = mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_PX4
        return mav.MAVLink_heartbeat_message(kind, autopilot, flags, main << 16 | sub << 24, state, 3)

    @property
    def _boot_ms(self) -> int:
        return self.clock.now_us // 1000 & 0xFFFFFFFF

    def _attitude(self) -> Message:
        """Sent with no estimate too, unlike PX4's, so that a client can always read the clock."""
        attitude = self.bus.latest("vehicle_attitude")
        return mav.MAVLink_attitude_message(self._boot_ms, *attitude.get("euler", ZERO), *attitude.get("rates", ZERO))

    def _global_position(self) -> Message | None:
        place, local = global_position(self.bus), self.bus.latest("vehicle_local_position")
        if math.isnan(place.lat):
            return None
        home = self.bus.latest("home_position").get("place", place)
        lengths = (place.lat * 1e7, place.lon * 1e7, place.alt * 1e3, (place.alt - home.alt) * 1e3)
        return mav.MAVLink_global_position_int_message(
            self._boot_ms,
            *(_saturated(length, 32) for length in lengths),
            *(_saturated(local[axis] * 100, 16) for axis in ("vx", "vy", "vz")),
            int(math.degrees(local["heading"]) % 360 * 100),
        )

    def _extended_state(self) -> Message:
        landed = mav.MAV_LANDED_STATE_ON_GROUND if is_landed(self.bus) else mav.MAV_LANDED_STATE_IN_AIR
        return mav.MAVLink_extended_sys_state_message(mav.MAV_VTOL_STATE_UNDEFINED, landed)

    def _system_status(self) -> Message:
        present = _SENSORS | mav.MAV_SYS_STATUS_PREARM_CHECK
        healthy = present if self.bus.latest("vehicle_status")["pre_flight_checks_pass"] else _SENSORS
        return mav.MAVLink_sys_status_message(present, present, healthy, 0, _UNKNOWN_VOLTAGE, -1, -1, 0, 0, 0, 0, 0, 0)


def _saturated(value: float, bits: int) -> int:
    limit = (1 << bits - 1) - 1
    return round(max(-limit, min(limit, value)))
