"""The bench file: where the board is, what stands around it, and what is safe."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar, Self

from pydantic import StrictBool, field_validator, model_validator

from px4hil.bench.config.labgrid import LabgridSettings
from px4hil.rig.emulators.settings import EmulatorsSettings
from px4hil.rig.instruments.settings import Baud, InstrumentsSettings, Limits, Line, Positive
from px4hil.tomlfile import Document, Table, load_toml


class SerialSettings(Table):
    ways: ClassVar[tuple[str, ...]] = ("port", "usb_serial")

    port: Line | None = None
    """A device, a by-id path or a pyserial URL."""
    usb_serial: Line | None = None
    baud: Baud = 57600
    """PX4's default for its console and first telemetry port. USB ignores it."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [way for way in self.ways if getattr(self, way) is not None]
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(self.ways)}; found {' and '.join(given) or 'none'}")
        return self


class BoardSettings(SerialSettings):
    ways = (*SerialSettings.ways, "address")

    address: str | None = None

    @field_validator("address")
    @classmethod
    def _network_address(cls, address: str) -> str:
        match = re.fullmatch(r"(udp|udpin|tcp):([\w.-]+):(\d{1,5})", address, re.IGNORECASE | re.ASCII)
        if not match or not 0 < int(match[3]) < 2**16:
            raise ValueError(f"{address!r} is not udp:HOST:PORT, udpin:HOST:PORT or tcp:HOST:PORT")
        return address.lower()


class LoopbackSettings(Table):
    """A UART of the board with a jumper from TX to RX."""

    device: str
    baud: Baud = 115200

    @field_validator("device")
    @classmethod
    def _one_word(cls, device: str) -> str:
        # It is typed into the board's shell.
        if not re.fullmatch(r"/dev/\w+", device, re.ASCII):
            raise ValueError(f"{device!r} is not the board's name for a UART, like /dev/ttyS2")
        return device


class Safety(Limits):
    propellers_off: StrictBool = False


class Expected(Table):
    """What the rig plan holds the board to."""

    min_current_a: Positive
    max_current_a: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_current_a >= self.max_current_a:
            raise ValueError("min_current_a must be below max_current_a")
        return self


class BenchFile(Document):
    name: Line = "bench"
    board: BoardSettings = BoardSettings.model_construct()
    labgrid: LabgridSettings | None = None
    console: SerialSettings | None = None
    second_link: BoardSettings | None = None
    loopback: LoopbackSettings | None = None
    instruments: InstrumentsSettings = InstrumentsSettings()
    emulators: EmulatorsSettings = EmulatorsSettings()
    safety: Safety = Safety()
    expected: Expected | None = None

    @model_validator(mode="after")
    def _leads_to_one_board(self) -> Self:
        given = self.model_fields_set
        if not self.labgrid and "board" not in given:
            raise ValueError("board: this key is required, unless [labgrid] names a place or tags")
        if self.labgrid and "board" in given:
            raise ValueError("give [board] or [labgrid], not both: the place has the board's port")
        wired = sorted(given & {"console", "second_link", "instruments", "emulators"})
        if self.labgrid and self.labgrid.tags and wired:
            raise ValueError(f"[{wired[0]}] is wired to one board, but tags may lead to any; name a place instead")
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for kind, settings in self.instruments:
            if settings:
                self.safety.of(kind)
        emulators = {f"emulators.{kind}": settings for kind, settings in self.emulators if settings}
        cables = {"board": self.board, "console": self.console, "second_link": self.second_link, **emulators}
        _refuse_shared("port", ((name, cable.port) for name, cable in cables.items() if cable))
        uarts = {**emulators, "loopback": self.loopback}
        _refuse_shared("device", ((name, uart.device) for name, uart in uarts.items() if uart))
        limit_a = self.safety.max_current_a
        if self.expected and limit_a is not None and self.expected.max_current_a >= limit_a:
            raise ValueError(
                "expected.max_current_a must be below safety.max_current_a: "
                "the supply never gives more than that, so the check could not fail"
            )
        return self


def _refuse_shared(key: str, uses: Iterable[tuple[str, str | None]]) -> None:
    first: dict[str, str] = {}
    for name, value in uses:
        if value is not None and first.setdefault(value, name) != name:
            raise ValueError(f"[{first[value]}] and [{name}] have the same {key}, {value}")


def load_bench_file(path: Path) -> BenchFile:
    """Read a bench file, or raise an InputError. One without a name is named after the file."""
    bench = load_toml(path, BenchFile)
    return bench if "name" in bench.model_fields_set else bench.model_copy(update={"name": path.stem})
