"""Local position from one layout to the other, as PX4's translation node does it. Columns are shared, not copied."""

from dataclasses import replace

from px4hil.trace.trace import Trace


def to_v1(trace: Trace) -> Trace:
    """V0's `hagl_max` becomes both `hagl_max_z` and `hagl_max_xy`. Values stay as they are, a 0 for unused included."""
    if "hagl_max_z" in trace:
        return trace
    columns = dict(trace.columns)
    ceiling = columns.pop(_needed(trace, "hagl_max"))
    return replace(trace, columns=columns | {"hagl_max_z": ceiling, "hagl_max_xy": ceiling})


def to_v0(trace: Trace) -> Trace:
    """V1's `hagl_max_z` becomes `hagl_max`, and `hagl_max_xy` is lost."""
    if "hagl_max" in trace:
        return trace
    columns = {name: column for name, column in trace.columns.items() if name != "hagl_max_xy"}
    columns["hagl_max"] = columns.pop(_needed(trace, "hagl_max_z"))
    return replace(trace, columns=columns)


def _needed(trace: Trace, name: str) -> str:
    if name not in trace:
        raise ValueError(f"{trace.name} has neither the V0 nor the V1 layout of local position")
    return name
