"""The process around the firmware: its port, its power and the wall clock."""

import threading
import time

from harness.virtual.firmware import Firmware
from harness.virtual.hardware import Hardware
from harness.virtual.ports import Port

_WAKE_S = 0.008
"""With nothing arriving, the firmware runs this often: once for each estimate."""


class Host:
    def __init__(self, hardware: Hardware, port: Port) -> None:
        self._hardware = hardware
        self._port = port
        self._firmware = self._boot()

    def serve(self, stop: threading.Event) -> None:
        while not stop.is_set():
            received = self._port.read(_WAKE_S)
            self._port.write(self._firmware.run(received, time.monotonic()))
            if self._firmware.board.reboot_requested:
                self._firmware = self._boot()

    def _boot(self) -> Firmware:
        return Firmware(self._hardware, time.monotonic())
