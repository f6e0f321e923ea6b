"""The scan that was sent beside the map that the firmware fused from it, nose up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from px4hil.report.plots.scene import BLUE, FONT_PT, GREY, RED, WIDTH_IN, Scene, label
from px4hil.trace.trace import Column, Trace

_TOPICS = {"Scan": "obstacle_distance", "Fused": "obstacle_distance_fused"}
_UNKNOWN_CM = 0xFFFF
_BODY_FRAME = 12
_FILLS = {
    "free up to an obstacle": "#b9d6ee",
    "clear": "#a9dcb9",
    "unknown": "#e2e2e2",
    "out of range": "#f0908f",
    "behind an obstacle": "#f6dfb0",
}


def sectors(scene: Scene) -> Figure | None:
    traces = {title: trace for title, topic in _TOPICS.items() if (trace := scene.trace(topic))}
    if not traces or scene.fields.keys().isdisjoint(_TOPICS.values()):
        return None
    rows = _moment(scene, traces)
    figure = Figure((WIDTH_IN, 5.3))
    reach_m = max(_reach_m(trace, rows[title]) for title, trace in traces.items())
    for place, (title, trace) in enumerate(traces.items()):
        axes = figure.add_axes(((place + 0.08) / len(traces), 0.11, 0.84 / len(traces), 0.72), aspect="equal")
        _draw(axes, trace, rows[title], reach_m, _turn_deg(scene, trace, rows[title]), title)
    for finding in [finding for finding in scene.findings if finding.topic in _TOPICS.values()][:1]:
        figure.text(
            0.5, 0.96, label(f"{finding.rule}: {finding.message}", 145), color=RED, ha="center", fontsize=FONT_PT - 0.5
        )
    key = [Line2D([], [], color=BLUE, marker="o", linestyle="", markersize=4, label="obstacle")]
    fills = [Patch(color=colour, label=name) for name, colour in _FILLS.items()]
    figure.legend(handles=[*key, *fills], loc="lower center", ncols=6, frameon=False, fontsize=FONT_PT)
    return figure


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


def _draw(axes: Axes, trace: Trace, row: int, reach_m: float, turn_deg: float | None, title: str) -> None:
    width_deg, offset_deg = float(trace["increment"][row]), float(trace["angle_offset"][row])
    distances_cm, far_cm = trace["distances"][row].astype(int), int(trace["max_distance"][row])
    axes.add_patch(Circle((0, 0), reach_m, color=_FILLS["unknown"], linewidth=0, zorder=0))
    if np.isfinite([width_deg, offset_deg]).all():
        centres_deg = offset_deg + (turn_deg or 0) + width_deg * np.arange(len(distances_cm))
        unknown = distances_cm == _UNKNOWN_CM
        obstacle = ~unknown & (distances_cm <= far_cm)
        kinds = np.select([obstacle, unknown, distances_cm == far_cm + 1], [0, 2, 1], 3)
        radii_m = np.where(obstacle, distances_cm / 100, reach_m)
        seen = np.flatnonzero(~unknown)
        wedges = [_wedge(centres_deg[index], width_deg, radii_m[index]) for index in seen]
        fills = np.array(list(_FILLS.values()))[kinds[seen]]
        axes.add_collection(
            PolyCollection(wedges, facecolors=fills, edgecolors="white", linewidths=0.3 * (abs(width_deg) > 2))
        )
        # Without these, an obstacle at 0 cm would look like an unknown sector.
        shadows = [_wedge(centre_deg, width_deg, reach_m) for centre_deg in centres_deg[obstacle]]
        axes.add_collection(PolyCollection(shadows, color=_FILLS["behind an obstacle"], linewidths=0.3, zorder=0.5))
        axes.plot(*_point(centres_deg[obstacle], radii_m[obstacle]).T, "o", color=BLUE, markersize=3)
    for part in (0.5, 1):
        axes.plot(*_point(np.arange(361), part * reach_m).T, color=GREY, linewidth=0.4)
        east_m, north_m = _point(np.array(135), part * reach_m)
        axes.annotate(f" {part * reach_m:g} m", (east_m, north_m), color=GREY, fontsize=FONT_PT - 1, va="top")
    for bearing_deg, name in ((0, "north" if turn_deg is None else "nose"), (90, "90°"), (180, "180°"), (270, "270°")):
        east_m, north_m = _point(np.array(bearing_deg), 1.09 * reach_m)
        axes.annotate(name, (east_m, north_m), ha="center", va="center", fontsize=FONT_PT - 1)
    axes.set(xlim=(-1.15 * reach_m, 1.15 * reach_m), ylim=(-1.15 * reach_m, 1.15 * reach_m))
    axes.set_axis_off()
    frame = "body frame" if trace["frame"][row] == _BODY_FRAME else "north aligned"
    geometry = f"{frame}, {width_deg:g}° sectors from {offset_deg:g}°, up to {far_cm} cm"
    axes.set_title(f"{title}: {trace.name} at {trace['timestamp'][row] / 1e6:.3f} s\n{geometry}", fontsize=FONT_PT)


def _wedge(centre_deg: float, width_deg: float, radius_m: float) -> Column:
    return np.vstack([[0, 0], _point(centre_deg + width_deg * np.linspace(-0.5, 0.5, 5), radius_m)])


def _point(bearing_deg: Column, radius_m: Column | float) -> Column:
    """Bearings run clockwise from the top."""
    return np.stack([radius_m * np.sin(np.radians(bearing_deg)), radius_m * np.cos(np.radians(bearing_deg))], axis=-1)
