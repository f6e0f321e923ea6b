"""Keeps a test from arming a board or turning its motors, unless that is known to be harmless."""

import re
from collections.abc import Callable

from px4hil.errors import BenchError
from px4hil.link.commands import enum_name
from px4hil.link.dialect import Message, mav
from px4hil.link.link import Link

FORCE = 21196
"""The second parameter of MAV_CMD_COMPONENT_ARM_DISARM that disarms even in flight."""
PROPELLERS_ON = "the bench file does not say propellers_off = true under [safety]"

_ACTUATOR_GROUP_TEST = 309
_MOVING_COMMANDS = {
    mav.MAV_CMD_MISSION_START,
    mav.MAV_CMD_ACTUATOR_TEST,
    _ACTUATOR_GROUP_TEST,
    mav.MAV_CMD_DO_MOTOR_TEST,
    mav.MAV_CMD_DO_SET_ACTUATOR,
    mav.MAV_CMD_DO_SET_SERVO,
}
# Sticks can arm by a gesture or a switch. The feed's own are centred, and do not come this way.
_STICKS = ("MANUAL_CONTROL", "RC_CHANNELS_OVERRIDE", "RC_CHANNELS")
_MOVING_LINE = re.compile(
    r"\bcommander\s+(arm|takeoff|calibrate\s+esc)\b|\b(actuator_test|actuator_group_test|motor_test|motor_ramp)\b"
    r"|\bpwm\s+(arm|test|steps)\b"
)
_FORCED_DISARM_LINE = re.compile(r"\bcommander\s+(disarm\s+-f|termination|lockdown)\b")


class InterlockError(BenchError):
    """A message was not sent, because it could have done harm."""


def reports(link: Link, flag: int) -> bool:
    """Whether the controller's newest heartbeat has this MAV_MODE_FLAG."""
    heartbeat = link.latest(mav.MAVLINK_MSG_ID_HEARTBEAT)
    return bool(heartbeat and heartbeat.base_mode & flag)


class Interlock:
    """One of `Link.guards`. `live_outputs` asks the board why a real output could move, and is empty if none can."""

    def __init__(self, link: Link, propellers_off: bool, live_outputs: Callable[[], str]) -> None:
        self._link, self._propellers_off, self._live_outputs = link, propellers_off, live_outputs
        self._typed = ""

    def __call__(self, message: Message) -> None:
        if message.get_type() == "SERIAL_CONTROL":
            self._check_typing(bytes(message.data[: message.count]).decode("latin-1"))
        elif _moves(message):
            self._demand(_name(message), moves=True)
        elif _is_command(message, mav.MAV_CMD_COMPONENT_ARM_DISARM) and message.param2:
            self._demand("a forced disarm", moves=False)

    def _check_typing(self, text: str) -> None:
        # A line may come in several messages, and the shell takes quotes and backslashes out of it.
        typed = self._typed + re.sub(r"""["'\\]""", "", text)
        if found := _MOVING_LINE.search(typed):
            self._demand(f"`{found[0]}`", moves=True)
        if found := _FORCED_DISARM_LINE.search(typed):
            self._demand(f"`{found[0]}`", moves=False)
        self._typed = typed.rpartition("\n")[2]

    def _demand(self, what: str, moves: bool) -> None:
        if moves and not self._propellers_off:
            raise InterlockError(f"refused to send {what}: {PROPELLERS_ON}")
        if not reports(self._link, mav.MAV_MODE_FLAG_HIL_ENABLED):
            raise InterlockError(f"refused to send {what}: the board does not report HIL mode")
        if moves and (reason := self._live_outputs()):
            raise InterlockError(f"refused to send {what}: {reason}")


def _is_command(message: Message, *numbers: int) -> bool:
    return message.get_type() in ("COMMAND_LONG", "COMMAND_INT") and message.command in numbers


def _moves(message: Message) -> bool:
    if message.get_type() == "SET_MODE":
        return bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
    if _is_command(message, mav.MAV_CMD_COMPONENT_ARM_DISARM):
        return bool(message.param1 != 0)
    if _is_command(message, mav.MAV_CMD_DO_SET_MODE):
        return not 0 <= message.param1 < mav.MAV_MODE_FLAG_SAFETY_ARMED
    if _is_command(message, mav.MAV_CMD_PREFLIGHT_CALIBRATION):
        # The seventh parameter asks for the calibration of the ESCs, which gives full throttle.
        return bool(message.param7 if message.get_type() == "COMMAND_LONG" else message.z)
    return message.get_type() in _STICKS or _is_command(message, *_MOVING_COMMANDS)


def _name(message: Message) -> str:
    return enum_name("MAV_CMD", message.command) if hasattr(message, "command") else str(message.get_type())
