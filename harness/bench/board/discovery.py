"""The USB serial ports of this machine, as the operating system describes them. None is opened."""

import os
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports

_BY_ID = Path("/dev/serial/by-id")
# Those that make little but flight controllers, from PX4's boards/*/*/nuttx-config/nsh/defconfig.
_VENDORS = {0x120A, 0x1B8C, 0x26AC, 0x2DAE, 0x3162, 0x3163, 0x3185, 0x35A7, 0x3643}


class FoundPort(NamedTuple):
    path: str
    """Its name in /dev/serial/by-id if it has one, since that outlasts a reboot."""
    description: str
    is_controller: bool


def serial_ports() -> list[FoundPort]:
    """Flight controllers first."""
    stable = {os.path.realpath(link): str(link) for link in _BY_ID.glob("*")}
    found = []
    for port in list_ports.comports():
        if port.vid is not None:
            names = " ".join(filter(None, (port.manufacturer, port.product or port.description)))
            is_controller = port.vid in _VENDORS or "px4" in names.lower()
            found.append(FoundPort(stable.get(os.path.realpath(port.device), port.device), names, is_controller))
    return sorted(found, key=lambda port: (not port.is_controller, port.path))
