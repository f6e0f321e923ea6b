"""The parameter protocol, and the shell's `param`.

Messages are packed by hand: an INT32 travels bytewise in a float field, and many would not survive as a Python float.
"""

import struct
from fnmatch import fnmatchcase

from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.param_defaults import DEFAULTS
from px4hil.virtual.firmware.platform.param_store import is_integer, value_format
from px4hil.virtual.firmware.platform.wire import COMPONENT, SYSTEM

LIST_CUT = fault("parameter-list-cut", "The list of parameters ends one short")
SET_TRUNCATED = fault("parameter-set-truncated", "A float parameter that is set loses its lowest byte")

_PARAM_SET = struct.Struct("<4sBB16sB")
_PARAM_VALUE = struct.Struct("<4sHH16sB")
_NAMES = list(DEFAULTS)


def _wire_type(name: str) -> int:
    return int(mav.MAV_PARAM_TYPE_INT32 if is_integer(name) else mav.MAV_PARAM_TYPE_REAL32)


class Params(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self.wire.on(mav.MAVLINK_MSG_ID_PARAM_REQUEST_LIST, self._list)
        self.wire.on(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, self._read)
        self.wire.on_frame(mav.MAVLINK_MSG_ID_PARAM_SET, self._set)
        board.shell_commands["param"] = self._shell

    def _list(self, _request: Message) -> None:
        for name in _NAMES[:-1] if LIST_CUT in self.faults else _NAMES:
            self._report(name)

    def _read(self, request: Message) -> None:
        if 0 <= request.param_index < len(_NAMES):
            self._report(_NAMES[request.param_index])
        elif request.param_index < 0 and request.param_id in DEFAULTS:
            self._report(request.param_id)

    def _set(self, frame: Frame) -> None:
        value, system, component, padded, kind = _PARAM_SET.unpack_from(frame.payload.ljust(_PARAM_SET.size, b"\0"))
        name = padded.partition(b"\0")[0].decode("ascii", "replace")
        if system == SYSTEM and component in (0, COMPONENT) and name in DEFAULTS and kind == _wire_type(name):
            if SET_TRUNCATED in self.faults and not is_integer(name):
                value = b"\0" + value[1:]
            self.params.set(name, struct.unpack(value_format(name), value)[0])
            self._report(name)

    def _report(self, name: str) -> None:
        value = struct.pack(value_format(name), self.params[name])
        payload = _PARAM_VALUE.pack(value, len(_NAMES), _NAMES.index(name), name.encode(), _wire_type(name))
        self.wire.send_payload(mav.MAVLINK_MSG_ID_PARAM_VALUE, payload)

    def _shell(self, words: list[str]) -> str:
        match words:
            case ["save"]:
                self.params.save()
                return ""
            case ["show"]:
                return self._show("*")
            case ["show", "-c"]:
                return self._show("*", only_changed=True)
            case ["show", pattern]:
                return self._show(pattern)
            case ["reset", *names]:
                for name in DEFAULTS.keys() & names:
                    self.params.set(name, DEFAULTS[name])
                return ""
        return "Usage: param <command> [arguments...]\n"

    def _show(self, pattern: str, only_changed: bool = False) -> str:
        lines = ["Symbols: x = used, + = saved, * = unsaved"]
        for index, (name, value) in enumerate(self.params.values.items()):
            if fnmatchcase(name, pattern) and not (only_changed and value == DEFAULTS[name]):
                shown = value if is_integer(name) else f"{value:.4f}"
                lines.append(f"x {' ' if value == DEFAULTS[name] else '+'} {name} [{index},{index}] : {shown}")
        return "\n".join([*lines, "", f" {len(_NAMES)}/{len(_NAMES)} parameters used.", ""])
