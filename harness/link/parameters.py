"""Typed parameters.

PX4 sends an INT32 bytewise in the float field. Some integers are NaNs when read as floats, and would not survive
being one, so these messages are packed here and not by pymavlink.
"""

import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from px4hil.errors import InputError, UnavailableError
from px4hil.link.commands import RefusedError
from px4hil.link.dialect import mav
from px4hil.link.frames import Frame
from px4hil.link.link import Link, NoAnswerError

Value = int | float

FLOAT_EPSILON = 2**-23
"""PX4 keeps the old value of a float that is this close to the new one."""

_VALUE = struct.Struct("<4sHH16sB")
_SET = struct.Struct("<4sBB16sB")
_READ = struct.Struct("<hBB16s")
_NAME_BYTES = 16
# PX4 answers within one cycle of its link, and not at all for a name that it lacks.
_TIMEOUT_S = 0.4
# For one that is known to be there. A busy board serves its estimators first.
_BUSY_S = 2.0
_ANSWERS = (mav.MAVLINK_MSG_ID_PARAM_VALUE,)


class Parameter(NamedTuple):
    name: str
    value: Value
    position: int
    total: int


def parse_parameter(frame: Frame) -> Parameter:
    raw, total, position, name, kind = _VALUE.unpack(frame.payload.ljust(_VALUE.size, b"\0"))
    (value,) = struct.unpack("<f" if kind == mav.MAV_PARAM_TYPE_REAL32 else "<i", raw)
    return Parameter(name.partition(b"\0")[0].decode("ascii", "replace"), value, position, total)


class Parameters:
    def __init__(self, link: Link) -> None:
        self._link = link

    def get(self, name: str) -> Value:
        """The value, as an int or a float according to the parameter's type."""
        request = _READ.pack(-1, *self._link.target, _encode_name(name))
        try:
            return self._exchange(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, request, name, lambda _: True)
        except NoAnswerError:
            if name == "SYS_AUTOSTART":
                raise
        # Every build has this one, so its answer tells a missing parameter from a failing link.
        self.get("SYS_AUTOSTART")
        # The link may have stalled, and come back only just now.
        with suppress(NoAnswerError):
            return self._exchange(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, request, name, lambda _: True, attempts=1)
        raise UnavailableError(f"this build has no parameter {name}")

    def set(self, name: str, value: Value) -> None:
        """Write the value in the parameter's own type, and wait until the controller repeats it."""
        is_int = isinstance(self.get(name), int)
        raw = _encode_value(name, value, is_int)
        kind = mav.MAV_PARAM_TYPE_INT32 if is_int else mav.MAV_PARAM_TYPE_REAL32
        request = _SET.pack(raw, *self._link.target, _encode_name(name), kind)
        try:
            self._exchange(mav.MAVLINK_MSG_ID_PARAM_SET, request, name, lambda echo: echo == raw)
        except NoAnswerError:
            if abs((kept := self.get(name)) - value) <= (0 if is_int else FLOAT_EPSILON):
                return
            raise RefusedError(f"{name} stayed {kept} when set to {value}") from None

    def all(self) -> dict[str, Value]:
        """Every parameter that the firmware has used since it booted."""
        found: dict[int, Parameter] = {}
        total = 1

        def take(frame: Frame) -> bool:
            nonlocal total
            parameter = parse_parameter(frame)
            if parameter.position >= parameter.total:
                return False  # The hash of them all, or one that is not in use.
            if parameter.total != total:
                # One more has come into use, which moves the positions of those after it.
                found.clear()
                total = parameter.total
            found[parameter.position] = parameter
            return True

        with self._link.inbox(*_ANSWERS) as inbox, suppress(NoAnswerError):
            self._link.send(mav.MAVLink_param_request_list_message(*self._link.target))
            while total - 1 not in found:
                self._link.wait(lambda: len(inbox), "the list of parameters", _TIMEOUT_S)
                take(inbox.popleft())
        while len(found) < total:
            position = next(position for position in range(total) if position not in found)
            request = _READ.pack(position, *self._link.target, b"")
            send = partial(self._link.send_payload, mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, request)
            self._link.request(send, _ANSWERS, take, f"parameter number {position}", _BUSY_S)
        return {parameter.name: parameter.value for parameter in found.values()}

    def _exchange(self, msgid: int, request: bytes, name: str, wanted: Callable[[bytes], bool], **how: int) -> Value:
        def accept(frame: Frame) -> Parameter | None:
            parameter = parse_parameter(frame)
            return parameter if parameter.name == name and wanted(frame.payload[:4]) else None

        def send() -> None:
            self._link.send_payload(msgid, request)

        return self._link.request(send, _ANSWERS, accept, f"the value of {name}", _TIMEOUT_S, **how).value


def _encode_name(name: str) -> bytes:
    if not name.isascii() or not 0 < len(name) <= _NAME_BYTES:
        raise InputError(f"{name!r} cannot be a parameter: names have 1 to {_NAME_BYTES} ASCII characters")
    return name.encode()


def _encode_value(name: str, value: Value, is_int: bool) -> bytes:
    try:
        if not is_int:
            return struct.pack("<f", value)
        if value == int(value):
            return struct.pack("<i", int(value))
    except (struct.error, OverflowError, ValueError):
        pass
    raise InputError(f"{name} is {'an INT32' if is_int else 'a float'} parameter and cannot hold {value!r}")
