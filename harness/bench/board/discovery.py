"""The USB serial ports of this machine, as the operating system describes them. None is opened."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_fixed

_BY_ID = Path("/dev/serial/by-id")
# Those that make little but flight controllers, from PX4's boards/*/*/nuttx-config/nsh/defconfig.
_VENDORS = {0x120A, 0x1B8C, 0x26AC, 0x2DAE, 0x3162, 0x3163, 0x3185, 0x35A7, 0x3643}
_BOOTLOADER_WORDS = {"bl", "bootloader"}


class FoundPort(NamedTuple):
    path: str
    """Its name in /dev/serial/by-id if it has one, since that outlasts a reboot."""
    description: str
    is_controller: bool
    in_bootloader: bool = False
    """Its name is then not the one that it has with the firmware running."""


def listed_ports() -> list[ListPortInfo]:
    """pyserial trips over a device that goes while it reads its description."""
    vanished = retry_if_exception_type((TypeError, ValueError, OSError))
    again = Retrying(
        stop=stop_after_attempt(5), wait=wait_fixed(0.05), retry=vanished, retry_error_callback=lambda _: []
    )
    return list(again(list_ports.comports))


def twins(path: str) -> list[str]:
    """For a by-id name that is not there: what the same board is called in its bootloader, or out of it."""
    given = Path(path)
    if given.parent.name != _BY_ID.name or os.path.lexists(given):
        return []
    others = map(str, given.parent.glob("*"))
    return sorted(other for other in others if _is_bootloader_of(other, path) or _is_bootloader_of(path, other))


def serial_ports() -> list[FoundPort]:
    """Flight controllers first."""
    stable = {os.path.realpath(link): str(link) for link in _BY_ID.glob("*")}
    found = []
    for port in listed_ports():
        if port.vid is not None:
            names = " ".join(filter(None, (port.manufacturer, port.product or port.description)))
            is_controller = port.vid in _VENDORS or "px4" in names.lower()
            path = stable.get(os.path.realpath(port.device), port.device)
            found.append(FoundPort(path, names, is_controller, bool(_words(names) & _BOOTLOADER_WORDS)))
    return sorted(found, key=lambda port: (not port.is_controller, port.path))


def _is_bootloader_of(bootloader: str, firmware: str) -> bool:
    """The bootloader's name has the firmware's words, such as "PX4 FMU v6X.x", and a few more."""
    longer, shorter = _words(Path(bootloader).name), _words(Path(firmware).name)
    return longer > shorter and bool((longer - shorter) & _BOOTLOADER_WORDS)


def _words(name: str) -> set[str]:
    return set(re.split(r"[-_ ]+", name.lower()))
