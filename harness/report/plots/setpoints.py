"""The current setpoints in their order, and the path that the vehicle took, seen from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from px4hil.report.plots.scene import BLUE, BUCKETS, FONT_PT, GREY, ORANGE, RED, WIDTH_IN, Scene
from px4hil.trace.trace import Column, Trace

_TOPIC = "position_setpoint_triplet"
_COLUMNS = [f"current.{name}" for name in ("lat", "lon", "alt", "type", "yaw", "loiter_radius")]
_TYPES = {0: "position", 1: "velocity", 2: "loiter", 3: "takeoff", 4: "land", 5: "idle"}
# On the sphere that PX4 projects from, of radius 6371 km.
_METRES_PER_DEGREE = 111_195
# As many lines as fit beside the map.
MAX_SETPOINTS = 16


def top_view(scene: Scene) -> Figure | None:
    trace = scene.trace(_TOPIC) if _TOPIC in scene.fields else None
    if trace is None or not all(name in trace for name in [*_COLUMNS, "current.valid"]):
        return None
    rows = _changes(trace)[:MAX_SETPOINTS]
    if not len(rows):
        return None
    origin = float(trace["current.lat"][rows[0]]), float(trace["current.lon"][rows[0]])
    points_m = _east_north_m(trace["current.lat"][rows], trace["current.lon"][rows], origin)
    figure = Figure((WIDTH_IN, 5))
    axes = figure.add_axes((0.07, 0.1, 0.48, 0.82))
    _draw_path(axes, scene.trace("vehicle_local_position"), origin)
    axes.plot(*points_m.T, "o--", color=BLUE, linewidth=0.8, label="current setpoint")
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, (row, (east_m, north_m)) in enumerate(zip(rows, points_m, strict=True), 1):
        numbers.setdefault((round(east_m), round(north_m)), []).append(str(number))
        colour = RED if _is_blamed(scene, trace, row) else "black"
        text = f"{number}) {_draw_setpoint(axes, trace, row, (east_m, north_m))}"
        figure.text(0.57, 0.94 - 0.05 * number, text, fontsize=FONT_PT - 0.5, color=colour)
    for place, names in numbers.items():
        axes.annotate(", ".join(names), place, xytext=(7, 7), textcoords="offset points", fontsize=FONT_PT)
    axes.update_datalim([(-2, -2), (2, 2)])
    axes.margins(0.15)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(f"{trace.name} from above; arrows show yaw", fontsize=FONT_PT, fontweight="bold", loc="left")
    axes.set_xlabel("east of the first setpoint, m", fontsize=FONT_PT)
    axes.set_ylabel("north, m", fontsize=FONT_PT)
    axes.tick_params(labelsize=FONT_PT - 1)
    figure.legend(loc="lower left", bbox_to_anchor=(0.56, 0.02), ncols=2, frameon=False, fontsize=FONT_PT - 1)
    return figure


def _changes(trace: Trace) -> Column:
    """The rows at which a valid setpoint with a place differs from the one before."""
    rows = np.flatnonzero(
        trace["current.valid"].astype(bool) & np.isfinite(trace["current.lat"] + trace["current.lon"])
    )
    values = np.nan_to_num(np.column_stack([trace[name][rows].astype(float) for name in _COLUMNS]), nan=-1e9)
    changed: Column = rows[np.diff(values, axis=0, prepend=np.nan).astype(bool).any(1)]
    return changed


def _is_blamed(scene: Scene, trace: Trace, row: int) -> bool:
    return any(
        finding.topic == _TOPIC
        and finding.field.startswith("current.")
        and finding.timestamp == trace["timestamp"][row]
        for finding in scene.findings
    )


def _east_north_m(lat: Column, lon: Column, origin: tuple[float, float]) -> Column:
    east_deg = ((lon - origin[1] + 180) % 360 - 180) * np.cos(np.radians(origin[0]))
    return np.column_stack([east_deg, lat - origin[0]]) * _METRES_PER_DEGREE


def _draw_path(axes: Axes, position: Trace | None, origin: tuple[float, float]) -> None:
    if position is not None and all(name in position for name in ("x", "y", "ref_lat", "ref_lon", "xy_global")):
        rows = np.flatnonzero(position["xy_global"])[:: max(len(position) // BUCKETS, 1)]
        path_m = _east_north_m(position["ref_lat"][rows], position["ref_lon"][rows], origin)
        axes.plot(
            path_m[:, 0] + position["y"][rows],
            path_m[:, 1] + position["x"][rows],
            color=GREY,
            linewidth=1,
            label="vehicle",
        )


def _draw_setpoint(axes: Axes, trace: Trace, row: int, place_m: tuple[float, float]) -> str:
    """Draw its circle and its yaw, and return its caption."""
    _, _, altitude_m, kind, yaw_rad, radius_m = (float(trace[name][row]) for name in _COLUMNS)
    name = _TYPES.get(int(kind), f"type {kind:g}")
    caption = f"{trace['timestamp'][row] / 1e6:.1f} s  {name}, altitude {altitude_m:.1f} m"
    if name == "loiter" and np.isfinite(radius_m):
        axes.add_patch(Circle(place_m, abs(radius_m), fill=False, color=BLUE, linewidth=0.5, linestyle=":"))
        caption += f", radius {radius_m:.4g} m"
    if np.isfinite(yaw_rad):
        tip = (26 * np.sin(yaw_rad), 26 * np.cos(yaw_rad))
        arrow = {"arrowstyle": "<|-", "color": ORANGE, "shrinkA": 0}
        axes.annotate("", place_m, xytext=tip, textcoords="offset points", arrowprops=arrow)
        caption += f", yaw {yaw_rad:.3f}"
    return caption
