"""A programmable power supply."""

import time

from px4hil.errors import BenchError
from px4hil.rig.instruments.base import Instrument, try_all
from px4hil.rig.instruments.scpi import Scpi
from px4hil.rig.instruments.settings import Limits

# The coarsest supplies with a profile are set in steps of 10 mV and 10 mA.
SETTING_TOLERANCE = 0.0101
OFF_BELOW_V = 1.0
"""Far below any supply that a flight controller runs on."""
# With no load, a supply's own capacitors hold its voltage for a second or two.
_DISCHARGE_S = 5.0


class Supply(Instrument):
    def __init__(self, scpi: Scpi, limits: Limits) -> None:
        super().__init__(scpi, limits)
        self._max_voltage_v, self._nominal_voltage_v, self._max_current_a = limits.of("supply")
        self._voltage_v, self._current_a = self._nominal_voltage_v, self._max_current_a

    @property
    def nominal_voltage_v(self) -> float:
        return self._nominal_voltage_v

    def on(self) -> None:
        """Switch on, at the nominal voltage and the current limit unless others have been set."""
        self._apply(self._voltage_v, self._current_a)
        self.announce(f"supply on, at {self._voltage_v:g} V")
        self._scpi.send("output_on")

    def off(self) -> None:
        self.announce("supply off")
        self._scpi.send("output_off")
        self._confirm_off()

    def set_voltage(self, voltage_v: float) -> None:
        voltage_v = self._within("the voltage", voltage_v, 0, self._max_voltage_v, "V")
        self.announce(f"supply set to {voltage_v:g} V")
        self._apply(voltage_v, self._current_a)

    def set_current_limit(self, current_a: float) -> None:
        current_a = self._within("the current limit", current_a, 0, self._max_current_a, "A")
        self.announce(f"supply limited to {current_a:g} A")
        self._apply(self._voltage_v, current_a)

    def voltage_v(self) -> float:
        return self._scpi.number("measure_voltage")

    def current_a(self) -> float:
        return self._scpi.number("measure_current")

    def reset(self) -> None:
        """Go back to the nominal voltage and the bench's current limit, without switching."""
        self._voltage_v, self._current_a = self._nominal_voltage_v, self._max_current_a
        self.announce(f"supply set to {self._voltage_v:g} V and limited to {self._current_a:g} A")
        self._apply(self._voltage_v, self._current_a)

    def make_safe(self) -> None:
        if self._limits.supply_safe_state == "off":
            # Read back once more at the nominal voltage, since at a low one an output that is on looks off.
            try_all(self.off, self.reset, self._confirm_off)
        else:
            try_all(self.reset, self.on)

    def _confirm_off(self) -> None:
        """By the voltage, which every supply reports; not all can be asked whether their output is on."""
        deadline_s = time.monotonic() + _DISCHARGE_S
        while (voltage_v := self.voltage_v()) >= OFF_BELOW_V:
            if time.monotonic() > deadline_s:
                raise BenchError(f"{self._scpi.label} was told to switch its output off, but it has {voltage_v:g} V")

    def _apply(self, voltage_v: float, current_a: float) -> None:
        # Both, every time: the front panel or an earlier program may have changed either.
        try:
            self._program("voltage", voltage_v, SETTING_TOLERANCE)
            self._program("current", current_a, SETTING_TOLERANCE)
        except BenchError as error:
            # What the output would give is now unknown, so it may not stay on.
            try:
                self.off()
            except BenchError:
                raise BenchError(f"{error}; its output may still be on") from error
            raise BenchError(f"{error}; its output has been switched off") from error
        self._voltage_v, self._current_a = voltage_v, current_a
