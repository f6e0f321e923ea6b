"""From a bench file's settings to emulators on open ports."""

from contextlib import ExitStack

import serial

from px4hil.errors import BenchError
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.settings import EmulatorSettings
from px4hil.rig.emulators.sf45 import Sf45
from px4hil.rig.emulators.tfmini import Tfmini
from px4hil.rig.emulators.ublox import Ublox
from px4hil.rig.emulators.vectornav import Vectornav

EMULATORS: dict[str, type[Emulator]] = {kind.name: kind for kind in (Tfmini, Ublox, Sf45, Vectornav)}


def open_emulator(name: str, settings: EmulatorSettings) -> Emulator:
    """Raises BenchError if the port will not open, and UnavailableError if an optional package is missing."""
    try:
        port = serial.serial_for_url(settings.port, EMULATORS[name].baud, timeout=0, write_timeout=0, exclusive=True)
    except (OSError, ValueError) as error:
        raise BenchError(f"{name} emulator: cannot open {settings.port}: {error}") from error
    return emulator_on(name, port, settings.device)


def emulator_on(name: str, port: serial.SerialBase, device: str) -> Emulator:
    """The emulator owns the port from here on, even if it cannot be made."""
    with ExitStack() as on_failure:
        on_failure.callback(port.close)
        emulator = EMULATORS[name](port, device)
        on_failure.pop_all()
    return emulator
