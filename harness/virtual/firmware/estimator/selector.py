"""With several estimator instances, makes one local position of the primary's, and announces a switch as resets."""

from px4hil.virtual.faults import Fault, fault
from px4hil.virtual.firmware.estimator.resets import QUANTITIES, Resets, delta_of
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.world.geometry import wrap_pi

SWITCH_UNANNOUNCED = fault("switch-unannounced", "A switch of estimator moves no reset counter")
SWITCH_DELTA_ZERO = fault("switch-delta-zero", "A switch of estimator is counted, but with deltas of 0")
SELECTOR_DROPS_RESETS = fault("selector-drops-resets", "The selector does not pass on its primary instance's resets")


class Selector:
    def __init__(self, faults: frozenset[Fault]) -> None:
        self.primary = self.wanted = 0
        self.switches = 0
        self._faults = faults
        self._resets = Resets(faults)
        self._last: Sample = {}

    def select(self, estimates: list[Sample]) -> Sample:
        new, switched = estimates[self.wanted], self.wanted != self.primary
        last = self._last or new
        for quantity, stepping in QUANTITIES.items():
            counter = f"{quantity}_reset_counter"
            if switched:
                self._announce_switch(quantity, [new[name] - last[name] for name in stepping])
            elif new[counter] != last[counter] and SELECTOR_DROPS_RESETS not in self._faults:
                self._resets.record(quantity, *delta_of(new, quantity))
        self.switches += switched
        self.primary, self._last = self.wanted, new
        return new | self._resets.fields

    def _announce_switch(self, quantity: str, steps: list[float]) -> None:
        if SWITCH_DELTA_ZERO in self._faults:
            steps = [0.0] * len(steps)
        if SWITCH_UNANNOUNCED not in self._faults:
            self._resets.record(quantity, *(map(wrap_pi, steps) if quantity == "heading" else steps))
