"""All the instruments of one bench."""

from typing import TypeVar

from px4hil.rig.instruments.base import Instrument, try_all
from px4hil.rig.instruments.multimeter import Multimeter
from px4hil.rig.instruments.relay import Relay
from px4hil.rig.instruments.scpi import Scpi, Transcript
from px4hil.rig.instruments.settings import InstrumentsSettings, Limits
from px4hil.rig.instruments.stage import Stage
from px4hil.rig.instruments.supply import Supply
from px4hil.rig.instruments.table import RateTable

Driver = TypeVar("Driver", bound=Instrument)


class Rack:
    """Making one talks to nothing. An instrument that the bench lacks is None."""

    def __init__(self, settings: InstrumentsSettings, limits: Limits, transcript: Transcript) -> None:
        self.present: dict[str, Instrument] = {}

        def add(name: str, driver: type[Driver]) -> Driver | None:
            if (own := getattr(settings, name)) is None:
                return None
            self.present[name] = instrument = driver(Scpi(name, own, transcript), limits)
            return instrument

        # In the order in which they are made safe: motion stops before power goes.
        self.table = add("table", RateTable)
        self.stage = add("stage", Stage)
        self.supply = add("supply", Supply)
        self.relay = add("relay", Relay)
        self.multimeter = add("multimeter", Multimeter)

    def make_safe(self) -> None:
        try_all(*(instrument.make_safe for instrument in self.present.values()))

    def close(self) -> None:
        for instrument in self.present.values():
            instrument.close()
