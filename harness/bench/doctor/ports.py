"""What can be told about a serial port without opening it."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from px4hil.bench.board.rivals import holder, is_device, prober
from px4hil.bench.doctor.notes import Note, fault, warning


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
    return fault(part, *rival) if (rival := holder(address)) else None


def modem_manager(part: str, address: str) -> Iterator[Note]:
    if rival := prober(address):
        yield warning(part, *rival)


def _group(device: Path) -> str:
    with suppress(KeyError):
        if (group := device.group()) != "root":
            return group
    return "dialout"
