"""What the tests of the local position share."""

import numpy as np

# Each kind of reset, and the fields that it moves.
RESETS = {
    "xy": ("x", "y"),
    "z": ("z",),
    "vxy": ("vx", "vy"),
    "vz": ("vz",),
    "heading": ("heading",),
    "dist_bottom": ("dist_bottom",),
}


def counts(rows, since_us=0):
    """How many resets of each kind that the build counts were announced after the first sample that is so recent."""
    recent = rows["timestamp"] >= since_us
    counters = {kind: rows[f"{kind}_reset_counter"] for kind in counted(rows)}
    return {kind: int((np.diff(counter[recent].astype(int)) % 256).sum()) for kind, counter in counters.items()}


def counted(fields, kinds=RESETS):
    """Those of the kinds that the layout has a counter for. Before v1.16, dist_bottom has none."""
    return [kind for kind in kinds if kind != "dist_bottom" or "dist_bottom_reset_counter" in fields]
