"""The six reset counters of the local position, and their deltas."""

from operator import add

from px4hil.virtual.faults import Fault, fault
from px4hil.virtual.firmware.platform.bus import Sample

XY_COUNTER_STICKS = fault("xy-counter-sticks", "The position reset counter never moves")
XY_COUNTER_SKIPS = fault("xy-counter-skips", "The position reset counter moves by two for each reset")
XY_DELTA_SIGN = fault("xy-delta-wrong-sign", "The position reset delta is old minus new")
Z_DELTA_SIGN = fault("z-delta-wrong-sign", "The height reset delta is positive upwards")
VXY_DELTA_AXES = fault("vxy-delta-axes-swapped", "The velocity reset delta is east and north, not north and east")
VZ_COUNTER_STICKS = fault("vz-counter-sticks", "The vertical velocity reset counter never moves")
DIST_DELTA_SIGN = fault("dist-delta-wrong-sign", "The dist_bottom reset delta is old minus new")
DELTAS_ACCUMULATE = fault("deltas-accumulate", "A reset delta is added to the one before, and not put in its place")

QUANTITIES = {
    "xy": ("x", "y"),
    "z": ("z",),
    "vxy": ("vx", "vy"),
    "vz": ("vz",),
    "heading": ("heading",),
    "dist_bottom": ("dist_bottom",),
}
"""What can be reset, and the fields that step when it is."""

_WRONG_COUNTS = {"xy": ((XY_COUNTER_STICKS, 0), (XY_COUNTER_SKIPS, 2)), "vz": ((VZ_COUNTER_STICKS, 0),)}
_WRONG_SIGNS = {"xy": XY_DELTA_SIGN, "z": Z_DELTA_SIGN, "dist_bottom": DIST_DELTA_SIGN}


def delta_of(sample: Sample, quantity: str) -> tuple[float, ...]:
    """One number for each field that steps."""
    delta = sample[f"delta_{quantity}"]
    return delta if isinstance(delta, tuple) else (delta,)


class Resets:
    def __init__(self, faults: frozenset[Fault]) -> None:
        self._faults = faults
        self.fields: Sample = {}
        for quantity, stepping in QUANTITIES.items():
            self._set(quantity, 0, (0.0,) * len(stepping))

    def record(self, quantity: str, *delta: float) -> None:
        """Announce that a quantity has just stepped by this much: new minus old."""
        count = next((count for bug, count in _WRONG_COUNTS.get(quantity, ()) if bug in self._faults), 1)
        if _WRONG_SIGNS.get(quantity) in self._faults:
            delta = tuple(-part for part in delta)
        if quantity == "vxy" and VXY_DELTA_AXES in self._faults:
            delta = delta[::-1]
        if DELTAS_ACCUMULATE in self._faults:
            delta = tuple(map(add, delta, delta_of(self.fields, quantity)))
        self._set(quantity, self.fields[f"{quantity}_reset_counter"] + count, delta)

    def _set(self, quantity: str, counter: int, delta: tuple[float, ...]) -> None:
        self.fields[f"{quantity}_reset_counter"] = counter & 0xFF
        self.fields[f"delta_{quantity}"] = delta if len(delta) > 1 else delta[0]
