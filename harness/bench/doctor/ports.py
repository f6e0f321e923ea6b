"""What can be told about a serial port without opening it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from px4hil.bench.doctor.notes import Note, fault, warning

_PROCESSES = Path("/proc")
_UDEV_DATA = Path("/run/udev/data")
_MODEM_MANAGER = "ModemManager"
_CALL_OFF_MODEM_MANAGER = (
    "sudo systemctl disable --now ModemManager, or give the device "
    'ENV{ID_MM_DEVICE_IGNORE}="1" in a udev rule and plug it in again'
)


def is_device(address: str) -> bool:
    """And not a network address, a pyserial URL or one of Windows' COM ports."""
    return os.name == "posix" and "://" not in address and not address.startswith(("udp:", "udpin:", "tcp:"))


def obstacle(part: str, address: str) -> Note | None:
    """Why the port should not even be opened."""
    if not is_device(address):
        return None
    # Path.exists raises where a folder on the way may not be read.
    if not os.path.exists(address):  # noqa: PTH110
        return fault(
            part, f"{address} does not exist", "check the cable and the power; `px4hil doctor` lists the ports"
        )
    if not Path(address).is_char_device():
        return fault(part, f"{address} is not a serial port", "correct `port` in the bench file")
    if not os.access(address, os.R_OK | os.W_OK):
        mend = f"sudo usermod -aG {_group(Path(address))} $USER, and log in again"
        return fault(part, f"you may not read and write {address}", mend)
    if holders := list(_holders(os.path.realpath(address))):
        names = " and ".join(f"{name} (process {number})" for number, name in holders)
        by_modem_manager = any(name == _MODEM_MANAGER for _, name in holders)
        mend = _CALL_OFF_MODEM_MANAGER if by_modem_manager else "close it; two readers would each get part of the data"
        return fault(part, f"{address} is held by {names}", mend)
    return None


def modem_manager(part: str, address: str) -> Iterator[Note]:
    """It runs as root, so its open files cannot be seen. But udev says which devices it will probe."""
    if not (is_device(address) and any(name == _MODEM_MANAGER for _, name in _processes())):
        return
    with suppress(OSError):
        number = Path(address).stat().st_rdev
        tags = (_UDEV_DATA / f"c{os.major(number)}:{os.minor(number)}").read_text("latin-1")
        if "ID_MM_CANDIDATE=1" in tags and "_IGNORE=1" not in tags:
            found = f"ModemManager may take {address} for a modem, and hold it each time that it appears"
            yield warning(part, found, _CALL_OFF_MODEM_MANAGER)


def _group(device: Path) -> str:
    with suppress(KeyError):
        if (group := device.group()) != "root":
            return group
    return "dialout"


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
