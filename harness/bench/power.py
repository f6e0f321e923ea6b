"""How the board's power is switched."""

from collections.abc import Sequence
from typing import Protocol

from harness.rig.instruments.rack import Rack


class Switch(Protocol):
    """Both methods raise BenchError if they fail, and may be repeated."""

    def on(self) -> None: ...

    def off(self) -> None: ...


def switches_of(rack: Rack) -> Sequence[Switch]:
    """The board has power when all of them are on."""
    return [switch for switch in (rack.supply, rack.relay) if switch]
