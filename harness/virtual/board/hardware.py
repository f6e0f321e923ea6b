"""What outlasts a power cycle: the build that is flashed, the storage and the surroundings."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from px4hil.virtual.faults import Fault
from px4hil.virtual.world.geometry import wrap_pi
from px4hil.virtual.world.instruments.state import RigState
from px4hil.virtual.world.motion import World

BOARD_ID = 60000
"""What its bootloader reports. No real board has it, so no real board takes its firmware files."""


@dataclass
class Hardware:
    folder: Path
    layout: str = "v1"
    faults: frozenset[Fault] = frozenset()
    seed: int = 0
    real_time_only: bool = False
    uid: str = ""
    """Any text. Boards with the same are the same board."""
    world: World = field(default_factory=World)
    rig: RigState = field(default_factory=lambda: RigState(relay_closed=True))
    has_card: bool = True
    streams: bool = True
    bootloader_wait_s: float = 0
    """With one, every boot passes through a bootloader from before October 2024."""
    harm: set[str] = field(default_factory=set)
    """What must never happen to a board, and has."""
    missing_modules: set[str] = field(default_factory=set)

    @property
    def card(self) -> Path:
        """Without a card, a mount point that is not there."""
        return self.folder / ("card" if self.has_card else "no-card")

    @property
    def flash(self) -> Path:
        """Until it is first erased there is no such file, and the board has the firmware that it came with."""
        return self.folder / "flash.bin"

    @property
    def guid(self) -> bytes:
        return b"\x00\x06" + hashlib.sha256(f"px4hil virtual {self.uid}".encode(errors="replace")).digest()[:16]

    @property
    def usb_serial(self) -> str:
        return self.guid[-6:].hex().upper()

    def move(self, dt_s: float) -> None:
        """Let the table and the stage move, and the board turn with the table."""
        rig, world = self.rig, self.world
        if rig.table_target_deg_s or rig.table_rate_deg_s or rig.stage_moving:
            rig.step(dt_s)
            rate_rad_s = math.radians(rig.table_rate_deg_s)
            world.body_rates_rad_s = (0.0, 0.0, rate_rad_s)
            world.attitude_rad = (0.0, 0.0, wrap_pi(world.attitude_rad[2] + rate_rad_s * dt_s))

    def load(self, name: str) -> dict[str, Any]:
        """Read one record of the non-volatile memory, which is empty until it is first stored."""
        path = self.folder / f"{name}.json"
        return json.loads(path.read_bytes()) if path.exists() else {}

    def store(self, name: str, record: dict[str, Any]) -> None:
        draft = self.folder / f"{name}.new"
        draft.write_text(json.dumps(record), encoding="utf-8")
        draft.replace(self.folder / f"{name}.json")
