"""The scan that was sent beside the map that the firmware fused from it, nose up."""

import numpy as np

from px4hil.report.plots.scene import Scene, label
from px4hil.report.plots.sheet import BLUE, GREY, LARGE_PX, RED, WHITE, WIDTH_PX, Chart, Shape, Sheet, points
from px4hil.trace.trace import Column, Trace

_TOPICS = {"Scan": "obstacle_distance", "Fused": "obstacle_distance_fused"}
_UNKNOWN_CM = 0xFFFF
_BODY_FRAME = 12
_TOP_PX, _SIDE_PX = 90, 380
_FILLS = {
    "free up to an obstacle": "#b9d6ee",
    "clear": "#a9dcb9",
    "unknown": "#e2e2e2",
    "out of range": "#f0908f",
    "behind an obstacle": "#f6dfb0",
}


def sectors(scene: Scene) -> Sheet | None:
    traces = {title: trace for title, topic in _TOPICS.items() if (trace := scene.trace(topic))}
    if not traces or scene.fields.keys().isdisjoint(_TOPICS.values()):
        return None
    rows = _moment(scene, traces)
    sheet = Sheet(530)
    reach_m = max(_reach_m(trace, rows[title]) for title, trace in traces.items())
    for place, (title, trace) in enumerate(traces.items()):
        chart = sheet.chart((place + 0.5) * WIDTH_PX / len(traces) - _SIDE_PX / 2, _TOP_PX, _SIDE_PX, _SIDE_PX)
        chart.limits, chart.ticks = dict.fromkeys("xy", (-1.15 * reach_m, 1.15 * reach_m)), {}
        turn_deg = _turn_deg(scene, trace, rows[title])
        _draw(chart, trace, rows[title], reach_m, turn_deg or 0)
        _draw_scale(sheet, chart, reach_m, "north" if turn_deg is None else "nose")
        for line, text in enumerate(_heading(trace, rows[title], title)):
            sheet.write(chart.left + _SIDE_PX / 2, _TOP_PX - 28 + 16 * line, text, anchor=0.5, size_px=LARGE_PX)
    for finding in [finding for finding in scene.findings if finding.topic in _TOPICS.values()][:1]:
        sheet.write(WIDTH_PX / 2, 18, label(f"{finding.rule}: {finding.message}", 145), RED, anchor=0.5)
    fills = [Shape(points(0, 0), colour, name, "area") for name, colour in _FILLS.items()]
    sheet.key(WIDTH_PX / 2, 505, [Shape(points(0, 0), BLUE, "obstacle", "o", 6), *fills], anchor=0.5)
    return sheet


def _moment(scene: Scene, traces: dict[str, Trace]) -> dict[str, int]:
    """The row of each trace at the first violation, or else when the last of them last showed something."""
    blamed = [
        finding.timestamp for finding in scene.findings if finding.topic in _TOPICS.values() and finding.timestamp
    ]
    seeing = {title: np.flatnonzero((trace["distances"] != _UNKNOWN_CM).any(1)) for title, trace in traces.items()}
    latest = [int(traces[title]["timestamp"][rows[-1]]) for title, rows in seeing.items() if len(rows)]
    at_us = blamed[0] if blamed else latest[-1] if latest else 0
    rows = {}
    for title, trace in traces.items():
        timestamps = trace["timestamp"].astype(np.int64)
        # The map's timestamp repeats, and the first row with it is the one that the scan has just filled.
        rows[title] = int(np.where(timestamps <= at_us, timestamps, -1).argmax())
    return rows


def _reach_m(trace: Trace, row: int) -> float:
    return max(int(trace["max_distance"][row]), 100) / 100


def _turn_deg(scene: Scene, trace: Trace, row: int) -> float | None:
    """What takes the scan's angles to the body's, or None if they count from north and the heading is unknown."""
    if trace["frame"][row] == _BODY_FRAME:
        return 0
    position = scene.trace("vehicle_local_position")
    if position is None or "heading" not in position:
        return None
    nearest = np.abs(position["timestamp"].astype(np.int64) - int(trace["timestamp"][row])).argmin()
    heading_deg = float(np.degrees(position["heading"][nearest]))
    return -heading_deg if np.isfinite(heading_deg) else None


def _draw(chart: Chart, trace: Trace, row: int, reach_m: float, turn_deg: float) -> None:
    width_deg, offset_deg = float(trace["increment"][row]), float(trace["angle_offset"][row])
    distances_cm, far_cm = trace["distances"][row].astype(int), int(trace["max_distance"][row])
    chart.add(*_point(np.arange(361), reach_m), _FILLS["unknown"], kind="area")
    if not np.isfinite([width_deg, offset_deg]).all():
        return
    centres_deg = offset_deg + turn_deg + width_deg * np.arange(len(distances_cm))
    known, obstacle = distances_cm != _UNKNOWN_CM, distances_cm <= min(far_cm, _UNKNOWN_CM - 1)
    clear = known & (distances_cm == far_cm + 1)
    radii_m = np.where(obstacle, distances_cm / 100, reach_m)
    # Without the first of these, an obstacle at 0 cm would look like an unknown sector.
    for name, chosen, to_m in (
        ("behind an obstacle", obstacle, np.full_like(radii_m, reach_m)),
        ("free up to an obstacle", obstacle, radii_m),
        ("clear", clear, radii_m),
        ("out of range", known & ~obstacle & ~clear, radii_m),
    ):
        chart.add(*_wedges(centres_deg[chosen], width_deg, to_m[chosen]), _FILLS[name], name, kind="area")
    if abs(width_deg) > 2:
        chart.add(*_wedges(centres_deg[known], width_deg, radii_m[known]), WHITE, size_px=0.4)
    chart.add(*_point(centres_deg[obstacle], radii_m[obstacle]), BLUE, "obstacle", kind="o", size_px=5)


def _draw_scale(sheet: Sheet, chart: Chart, reach_m: float, top: str) -> None:
    for radius_m in (reach_m / 2, reach_m):
        chart.add(*_point(np.arange(361), radius_m), GREY, size_px=0.55)
        x, y = chart.pixels(_point(np.array(135), radius_m))
        sheet.write(x + 4, y + 6, f"{radius_m:g} m", GREY)
    for bearing_deg, name in ((0, top), (90, "90°"), (180, "180°"), (270, "270°")):
        x, y = chart.pixels(_point(np.array(bearing_deg), 1.09 * reach_m))
        sheet.write(x, y, name, anchor=0.5)


def _heading(trace: Trace, row: int, title: str) -> tuple[str, str]:
    frame = "body frame" if trace["frame"][row] == _BODY_FRAME else "north aligned"
    geometry = f"{float(trace['increment'][row]):g}° sectors from {float(trace['angle_offset'][row]):g}°"
    return (
        f"{title}: {trace.name} at {trace['timestamp'][row] / 1e6:.3f} s",
        f"{frame}, {geometry}, up to {int(trace['max_distance'][row])} cm",
    )


def _wedges(centres_deg: Column, width_deg: float, radii_m: Column) -> tuple[Column, Column]:
    """From the middle, along the arc and back."""
    bearings_deg = centres_deg[:, None] + width_deg * np.array([0, -0.5, -0.25, 0, 0.25, 0.5, 0])
    return _point(bearings_deg, radii_m[:, None] * [0, 1, 1, 1, 1, 1, 0])


def _point(bearing_deg: Column, radius_m: Column | float) -> tuple[Column, Column]:
    """Bearings run clockwise from the top."""
    return radius_m * np.sin(np.radians(bearing_deg)), radius_m * np.cos(np.radians(bearing_deg))
