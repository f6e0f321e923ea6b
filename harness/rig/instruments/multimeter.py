"""A multimeter, on its DC ranges."""

from px4hil.rig.instruments.base import Instrument


class Multimeter(Instrument):
    def voltage_v(self) -> float:
        return self._scpi.number("measure_voltage")

    def current_a(self) -> float:
        return self._scpi.number("measure_current")
