"""Sensor emulators for a PX4 simulator build, over pseudo-terminals."""

import os
from contextlib import suppress
from typing import cast

import serial

from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.opening import EMULATORS, emulator_on


class PtyPort:
    """The host's end, as much of a pyserial port as an emulator uses. `device` is the board's end."""

    def __init__(self, baudrate: int) -> None:
        import tty  # Windows has none.

        self._host, self.board_fd = os.openpty()
        # PX4's tfmini and SF45 drivers leave the terminal's mode alone, as a NuttX UART is raw from the start.
        tty.setraw(self.board_fd)
        os.set_blocking(self._host, False)
        os.set_blocking(self.board_fd, False)
        self.port = self.device = os.ttyname(self.board_fd)
        self.baudrate = baudrate

    def fileno(self) -> int:
        return self._host

    def read(self, size: int) -> bytes:
        self._forget_speed()
        with suppress(BlockingIOError):
            return os.read(self._host, size)
        return b""

    def write(self, data: bytes) -> int:
        return os.write(self._host, data)

    def close(self) -> None:
        os.close(self._host)
        os.close(self.board_fd)

    def _forget_speed(self) -> None:
        import termios

        # PX4's gps driver clears CREAD, which a pseudo-terminal keeps. The C library calls that a failure unless
        # something else changed too, so the driver could not reopen the port at the speed that it had left.
        mode = termios.tcgetattr(self.board_fd)
        if mode[4] != termios.B50:
            mode[4] = mode[5] = termios.B50
            termios.tcsetattr(self.board_fd, termios.TCSANOW, mode)


def emulator_on_pty(name: str) -> Emulator:
    port = PtyPort(EMULATORS[name].baud)
    return emulator_on(name, cast(serial.SerialBase, port), port.device)
