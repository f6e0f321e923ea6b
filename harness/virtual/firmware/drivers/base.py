"""What the serial drivers share: their shell command, their UART, and two bugs that any of them could have."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from px4hil.rig.emulators.framing import take_frames
from px4hil.virtual.board.ports import Port
from px4hil.virtual.faults import Fault, fault
from px4hil.virtual.firmware.platform.clock import NEVER_US, TICK_US
from px4hil.virtual.firmware.platform.module import Board, Module

_SILENT_S = 0.5
"""After this long without a measurement, the sensor is configured again."""


class SerialFaults(NamedTuple):
    trusts: Fault
    repeats: Fault

    @classmethod
    def of(cls, sensor: str) -> "SerialFaults":
        return cls(
            fault(f"{sensor}-checksum-ignored", f"The {sensor} driver publishes frames whose checksum is wrong"),
            fault(f"{sensor}-repeats-last", f"The {sensor} driver publishes its last frame anew while no more come"),
        )


class SerialDriver(Module, ABC):
    command: ClassVar[str]
    sync: ClassVar[bytes]
    serial_faults: ClassVar[SerialFaults]

    def __init__(self, board: Board, uarts: Mapping[str, Port]) -> None:
        super().__init__(board)
        self._uarts = uarts
        self._uart: Port | None = None
        self._scheduled = False
        self._received = bytearray()
        self._last = b""
        self._heard_us = NEVER_US
        board.shell_commands[self.command] = self._shell

    @abstractmethod
    def _length(self, header: bytes) -> int | None: ...

    @abstractmethod
    def _is_intact(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _take(self, frame: bytes) -> bool:
        """Publish a measurement, and say whether the frame was one."""

    def _configuration(self) -> bytes:
        """What makes the sensor send."""
        return b""

    def _shell(self, words: list[str]) -> str:
        match words, self._uart:
            case ["start", "-d", device, *_], None:
                return self._start(device)
            case ["start", "-d", _, *_], _:
                return f"ERROR [{self.command}] already started\n"
            case ["stop" | "status"], None:
                return f"ERROR [{self.command}] driver not running\n"
            case ["stop"], _:
                self._uart = None
                return ""
            case ["status"], _:
                return f"INFO  [{self.command}] running\n"
        return f"Usage: {self.command} <command> [arguments...]\n"

    def _start(self, device: str) -> str:
        if device not in self._uarts:
            return f"ERROR [{self.command}] failed to open {device}\n"
        self._uart, self._last, self._heard_us = self._uarts[device], b"", NEVER_US
        self._received.clear()
        while self._uart.read():
            pass
        if not self._scheduled:  # Not sooner, so that a driver which nobody starts costs no time.
            self._scheduled = True
            self.clock.every(TICK_US, self._poll)
        return ""

    def _poll(self) -> None:
        if self._uart is None:
            return
        self._received += self._uart.read()
        trusting = self.serial_faults.trusts in self.faults
        for frame in take_frames(self._received, self.sync, self._length, lambda it: trusting or self._is_intact(it)):
            if self._take(frame):
                self._last, self._heard_us = frame, self.clock.now_us
        if self.clock.since_s(self._heard_us) > _SILENT_S:
            self._heard_us = self.clock.now_us
            self._uart.write(self._configuration())
            if self._last and self.serial_faults.repeats in self.faults:
                self._take(self._last)
