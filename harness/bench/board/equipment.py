"""The instruments around a board, and the switches in its power."""

import re
from collections.abc import Sequence
from typing import Protocol

from px4hil.bench.config.file import BenchFile
from px4hil.rig.instruments.base import try_all
from px4hil.rig.instruments.rack import Rack

_POWER_SETTING = re.compile(r"(supply|relay) > [^?]*")


class Switch(Protocol):
    """Both methods raise BenchError if they fail, and may be repeated."""

    def on(self) -> None: ...

    def off(self) -> None: ...


class Equipment:
    """The board has power when the supply, the relay and any further switches are all on."""

    def __init__(self, file: BenchFile, switches: Sequence[Switch]) -> None:
        self._said: list[str] = []
        self._at_rest = self._powered = 0
        """Places in `_said`."""
        self._file = file
        self.rack = rack = Rack(file.instruments, file.safety, self._said.append)
        self.switches: list[Switch] = [each for each in (rack.supply, rack.relay, *switches) if each]

    @property
    def was_used(self) -> bool:
        """Since it was last brought to rest."""
        return len(self._said) > self._at_rest

    @property
    def power_was_changed(self) -> bool:
        """Whether the supply or the relay has been told anything but a question since the board was given power."""
        return any(_POWER_SETTING.fullmatch(line) for line in self._said[self._powered :])

    def names(self) -> list[str]:
        """What the instruments are locked by. Two benches may have a channel each of one supply."""
        return [f"channel {each.channel} of {each.resource}" for _, each in self._file.instruments if each]

    def has(self, need: str) -> bool:
        if need == "power_cycle":
            return bool(self.switches)
        emulators = [name for name, settings in self._file.emulators if settings]
        return {"power_supply": "supply"}.get(need, need) in (*self.rack.present, *emulators)

    def transcript(self) -> str:
        text = "".join(f"{line}\n" for line in self._said)
        self._said.clear()
        self._at_rest = self._powered = 0
        return text

    def start(self) -> None:
        for instrument in self.rack.present.values():
            instrument.identify()
        self.rest()

    def rest(self) -> None:
        """Nothing moves, and the board has its nominal power."""
        try_all(*(each.make_safe for each in (self.rack.table, self.rack.stage) if each), self.power_on)
        self._at_rest = len(self._said)

    def power_on(self) -> None:
        if self.rack.supply:
            self.rack.supply.reset()
        for switch in self.switches:
            switch.on()
        self._powered = len(self._said)

    def power_off(self) -> None:
        try_all(*(switch.off for switch in self.switches))

    def shut_down(self) -> None:
        try_all(self.rack.make_safe, self.rack.close)
