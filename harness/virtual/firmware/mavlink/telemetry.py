"""The heartbeat, which is all that the board sends unasked."""

from px4hil.link.dialect import Message, mav
from px4hil.virtual.firmware.platform.clock import SECOND_US
from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.firmware.platform.state import FlightMode, is_armed
from px4hil.virtual.firmware.platform.wire import Command, whole

_HEARTBEAT_WALL_S = 0.9  # Under a second, with room for a late wake-up.


class Telemetry(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._heartbeat_wall_s: float | None = None
        self.clock.every(SECOND_US, self._beat)
        self.bus.subscribe("vehicle_mode_change", lambda _: self._beat())
        board.pollers.append(self._keep_beating)
        self.wire.on_command(mav.MAV_CMD_REQUEST_MESSAGE, self._request)

    def _request(self, command: Command) -> int:
        if whole(command.param1) == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._beat()
        elif whole(command.param1) == mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            self.wire.send(
                mav.MAVLink_autopilot_version_message(*[0] * 5, *[bytes(8)] * 3, 0, 0, 0, self.board.hardware.guid)
            )
        else:
            return int(mav.MAV_RESULT_DENIED)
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
        if self.board.mode is not Mode.PHYSICAL:
            flags |= mav.MAV_MODE_FLAG_HIL_ENABLED
        state = mav.MAV_STATE_STANDBY if status["pre_flight_checks_pass"] else mav.MAV_STATE_UNINIT
        if is_armed(self.bus):
            flags |= mav.MAV_MODE_FLAG_SAFETY_ARMED
            state = mav.MAV_STATE_ACTIVE
        main, sub = mode.custom
        kind, autopilot = mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_PX4
        return mav.MAVLink_heartbeat_message(kind, autopilot, flags, main << 16 | sub << 24, state, 3)
