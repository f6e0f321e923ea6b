"""A test's own commands, and taking back what they and its messages leave in the controller."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from px4hil.errors import FirmwareError, InputError, UnavailableError
from px4hil.link.commands import command_result, degrees_e7, enum_name, try_command
from px4hil.link.dialect import Message, mav
from px4hil.link.messages import build, command_number
from px4hil.link.reasons import explain
from px4hil.rig.geo import Place
from px4hil.run.case import Case

# The firmware may put a command off for a moment, as while it checks a new mission.
_PATIENCE_US, _ASK_AGAIN_US = 5_000_000, 200_000
_DEFAULT_INTERVAL = 0
# What default builds for boards leave out.
_OPTIONAL = {mav.MAV_CMD_DO_FIGURE_EIGHT: "CONFIG_FIGURE_OF_EIGHT"}
# Of these nothing is left once the sensors are off and the vehicle holds. After any other the controller is booted.
_PASSING_COMMANDS = {
    getattr(mav, f"MAV_CMD_{name}")
    for name in (
        *("REQUEST_MESSAGE", "GET_MESSAGE_INTERVAL", "DO_SET_MODE", "DO_REPOSITION", "DO_ORBIT", "DO_FIGURE_EIGHT"),
        *("NAV_TAKEOFF", "NAV_LAND", "NAV_RETURN_TO_LAUNCH", "MISSION_START", "DO_SET_MISSION_CURRENT"),
        "DO_CHANGE_ALTITUDE",
    )
}
_PASSING_MESSAGES = {
    *("PING", "PARAM_REQUEST_READ", "SET_MODE", "MISSION_SET_CURRENT", "MANUAL_CONTROL", "FOLLOW_TARGET"),
    *("DISTANCE_SENSOR", "OBSTACLE_DISTANCE", "OPTICAL_FLOW_RAD", "ODOMETRY", "VISION_POSITION_ESTIMATE"),
    *("SET_POSITION_TARGET_LOCAL_NED", "SET_POSITION_TARGET_GLOBAL_INT", "SET_ATTITUDE_TARGET"),
}


def order(
    case: Case,
    command: int | str,
    *params: float,
    at: Place | None = None,
    refused: bool = False,
    nav_state: int | None = None,
) -> str:
    """Send a command, and fail unless it is accepted, or with `refused`, if it is. Gives the name of the answer.

    A failure has PX4's reasons against the mode `nav_state`, or else against the one that the vehicle is in.
    """
    message = command_message(case, command, params, at)
    link, timeline, name = case.bench.link, case.timeline, enum_name("MAV_CMD", message.command)

    deadline_us = timeline.now_us + _PATIENCE_US
    while (result := command_result(link, message)) == mav.MAV_RESULT_TEMPORARILY_REJECTED:
        if refused or timeline.now_us > deadline_us:
            break
        timeline.follow_log(timeline.now_us + _ASK_AGAIN_US)
    if result == mav.MAV_RESULT_UNSUPPORTED:
        case.sensors.scene.host.require(name)
        if not refused and (option := _OPTIONAL.get(message.command)):
            raise UnavailableError(f"this build does not support {name}; build with {option}=y")
    answer = enum_name("MAV_RESULT", result)
    if result == mav.MAV_RESULT_ACCEPTED and refused:
        raise FirmwareError(f"{name} was answered with {answer}, but should have been refused")
    if result != mav.MAV_RESULT_ACCEPTED and not refused:
        raise with_reasons(case, f"{name} was answered with {answer}", nav_state, message)
    return answer.removeprefix("MAV_RESULT_")


def with_reasons(case: Case, failure: str, nav_state: int | None, refused: Message | None = None) -> FirmwareError:
    stream = case.bench.stream
    if nav_state is None and (count := stream.count("vehicle_status", 0)):
        nav_state = int(stream.trace("vehicle_status", 0, count - 1, count)["nav_state"][0])
    return FirmwareError(explain(case.bench.link, failure, nav_state, refused))


def own_order(case: Case, command: int | str, params: Sequence[float], at: Place | None, refused: bool) -> str:
    """As `order`, for a command that px4hil knows nothing about."""
    note_effects(case, command_message(case, command, params, at))
    case.timeline.checked = True
    return order(case, command, *params, at=at, refused=refused)


def command_message(case: Case, command: int | str, params: Sequence[float], at: Place | None) -> Message:
    """COMMAND_LONG, or with a place COMMAND_INT, whose coordinates keep their precision."""
    number = command_number(command)
    name, most = enum_name("MAV_CMD", number), 7 if at is None else 4
    if len(params) > most:
        raise InputError(f"{name} takes {most} parameters{' beside a place' * (most < 7)}, not {len(params)}")
    fields: dict[str, float] = {"command": number} | {f"param{n}": value for n, value in enumerate(params, 1)}
    if at is not None:
        if not isinstance(at, Place):
            raise InputError(f"`at` is a Place, such as flight.here() gives, not {at!r}")
        fields |= {"frame": mav.MAV_FRAME_GLOBAL, "x": degrees_e7(at[0]), "y": degrees_e7(at[1]), "z": at.alt_m}
    return build("COMMAND_LONG" if at is None else "COMMAND_INT", fields, case.bench.link.target, 0)


def note_effects(case: Case, message: Message) -> None:
    """Before a test's own message is sent, see to it that the next test finds nothing of it."""
    host, kind = case.sensors.scene.host, message.get_type()
    command = message.command if kind in ("COMMAND_LONG", "COMMAND_INT") else None
    if kind == "PARAM_SET":
        # The test may well be about a name that the firmware does not have.
        with suppress(UnavailableError, InputError):
            case.bench.changes.note_parameter(message.param_id)
    elif command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
        case.on_exit.append(partial(_reset_interval, case, message.param1))
    elif kind in ("MISSION_COUNT", "MISSION_CLEAR_ALL") and message.mission_type != mav.MAV_MISSION_TYPE_MISSION:
        # A board's journal keeps its mission, but not these.
        host.require("a fence or rally points that a test may replace", simulator=True)
        host.boot_afterwards()
    elif command not in _PASSING_COMMANDS and kind not in _PASSING_MESSAGES:
        host.boot_afterwards()


def _reset_interval(case: Case, msgid: float) -> None:
    try_command(case.bench.link, mav.MAV_CMD_SET_MESSAGE_INTERVAL, msgid, _DEFAULT_INTERVAL)
