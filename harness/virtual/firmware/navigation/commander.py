"""Arming, flight modes and reboots. Of PX4's failsafes it has only the disarming on the ground."""

import math
from functools import partial

from px4hil.link.dialect import mav
from px4hil.virtual.firmware.platform.clock import NEVER_US
from px4hil.virtual.firmware.platform.module import Board, Mode, Module
from px4hil.virtual.firmware.platform.state import ARMED, DISARMED, FlightMode, global_position, is_landed
from px4hil.virtual.firmware.platform.wire import Command, whole

_FORCE = 21196
_AEROPLANE = 1101
_ESTIMATE_TIMEOUT_S = 0.5
_ACCEPTED: int = mav.MAV_RESULT_ACCEPTED
_NOT_NOW: int = mav.MAV_RESULT_TEMPORARILY_REJECTED
_DENIED: int = mav.MAV_RESULT_DENIED


class Commander(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._mode = FlightMode.HOLD
        self._armed = self._has_flown = False
        self._grounded_us = 0
        on = self.wire.on_command
        on(mav.MAV_CMD_COMPONENT_ARM_DISARM, self._arm_or_disarm)
        on(mav.MAV_CMD_DO_SET_MODE, self._set_mode)
        on(mav.MAV_CMD_NAV_TAKEOFF, partial(self._go, "takeoff_request", FlightMode.TAKEOFF))
        on(mav.MAV_CMD_NAV_LAND, lambda _: self._switch(FlightMode.LAND))
        on(mav.MAV_CMD_NAV_RETURN_TO_LAUNCH, lambda _: self._switch(FlightMode.RETURN))
        on(mav.MAV_CMD_DO_REPOSITION, self._reposition)
        on(mav.MAV_CMD_DO_FIGURE_EIGHT, self._figure_of_eight)
        on(mav.MAV_CMD_MISSION_START, self._start_mission)
        self.bus.subscribe("mode_completed", lambda _: self._switch(FlightMode.HOLD))
        self.clock.every(100_000, self._disarm_on_ground)
        self.clock.every(500_000, self._publish_status)
        self._publish_status()

    def _publish_status(self) -> None:
        status = {
            "arming_state": ARMED if self._armed else DISARMED,
            "nav_state": self._mode,
            "pre_flight_checks_pass": self._lacking(self._mode) is None,
            "hil_state": self.board.mode is not Mode.PHYSICAL,
        }
        self.publish("vehicle_status", status)

    def _changed(self) -> None:
        self._publish_status()
        self.publish("vehicle_mode_change", {})

    def _lacking(self, mode: FlightMode) -> str | None:
        """What the vehicle lacks to fly in a mode."""
        local = self.bus.latest("vehicle_local_position")
        if not local.get("xy_valid") or self.clock.since_s(local["timestamp"]) > _ESTIMATE_TIMEOUT_S:
            return "no valid position estimate"
        if mode is FlightMode.POSITION:
            sticks_us = self.bus.latest("manual_control_setpoint").get("timestamp", NEVER_US)
            return "no manual control input" if self.clock.since_s(sticks_us) > self.params["COM_RC_LOSS_T"] else None
        if not local["xy_global"]:
            return "no valid global position"
        if mode is FlightMode.MISSION and not self.bus.latest("mission").get("items"):
            return "no valid mission"
        return None

    def _switch(self, mode: FlightMode) -> int:
        if self._armed and mode is not FlightMode.LAND and (lack := self._lacking(mode)):
            self.announce(f"Mode denied: {lack}", mav.MAV_SEVERITY_CRITICAL)
            return _NOT_NOW
        if mode is not self._mode:
            self._mode = mode
            self._changed()
        return _ACCEPTED

    def _set_mode(self, command: Command) -> int:
        custom = (whole(command.param2), max(whole(command.param3), 0))
        mode = next((mode for mode in FlightMode if mode.custom == custom), None)
        return _NOT_NOW if mode is None else self._switch(mode)

    def _go(self, request: str, mode: FlightMode, command: Command) -> int:
        """Switch to a mode, and tell the navigator where it is to go."""
        result = self._switch(mode)
        if result == _ACCEPTED:
            self.publish(request, command._asdict())
        return result

    def _reposition(self, command: Command) -> int:
        may_switch = max(whole(command.param2), 0) & mav.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE
        if not may_switch and self._mode is not FlightMode.HOLD:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        return self._go("reposition_request", FlightMode.HOLD, command)

    def _figure_of_eight(self, command: Command) -> int:
        """This is all that sets the aeroplane apart: the flight model stays a quadrotor, which stops at the centre."""
        if self.params["SYS_AUTOSTART"] != _AEROPLANE:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        return self._go("figure_of_eight_request", FlightMode.HOLD, command)

    def _start_mission(self, command: Command) -> int:
        mission, first = self.bus.latest("mission"), whole(command.param1)
        if not mission["items"] or first >= len(mission["items"]):
            self.announce("Mission start denied! No valid mission", mav.MAV_SEVERITY_CRITICAL)
            return _DENIED
        if first >= 0:
            self.publish("mission", mission | {"current_seq": first})
        result = self._switch(FlightMode.MISSION)
        return self._arm(forced=False) if result == _ACCEPTED else result

    def _arm_or_disarm(self, command: Command) -> int:
        action, forced = whole(command.param1), whole(command.param2) == _FORCE
        if action == 1:
            return self._arm(forced)
        if action != 0:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        if not (forced or is_landed(self.bus)):
            self.announce("Disarming denied: not landed", mav.MAV_SEVERITY_CRITICAL)
            return _NOT_NOW
        self._disarm("external command")
        return _ACCEPTED

    def _arm(self, forced: bool) -> int:
        if self._armed:
            return _ACCEPTED
        if not forced and (lack := self._lacking(self._mode)):
            self.announce(f"Arming denied: {lack}", mav.MAV_SEVERITY_CRITICAL)
            return _NOT_NOW
        self._armed, self._has_flown, self._grounded_us = True, False, self.clock.now_us
        if not math.isnan((here := global_position(self.bus)).lat):
            self.publish("home_position", {"place": here})
        self.announce("Armed by external command")
        self._changed()
        return _ACCEPTED

    def _disarm(self, reason: str) -> None:
        if self._armed:
            self._armed = False
            if self._mode in (FlightMode.TAKEOFF, FlightMode.LAND, FlightMode.RETURN):
                self._mode = FlightMode.HOLD
            self.announce(f"Disarmed by {reason}")
            self._changed()

    def _disarm_on_ground(self) -> None:
        if not is_landed(self.bus):
            self._has_flown, self._grounded_us = True, self.clock.now_us
        patience_s = self.params["COM_DISARM_LAND" if self._has_flown else "COM_DISARM_PRFLT"]
        if 0 < patience_s < self.clock.since_s(self._grounded_us):
            self._disarm("landing" if self._has_flown else "auto preflight disarming")
