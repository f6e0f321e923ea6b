"""With several estimator instances, makes one local position of the primary's, and announces a switch as resets."""

from harness.virtual.bus import Sample
from harness.virtual.faults import Fault
from harness.virtual.geometry import wrap_pi
from harness.virtual.resets import QUANTITIES, Resets


class Selector:
    def __init__(self, faults: frozenset[Fault]) -> None:
        self.primary = self.wanted = 0
        self.switches = 0
        self._resets = Resets(faults)
        self._before: list[Sample] = []

    def select(self, estimates: list[Sample]) -> Sample:
        old, new = estimates[self.primary], estimates[self.wanted]
        for quantity, stepping in QUANTITIES.items():
            counter = f"{quantity}_reset_counter"
            was_reset = bool(self._before) and old[counter] != self._before[self.primary][counter]
            if was_reset or new is not old:
                own = old[f"delta_{quantity}"] if was_reset else (0.0,) * len(stepping)
                steps = own if isinstance(own, tuple) else (own,)
                delta = [step + new[name] - old[name] for step, name in zip(steps, stepping, strict=True)]
                self._resets.record(quantity, *(map(wrap_pi, delta) if quantity == "heading" else delta))
        self.switches += new is not old
        self.primary, self._before = self.wanted, estimates
        return new | self._resets.fields
