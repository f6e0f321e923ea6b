"""Other programs that use a serial port, or may: a ground station, or ModemManager. Only Linux shows them."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_PROCESSES = Path("/proc")
_UDEV_DATA = Path("/run/udev/data")
_MODEM_MANAGER = "ModemManager"
_CALL_OFF_MODEM_MANAGER = (
    "sudo systemctl disable --now ModemManager, or give the device "
    'ENV{ID_MM_DEVICE_IGNORE}="1" in a udev rule and plug it in again'
)


class Rival(NamedTuple):
    found: str
    mend: str


def is_device(address: str) -> bool:
    """And not a network address, a pyserial URL or one of Windows' COM ports."""
    return os.name == "posix" and "://" not in address and not address.startswith(("udp:", "udpin:", "tcp:"))


def holder(address: str) -> Rival | None:
    if not (is_device(address) and (holders := list(_holders(os.path.realpath(address))))):
        return None
    names = " and ".join(f"{name} (process {number})" for number, name in holders)
    by_modem_manager = any(name == _MODEM_MANAGER for _, name in holders)
    mend = _CALL_OFF_MODEM_MANAGER if by_modem_manager else "close it; two readers would each get part of the data"
    return Rival(f"{address} is held by {names}", mend)


def prober(address: str) -> Rival | None:
    """ModemManager runs as root, so its open files cannot be seen. But udev says which devices it will probe."""
    if is_device(address) and any(name == _MODEM_MANAGER for _, name in _processes()):
        with suppress(OSError):
            number = Path(address).stat().st_rdev
            tags = (_UDEV_DATA / f"c{os.major(number)}:{os.minor(number)}").read_text("latin-1")
            if "ID_MM_CANDIDATE=1" in tags and "_IGNORE=1" not in tags:
                found = f"ModemManager may take {address} for a modem, and hold it each time that it appears"
                return Rival(found, _CALL_OFF_MODEM_MANAGER)
    return None


def _processes() -> Iterator[tuple[int, str]]:
    for folder in _PROCESSES.glob("[0-9]*"):
        with suppress(OSError):
            yield int(folder.name), (folder / "comm").read_text("utf-8", "replace").strip()


def _holders(device: str) -> Iterator[tuple[int, str]]:
    for number, name in _processes():
        files = _open_files(number) if number != os.getpid() else set()
        # A bridge such as socat keeps both ends of its pseudo-terminal open, and is the port and not a rival for it.
        serves_it = device.startswith("/dev/pts/") and files & {"/dev/ptmx", "/dev/pts/ptmx"}
        if device in files and not serves_it:
            yield number, name


def _open_files(process: int) -> set[str]:
    files = set()
    with suppress(OSError):
        for descriptor in (_PROCESSES / str(process) / "fd").iterdir():
            with suppress(OSError):
                files.add(str(descriptor.readlink()))
    return files
