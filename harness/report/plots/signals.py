"""Fields against time, with their valid flags shaded and their resets marked."""

from itertools import cycle

import numpy as np

from px4hil.report.plots.scene import Scene, draw_line, label, name_panel, time_sheet, timed
from px4hil.report.plots.sheet import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, Chart, Limits, Sheet
from px4hil.trace.trace import Column, Trace

MAX_PANELS = 6
# A longer array is a scan, which has its own plot.
MAX_ARRAY_LENGTH = 4

# The columns that share a panel, the flag that vouches for them, and the counter and delta of their resets.
_FAMILIES = (
    (("x", "y"), "xy_valid", "xy_reset_counter", "delta_xy"),
    (("z",), "z_valid", "z_reset_counter", "delta_z"),
    (("vx", "vy"), "v_xy_valid", "vxy_reset_counter", "delta_vxy"),
    (("vz",), "v_z_valid", "vz_reset_counter", "delta_vz"),
    (("heading",), "heading_good_for_control", "heading_reset_counter", "delta_heading"),
    (("dist_bottom",), "dist_bottom_valid", "dist_bottom_reset_counter", "delta_dist_bottom"),
    (("ref_lat",), "xy_global", "", ""),
    (("ref_lon",), "xy_global", "", ""),
    (("ref_alt",), "z_global", "", ""),
)

# The last sample of such a topic holds until the end of the log.
_PUBLISHED_ON_CHANGE = ("position_setpoint_triplet",)

Panel = tuple[tuple[str, ...], str, str]


def signals(scene: Scene) -> Sheet | None:
    panels = [
        (trace, panel)
        for topic, fields in scene.fields.items()
        if (trace := scene.trace(topic)) and trace["timestamp"].any()
        for panel in panels_of(trace, fields)
    ][:MAX_PANELS]
    if not panels:
        return None
    times_s = np.concatenate(
        [timed(trace)[1] for trace in (*scene.log.instances("vehicle_local_position"), *(t for t, _ in panels))]
    )
    sheet = time_sheet(scene, len(panels), (times_s.min(), times_s.max()))
    for chart, (trace, panel) in zip(sheet.charts, panels, strict=True):
        draw_panel(chart, trace, panel)
        name_panel(sheet, chart, f"{trace.name}.{', '.join(panel[0])}")
    return sheet


def panels_of(trace: Trace, fields: list[str]) -> list[Panel]:
    panels: list[Panel] = []
    for field in fields:
        name = field if field in trace else field.rpartition("[")[0]
        if name not in trace or name == "timestamp" or not _is_drawable(trace[name]):
            continue
        families = [family for family in _FAMILIES if name in (*family[0], *family[1:]) and family[0][0] in trace]
        if families:
            panels.append(families[0][:3])
        # A delta that is wrong does not show in the position.
        if not families or name == families[0][3]:
            place, dot, leaf = name.rpartition(".")
            panels.append(((name,), f"{place}.valid" if dot and leaf != "valid" else "", ""))
    return list(dict.fromkeys(panels))


def _is_drawable(column: Column) -> bool:
    return column.dtype.kind in "biuf" and column[0].size <= MAX_ARRAY_LENGTH


def draw_panel(chart: Chart, trace: Trace, panel: Panel) -> None:
    names, flag, counter = panel
    rows, time_s = timed(trace)
    if trace.topic in _PUBLISHED_ON_CHANGE:
        rows, time_s = np.append(rows, rows[-1]), np.append(time_s, max(time_s[-1], chart.limits["x"][1]))
    lines = {
        name if trace[name].ndim == 1 else f"{name}[{index}]": values
        for name in names
        if name in trace
        for index, values in enumerate(trace[name][rows].astype(float).reshape(len(rows), -1).T)
    }
    for (name, values), colour in zip(lines.items(), cycle((BLUE, ORANGE, PURPLE, GREY))):
        draw_line(chart, time_s, values, colour, label(name) if len(lines) > 1 else "")
    first = next(iter(lines.values()))
    if flag in trace:
        _band(chart, time_s, trace[flag][rows].astype(bool), (0, 1), GREEN, flag, 0.13)
    _band(chart, time_s, np.isposinf(first), (0.94, 1), PURPLE, "+infinity")
    _band(chart, time_s, np.isneginf(first), (0, 0.06), ORANGE, "-infinity")
    _band(chart, time_s, np.isnan(first), (0, 0.06), GREY, "NaN")
    if counter in trace:
        resets_s = time_s[1:][np.diff(trace[counter][rows]) != 0]
        name = f"{counter} changes" if len(resets_s) else f"{counter} stays at {trace[counter][0]}"
        chart.add(resets_s, 0.93, BLACK, name, kind="v", size_px=8, across="y")
    if trace[names[0]].dtype == bool:
        chart.ticks["y"], chart.limits["y"] = {0: "false", 1: "true"}, (-0.2, 1.2)
    elif not np.isfinite(list(lines.values())).any():
        chart.ticks["y"] = {}


def _band(
    chart: Chart, time_s: Column, on: Column, heights: Limits, colour: str, name: str, alpha: float = 0.6
) -> None:
    """Shade the times at which `on` holds, between two shares of the panel's height."""
    if on.any():
        edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
        chart.shade(time_s[np.minimum(edges, len(time_s) - 1)], colour, label(name), heights, alpha=alpha)
    elif heights == (0, 1):
        chart.shade([], colour, label(f"{name} (never)"), alpha=alpha)
