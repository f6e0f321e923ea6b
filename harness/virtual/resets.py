"""The six reset counters of the local position, and their deltas."""

from harness.virtual.bus import Sample
from harness.virtual.faults import Fault, fault

XY_COUNTER_STICKS = fault("xy-counter-sticks", "The position reset counter never moves")
XY_COUNTER_SKIPS = fault("xy-counter-skips", "The position reset counter moves by two for each reset")
XY_DELTA_SIGN = fault("xy-delta-wrong-sign", "The position reset delta is old minus new")

QUANTITIES = {
    "xy": ("x", "y"),
    "z": ("z",),
    "vxy": ("vx", "vy"),
    "vz": ("vz",),
    "heading": ("heading",),
    "dist_bottom": ("dist_bottom",),
}
"""What can be reset, and the fields that step when it is."""


class Resets:
    def __init__(self, faults: frozenset[Fault]) -> None:
        self._faults = faults
        self.fields: Sample = {}
        for quantity, stepping in QUANTITIES.items():
            self._set(quantity, 0, (0.0,) * len(stepping))

    def record(self, quantity: str, *delta: float) -> None:
        """Announce that a quantity has just stepped by this much: new minus old."""
        count = 1
        if quantity == "xy":
            if XY_COUNTER_STICKS in self._faults:
                count = 0
            if XY_COUNTER_SKIPS in self._faults:
                count = 2
            if XY_DELTA_SIGN in self._faults:
                delta = (-delta[0], -delta[1])
        self._set(quantity, self.fields[f"{quantity}_reset_counter"] + count, delta)

    def _set(self, quantity: str, counter: int, delta: tuple[float, ...]) -> None:
        self.fields[f"{quantity}_reset_counter"] = counter & 0xFF
        self.fields[f"delta_{quantity}"] = delta if len(delta) > 1 else delta[0]
