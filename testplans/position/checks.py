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
    """How many resets of each kind were announced after the first sample that is at least so recent."""
    recent = rows["timestamp"] >= since_us
    return {kind: int((np.diff(rows[f"{kind}_reset_counter"][recent].astype(int)) % 256).sum()) for kind in RESETS}
