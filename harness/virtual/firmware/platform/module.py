"""What the modules of one boot share."""

import random
from collections import deque
from collections.abc import Callable
from enum import IntEnum

from px4hil.link.dialect import mav
from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.firmware.platform.bus import Bus, Sample
from px4hil.virtual.firmware.platform.clock import Clock
from px4hil.virtual.firmware.platform.param_store import ParamStore
from px4hil.virtual.firmware.platform.wire import Wire

ShellCommand = Callable[[list[str]], str]
"""Takes the words after the command's name, and returns what it prints."""

_CONSOLE_LINES = 100
_HITL_OF_AIRFRAME = {1001: 1, 1100: 2}


class Mode(IntEnum):
    """Where the sensor data comes from. The values are those of SYS_HITL."""

    PHYSICAL = 0
    CARRIED = 1
    FLYING = 2


class Board:
    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.clock = Clock()
        self.bus = Bus()
        self.wire = Wire()
        self.params = ParamStore(hardware)
        self.random = random.Random(hardware.seed)
        self.console: deque[str] = deque(maxlen=_CONSOLE_LINES)
        self.shell_commands: dict[str, ShellCommand] = {}
        self.pollers: list[Callable[[float], None]] = []
        """Called with the wall-clock time in seconds, also while lockstep holds the firmware's clock."""
        self.reboot_requested = False
        # PX4's start-up script of a simulation airframe sets SYS_HITL itself.
        if hitl := _HITL_OF_AIRFRAME.get(int(self.params["SYS_AUTOSTART"])):
            self.params.set("SYS_HITL", hitl)
        self.mode = Mode(min(max(int(self.params["SYS_HITL"]), 0), Mode.FLYING))


class Module:
    """One firmware module. Its constructor registers its handlers, tasks and shell commands."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.bus = board.bus
        self.clock = board.clock
        self.params = board.params
        self.wire = board.wire
        self.faults = board.hardware.faults

    def publish(self, topic: str, sample: Sample, instance: int = 0) -> None:
        """Stamp a sample with the time, and publish it."""
        sample["timestamp"] = self.clock.now_us
        self.bus.publish(topic, sample, instance)

    def announce(self, text: str, severity: int = mav.MAV_SEVERITY_INFO) -> None:
        """Tell the console and the ground station."""
        level = "INFO" if severity > mav.MAV_SEVERITY_WARNING else "WARN"
        self.board.console.append(f"{level}  [{type(self).__name__.lower()}] {text}\n")
        self.wire.send_text(severity, text)
