"""MAVLink messages and commands by their names, with errors that say what was meant."""

import struct
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from px4hil.errors import InputError
from px4hil.link.dialect import Message, mav
from px4hil.tomlfile import suggestion

_KINDS: dict[str, Any] = {kind.msgname: kind for kind in mav.mavlink_map.values()}
_COMMANDS = {entry.name.removeprefix("MAV_CMD_"): number for number, entry in mav.enums["MAV_CMD"].items()}
_FORMATS = {"float": "f", "double": "d"} | {
    f"{sign}int{bits}_t": letter.upper() if sign else letter
    for bits, letter in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}


def message_kind(name: str, fields: Iterable[str] = ()) -> Any:
    """pymavlink's class for a message, which must have these fields."""
    if not isinstance(name, str) or (kind := _KINDS.get(name.upper())) is None:
        raise InputError(f"MAVLink's common set has no message {name!r}{suggestion(str(name), _KINDS)}")
    for field in fields:
        if field not in kind.fieldnames:
            hint = suggestion(field, kind.fieldnames) or f"; it has {', '.join(kind.fieldnames)}"
            raise InputError(f"{kind.msgname} has no field {field}{hint}")
    return kind


def build(name: str, fields: Mapping[str, Any], target: tuple[int, int], now_us: int) -> Message:
    """A field that is left out is 0, but for the target and the time."""
    kind = message_kind(name, fields)
    given = {"target_system": target[0], "target_component": target[1], "time_boot_ms": now_us // 1000 % 2**32}
    given |= {"time_usec": now_us, "usec": now_us, **fields}
    lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
    return kind(
        *(
            _value(f"{kind.msgname}.{field}", given.get(field), c_type, lengths[field])
            for field, c_type in zip(kind.fieldnames, kind.fieldtypes, strict=True)
        )
    )


def command_number(command: int | str) -> int:
    """Of a name with or without MAV_CMD_, or of any number that fits."""
    if not isinstance(command, str):
        return int(scalar("a command's number", command, "uint16_t"))
    if (name := command.upper().removeprefix("MAV_CMD_")) not in _COMMANDS:
        raise InputError(f"MAVLink's common set has no command {command!r}{suggestion(name, _COMMANDS)}")
    return int(_COMMANDS[name])


def scalar(what: str, value: Any, c_type: str = "float") -> Any:
    """The value, if a field of this type can carry it."""
    try:
        struct.pack(f"<{_FORMATS[c_type]}", value)
    except (struct.error, OverflowError):
        scaled = "int" in c_type and not isinstance(value, Integral | str)
        hint = "; scale it to the field's unit and round it" if scaled else ""
        raise InputError(f"{what} is a {c_type}, which cannot hold {value!r}{hint}") from None
    return value


def _value(what: str, value: Any, c_type: str, length: int) -> Any:
    if c_type == "char":
        text = value.encode() if isinstance(value, str) else b"" if value is None else value
        if not isinstance(text, bytes) or len(text) > length:
            raise InputError(f"{what} is a text of at most {length} bytes, not {value!r}")
        return text
    if not length:
        return scalar(what, 0 if value is None else value, c_type)
    if value is None:
        return [0] * length
    if isinstance(value, str) or not isinstance(value, Iterable) or len(items := list(value)) > length:
        raise InputError(f"{what} is a list of at most {length} numbers, not {value!r}")
    return [scalar(what, item, c_type) for item in items] + [0] * (length - len(items))
