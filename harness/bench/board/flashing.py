"""Takes a board through its bootloader to new firmware."""

from collections.abc import Mapping
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from px4hil.bench.board.controller import BOOT_S, LOOK_S, Controller, persist
from px4hil.bench.state.folder import file_name
from px4hil.errors import BenchError
from px4hil.files import write_atomically
from px4hil.link.bootloader import SYNC_RETRY_S, Bootloader, Deadlines
from px4hil.link.dialect import mav
from px4hil.link.firmware_file import Firmware
from px4hil.link.parameters import Value
from px4hil.link.ports import SerialPort

# What the bootloader listens at on a UART, whatever the firmware uses there. USB ignores it.
_BAUD = 115200
# A board that has just been given power needs a moment to show up on USB.
_ENUMERATE_S = 3


def waits_in_bootloader(controller: Controller) -> bool:
    """Whether the board is there already, as it is after a flashing that was cut short."""
    with suppress(BenchError), closing(persist(lambda: _open(controller.cable.addresses()[0]), _ENUMERATE_S)) as port:
        return _answers(port)
    return False


def leaves_bootloader(controller: Controller) -> bool:
    """Whether a bootloader was there, and has been told to start the firmware."""
    with suppress(BenchError), closing(_open(controller.cable.addresses()[0])) as port:
        if _answers(port):
            Bootloader(port.serial).boot()
            return True
    return False


def keep_parameters(state: Path, board: str, target: tuple[int, int], values: Mapping[str, Value]) -> Path:
    """Write a file that QGroundControl loads. New firmware drops the parameters that it does not know, for good."""
    path = state / "parameters" / f"{file_name(board)}-{datetime.now():%Y%m%d-%H%M%S}.params"
    lines = ["# Vehicle-Id Component-Id Name Value Type"]
    for name, value in sorted(values.items()):
        is_int = isinstance(value, int)
        typed = (value, mav.MAV_PARAM_TYPE_INT32) if is_int else (f"{value:.9g}", mav.MAV_PARAM_TYPE_REAL32)
        lines.append("\t".join(map(str, (*target, name, *typed))))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, "\n".join(lines) + "\n")
    return path


def flash(controller: Controller, firmware: Firmware) -> None:
    """From the bootloader to contact with the new firmware."""
    try:
        with closing(persist(lambda: _find(controller), LOOK_S)) as port:
            Bootloader(port.serial).flash(firmware)
    except BenchError as error:
        raise BenchError(f"{firmware.path} was not flashed: {error}") from None
    running = controller.connect(BOOT_S).git_hash
    if not (running.startswith(firmware.git_hash) or firmware.git_hash.startswith(running)):
        raise BenchError(f"{firmware.path} is a build of {firmware.git_hash}, but after flashing {running} runs")


def _find(controller: Controller) -> SerialPort:
    addresses = controller.cable.addresses()
    for address in addresses:
        with suppress(BenchError):
            if _answers(port := _open(address)):
                return port
            port.close()
    raise BenchError(f"no PX4 bootloader answered on {' or '.join(addresses)} within {LOOK_S} s")


def _open(address: str) -> SerialPort:
    try:
        return SerialPort(address, _BAUD)
    except (OSError, ValueError) as error:
        raise BenchError(f"cannot open {address}: {error}") from None


def _answers(port: SerialPort) -> bool:
    try:
        Bootloader(port.serial, Deadlines(sync_s=2 * SYNC_RETRY_S)).identify()
    except BenchError:
        return False
    return True
