"""Estimator resets, as a test sees them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from px4hil.run.samples import Sample
from px4hil.trace.trace import Column, Trace

RESETS = {
    "xy": ("x", "y"),
    "z": ("z",),
    "vxy": ("vx", "vy"),
    "vz": ("vz",),
    "heading": ("heading",),
    "dist_bottom": ("dist_bottom",),
}


@dataclass(frozen=True)
class Reset:
    delta: Any
    """What the firmware announced: a pair for `xy` and `vxy`, a number for the others."""
    step: Any
    """What the value did between the two samples, in the same form."""
    counted: int
    """How far the counter advanced, modulo 256."""
    before: Sample
    after: Sample

    def of(self, kind: str) -> "Reset":
        """What another kind did between the same two samples."""
        return Reset.between(self.before, self.after, kind)

    @classmethod
    def between(cls, before: Sample, after: Sample, kind: str) -> "Reset":
        steps = [after[field] - before[field] for field in RESETS[kind]]
        if kind == "heading":
            steps = [math.remainder(steps[0], math.tau)]
        counted = (after[f"{kind}_reset_counter"] - before[f"{kind}_reset_counter"]) % 256
        delta = after[f"delta_{kind}"]
        if len(steps) == 1:
            return cls(delta, steps[0], counted, before, after)
        return cls(tuple(delta), tuple(steps), counted, before, after)


def announced(trace: Trace, kind: str, larger_than: float) -> Column:
    """The samples at which the counter moved, and the step or the delta was at least so large."""
    counter = trace[f"{kind}_reset_counter"]
    deltas = trace[f"delta_{kind}"].reshape(len(trace), -1)[1:]
    steps = np.diff(np.column_stack([trace[field] for field in RESETS[kind]]), axis=0)
    if kind == "heading":
        steps = (steps + math.pi) % math.tau - math.pi
    size = np.fmax(np.linalg.norm(deltas, axis=1), np.linalg.norm(steps, axis=1))
    return np.concatenate([[False], (counter[1:] != counter[:-1]) & (size >= larger_than)])
