"""What a bench file says about its serial sensor emulators."""

import re

from pydantic import field_validator

from px4hil.rig.instruments.settings import Line
from px4hil.tomlfile import Table

# PX4's drivers keep the name in 20 bytes, and silently cut a longer one.
MAX_DEVICE_LENGTH = 19


class EmulatorSettings(Table):
    port: Line
    """The host's end of the cable: a device or a pyserial URL."""
    device: str
    """The board's end, as PX4 names it."""

    @field_validator("device")
    @classmethod
    def _plain_path(cls, device: str) -> str:
        # The name becomes part of a shell command on the board.
        if not re.fullmatch(r"/[\w/.-]+", device, re.ASCII) or len(device) > MAX_DEVICE_LENGTH:
            raise ValueError(f"{device!r} is not a path like /dev/ttyS2 of at most {MAX_DEVICE_LENGTH} characters")
        return device


class EmulatorsSettings(Table):
    tfmini: EmulatorSettings | None = None
    ublox: EmulatorSettings | None = None
    sf45: EmulatorSettings | None = None
    vectornav: EmulatorSettings | None = None
