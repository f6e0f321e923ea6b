"""How a board's port is reached, also after it has come back under another name."""

import os
import re
from pathlib import Path
from typing import Protocol

from px4hil.bench.board.discovery import listed_ports, twins
from px4hil.bench.config.file import SerialSettings
from px4hil.errors import BenchError


class Cable(Protocol):
    def names(self) -> list[str]:
        """What the bench is locked by. The first is the one that its user knows, and never changes."""

    def addresses(self) -> list[str]:
        """Where the board may be now, likeliest first, in the form that `open_port` takes. There is at least one."""

    def found_at(self, address: str) -> None:
        """The right board has answered there."""


class LocalCable:
    """To a port of this machine, a pyserial URL or a network address."""

    def __init__(self, settings: SerialSettings) -> None:
        self._usb_serial = settings.usb_serial
        self._given: str = settings.port or getattr(settings, "address", None) or ""
        self._last = self._given
        self._socket: str | None = None
        self._strangers: set[str] | None = None

    def names(self) -> list[str]:
        if self._usb_serial:
            given, paths = f"the USB device {self._usb_serial}", self._with_usb_serial()
        else:
            given, paths = f"the port {self._given}", [self._given] * Path(self._given).exists() + twins(self._given)
        # A device has several names, and which it gets can change. The socket that it is plugged into does not.
        return [given, *(f"the port {_usb_socket(path) or os.path.realpath(path)}" for path in paths)]

    def addresses(self) -> list[str]:
        if self._socket:
            if found := [port.device for port in listed_ports() if port.location == self._socket]:
                return found
            raise BenchError(f"{self._last} is gone: nothing is at the USB socket {self._socket}")
        if not self._usb_serial:
            newcomers = [] if self._strangers is None else sorted(_namesakes(self._last) - self._strangers)
            return list(dict.fromkeys([*twins(self._last), self._last, *newcomers]))
        if len(found := self._with_usb_serial()) > 1:
            raise BenchError(f"{' and '.join(found)} have the same USB serial number; give a /dev/serial/by-path port")
        if not found:
            raise BenchError(f"no USB serial device has the serial number {self._usb_serial}")
        return found

    def found_at(self, address: str) -> None:
        self._last = address
        if self._strangers is None:
            self._socket = _usb_socket(address)
        # Whatever else is here now is not our board, and is left alone.
        self._strangers = _namesakes(address) - {address}

    def _with_usb_serial(self) -> list[str]:
        wanted = str(self._usb_serial).lower()
        return sorted(port.device for port in listed_ports() if (port.serial_number or "").lower() == wanted)


def _usb_socket(address: str) -> str | None:
    device = os.path.realpath(address) if os.name == "posix" else address
    if device.startswith("/dev/pts/"):
        return None
    return next((port.location for port in listed_ports() if port.device == device), None)


def _namesakes(address: str) -> set[str]:
    """The devices whose names differ from this one's only in the number at the end."""
    path = Path(address)
    stem = re.sub(r"[-_.]?\d*$", "", path.name)
    if not stem or ":" in address or not path.parent.is_dir():
        return set()
    pattern = re.compile(rf"{re.escape(stem)}[-_.]?\d*")
    return {str(other) for other in path.parent.iterdir() if pattern.fullmatch(other.name) and other.is_char_device()}
