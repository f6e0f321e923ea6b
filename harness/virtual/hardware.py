"""What outlasts a power cycle: the build that is flashed, the storage and the surroundings."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.virtual.faults import Fault
from harness.virtual.world import World


@dataclass
class Hardware:
    folder: Path
    layout: str = "v1"
    faults: frozenset[Fault] = frozenset()
    seed: int = 0
    real_time_only: bool = False
    world: World = field(default_factory=World)

    @property
    def card(self) -> Path:
        return self.folder / "card"

    def load(self, name: str) -> dict[str, Any]:
        """Read one record of the non-volatile memory, which is empty until it is first stored."""
        path = self.folder / f"{name}.json"
        try:
            record = json.loads(path.read_bytes())
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read ({error}); delete it to start afresh") from None
        if not isinstance(record, dict):
            raise InputError(f"{path}: holds no JSON object; delete it to start afresh")
        return record

    def store(self, name: str, record: dict[str, Any]) -> None:
        draft = self.folder / f"{name}.new"
        draft.write_text(json.dumps(record), encoding="utf-8")
        draft.replace(self.folder / f"{name}.json")
