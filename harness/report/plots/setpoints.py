"""The current setpoints in their order, and the path that the vehicle took, seen from above."""

import numpy as np

from px4hil.report.plots.scene import BUCKETS, Scene
from px4hil.report.plots.sheet import BLACK, BLUE, DASHED, DOTTED, GREY, LARGE_PX, ORANGE, RED, Chart, Sheet
from px4hil.trace.trace import Column, Trace

_TOPIC = "position_setpoint_triplet"
_COLUMNS = [f"current.{name}" for name in ("lat", "lon", "alt", "type", "yaw", "loiter_radius")]
_TYPES = {0: "position", 1: "velocity", 2: "loiter", 3: "takeoff", 4: "land", 5: "idle"}
# On the sphere that PX4 projects from, of radius 6371 km.
_METRES_PER_DEGREE = 111_195
# As many lines as fit beside the map.
MAX_SETPOINTS = 16
_LABEL_PX = 20
# In pixels to the right and ahead: the shaft, and then each side of the head.
_ARROW = np.array([[0, 0], [0, 36], [-3, 28], [3, 28], [0, 36]])


def top_view(scene: Scene) -> Sheet | None:
    trace = scene.trace(_TOPIC) if _TOPIC in scene.fields else None
    if trace is None or not all(name in trace for name in [*_COLUMNS, "current.valid"]):
        return None
    rows = _changes(trace)[:MAX_SETPOINTS]
    if not len(rows):
        return None
    origin = float(trace["current.lat"][rows[0]]), float(trace["current.lon"][rows[0]])
    points_m = _east_north_m(trace["current.lat"][rows], trace["current.lon"][rows], origin)
    sheet = Sheet(500)
    chart = sheet.chart(70, 40, 480, 410)
    _draw_path(chart, scene.trace("vehicle_local_position"), origin)
    chart.add(points_m[:, 0], points_m[:, 1], BLUE, size_px=1.1, dashes=DASHED)
    chart.add(points_m[:, 0], points_m[:, 1], BLUE, "current setpoint", kind="o", size_px=9)
    for number, (row, place_m) in enumerate(zip(rows, points_m, strict=True), 1):
        colour = RED if _is_blamed(scene, trace, row) else BLACK
        sheet.write(570, 25 + 25 * number, f"{number}) {_draw_setpoint(chart, trace, row, place_m)}", colour)
    metres_per_px = _set_scale(chart)
    numbers: dict[tuple[float, ...], list[str]] = {}
    for number, (row, (east_m, north_m)) in enumerate(zip(rows, points_m, strict=True), 1):
        # Those that are too close to be told apart share one label.
        numbers.setdefault(tuple(np.round(points_m[number - 1] / metres_per_px / _LABEL_PX)), []).append(str(number))
        if np.isfinite(yaw_rad := trace["current.yaw"][row]):
            (right, ahead), cos, sin = _ARROW.T * metres_per_px, np.cos(yaw_rad), np.sin(yaw_rad)
            chart.add(east_m + cos * right + sin * ahead, north_m + cos * ahead - sin * right, ORANGE)
    for names in numbers.values():
        x, y = chart.pixels(points_m[int(names[0]) - 1])
        sheet.write(x + 10, y - 14, ", ".join(names), size_px=LARGE_PX)
    sheet.write(70, 26, f"{trace.name} from above; arrows show yaw", size_px=LARGE_PX, bold=True)
    sheet.write(310, 484, "east and north of the first setpoint, m", anchor=0.5, size_px=LARGE_PX)
    sheet.key(570, 475, chart.shapes, anchor=0)
    return sheet


def _set_scale(chart: Chart) -> float:
    """The same along both axes, and gives it in metres for each pixel. A vehicle that stays put is shown in 4 m."""
    low_m, high_m = np.transpose([chart.extent(axis) for axis in "xy"])
    low_m, high_m, size_px = np.minimum(low_m, -2), np.maximum(high_m, 2), np.array([chart.width, chart.height])
    scale = 1.3 * float(((high_m - low_m) / size_px).max())
    for axis, middle_m, half_m in zip("xy", (low_m + high_m) / 2, scale * size_px / 2, strict=True):
        chart.limits[axis], chart.ticks[axis] = (middle_m - half_m, middle_m + half_m), 8
    return scale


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


def _draw_path(chart: Chart, position: Trace | None, origin: tuple[float, float]) -> None:
    if position is not None and all(name in position for name in ("x", "y", "ref_lat", "ref_lon", "xy_global")):
        rows = np.flatnonzero(position["xy_global"])[:: max(len(position) // BUCKETS, 1)]
        path_m = _east_north_m(position["ref_lat"][rows], position["ref_lon"][rows], origin)
        chart.add(path_m[:, 0] + position["y"][rows], path_m[:, 1] + position["x"][rows], GREY, "vehicle", size_px=1.4)


def _draw_setpoint(chart: Chart, trace: Trace, row: int, place_m: Column) -> str:
    """Draw its circle, and return its caption."""
    _, _, altitude_m, kind, yaw_rad, radius_m = (float(trace[name][row]) for name in _COLUMNS)
    name = _TYPES.get(int(kind), f"type {kind:g}")
    caption = f"{trace['timestamp'][row] / 1e6:.1f} s  {name}, altitude {altitude_m:.1f} m"
    if name == "loiter" and np.isfinite(radius_m):
        around_rad = np.linspace(0, 2 * np.pi, 91)
        east_m, north_m = place_m[:, None] + radius_m * np.array([np.sin(around_rad), np.cos(around_rad)])
        chart.add(east_m, north_m, BLUE, size_px=0.8, dashes=DOTTED)
        caption += f", radius {radius_m:.4g} m"
    if np.isfinite(yaw_rad):
        caption += f", yaw {yaw_rad:.3f}"
    return caption
