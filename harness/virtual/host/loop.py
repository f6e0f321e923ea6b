"""The process around the firmware: its cables, its power, its bootloader and the wall clock."""

import math
import time

from px4hil.link.frames import Framer
from px4hil.virtual.board.bootloader import VirtualBootloader, has_firmware
from px4hil.virtual.board.hardware import BOARD_ID, Hardware
from px4hil.virtual.board.ports import PtyPort
from px4hil.virtual.board.power import Power
from px4hil.virtual.firmware.boot import Firmware
from px4hil.virtual.firmware.drivers import add_serial_drivers
from px4hil.virtual.firmware.sensing.mounted import Mounted
from px4hil.virtual.firmware.startup import HARD_FAULT_DUMP, Startup
from px4hil.virtual.host.cables import Cables
from px4hil.virtual.host.line import Line

_WAKE_S = 0.008
"""With nothing arriving, the firmware runs this often: once for each estimate."""
_AWAY_S = 0.2
"""How long a port that is renamed, or a board whose power flickers, stays away."""
_LAST_WORDS_S = 0.05
"""A closing pseudo-terminal drops what its client has not read, so an acknowledgement gets this long."""
_BOOTLOADER_PATIENCE_S = 0.05
_MAVLINK_2 = b"\xfd"


class Host:
    def __init__(self, hardware: Hardware, cables: Cables) -> None:
        self.hardware, self.cables = hardware, cables
        self.line = Line(hardware.seed)
        self.plugged = True
        self.renames = self.cuts_flashing = False
        self._power = Power(hardware)
        self._running: Firmware | VirtualBootloader | None = None
        self._startup: Startup | None = None
        self._crashed = self._to_bootloader = False
        self._is_past_bootloader = self._is_mute = False
        self._ends_s = math.inf
        """When the firmware that was told to reboot does, or the bootloader's wait is over."""
        self._wall_s = self._heard_s = self._off_until_s = time.monotonic()
        self.settle()

    def turn(self) -> None:
        """Wait a moment for something to do, and do it."""
        usb, instruments = self.cables.usb, self.cables.instruments
        if usb.wait(_WAKE_S, instruments.descriptors):
            instruments.serve()
        before_s, self._wall_s = self._wall_s, time.monotonic()
        received = usb.read()
        if isinstance(running := self._running, Firmware):
            self._is_mute &= _MAVLINK_2 not in received
            said = running.run(self.line.inward(received), self._wall_s)
            usb.write(b"" if self._is_mute else self.line.outward(said))
            if running.board.reboot_requested:
                # Like PX4, a board with a bootloader talks on for a while after it has agreed to reboot.
                self._ends_s = min(self._ends_s, self._wall_s + self.hardware.bootloader_wait_s)
                if self._wall_s >= self._ends_s:
                    self.reset(bool(self._startup and self._startup.wants_bootloader))
        else:
            self.hardware.move(self._wall_s - before_s)
            if running:
                self._run_bootloader(running, received)
        self.settle()

    def settle(self) -> None:
        """Have the board run, and its port be there, as its power and its cable allow."""
        if not self._power.is_good():
            self._to_bootloader = False
            self._stop()
        elif self._running is None and self._wall_s >= self._off_until_s:
            self._start()
        if self._running and self.plugged:
            self.cables.usb.appear()
        else:
            self.cables.usb.close()

    def reset(self, to_bootloader: bool = False) -> None:
        """The port stays, like a UART, unless it is to be renamed, like USB."""
        self._to_bootloader = to_bootloader
        if self.renames:
            time.sleep(_LAST_WORDS_S)
            self._off_until_s = time.monotonic() + _AWAY_S
        self._stop()

    def hard_fault(self) -> None:
        if isinstance(self._running, Firmware):
            self._print(HARD_FAULT_DUMP)
            self._crashed = True
            self.reset()

    def refuse_streaming(self) -> None:
        self.hardware.streams = False
        if self._startup:
            self._startup.refuse_streaming()

    def _stop(self) -> None:
        if self._running and self.renames and isinstance(self.cables.usb, PtyPort):
            self.cables.usb.rename()
        self._running = self._startup = None
        self._ends_s, self._is_past_bootloader = math.inf, False

    def _start(self) -> None:
        hardware = self.hardware
        if self._to_bootloader or (hardware.flash.exists() and not has_firmware(hardware.flash)):
            self._running = VirtualBootloader(hardware.flash, BOARD_ID)
            return
        if hardware.bootloader_wait_s and not self._is_past_bootloader:
            self._running = VirtualBootloader(hardware.flash, BOARD_ID)
            self._ends_s = self._wall_s + hardware.bootloader_wait_s
            return
        self._running = Firmware(hardware, time.monotonic())
        board = self._running.board
        self._is_mute = board.params["SYS_USB_AUTO"] == 1
        Mounted(board)
        add_serial_drivers(board, self.cables.uarts)
        self._startup, self._crashed = Startup(board, self._print, self._crashed), False
        self._running.second_link.plug(self.cables.second_link)
        for command in hardware.missing_modules:
            board.shell_commands.pop(command, None)

    def _run_bootloader(self, bootloader: VirtualBootloader, received: bytes) -> None:
        if received:
            self._heard_s = self._wall_s
            if Framer().feed(received):
                self.hardware.harm.add("MAVLink reached the bootloader")
        paused = self._wall_s - self._heard_s > _BOOTLOADER_PATIENCE_S
        self.cables.usb.write(bootloader.idle() if paused else bootloader.feed(received))
        if self.cuts_flashing and bootloader.programming:
            self.cuts_flashing = self._to_bootloader = False
            self._off_until_s = self._wall_s + _AWAY_S
            self._stop()
        elif bootloader.finished or (self._wall_s >= self._ends_s and not bootloader.held):
            self.reset()
            self._is_past_bootloader = True

    def _print(self, text: str) -> None:
        self.cables.console.read()  # Which finds out whether anyone listens.
        self.cables.console.write(text.replace("\n", "\r\n").encode())
