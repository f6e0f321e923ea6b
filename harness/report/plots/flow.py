"""Optical flow against the gyro. A sensor that only turns shows the same rate in both."""

import numpy as np

from px4hil.report.plots.scene import Scene, draw_line, name_panel, time_sheet
from px4hil.report.plots.sheet import BLUE, ORANGE, Sheet

_TOPIC = "vehicle_optical_flow"
_COLUMNS = ("pixel_flow", "delta_angle", "integration_timespan_us")


def flow_against_gyro(scene: Scene) -> Sheet | None:
    trace = scene.trace(_TOPIC) if _TOPIC in scene.fields else None
    if trace is None or not all(name in trace for name in _COLUMNS):
        return None
    time_s = trace["timestamp"] / 1e6
    span_s = np.where(trace["integration_timespan_us"] > 0, trace["integration_timespan_us"] / 1e6, np.nan)
    sheet = time_sheet(scene, 2, (time_s.min(), time_s.max()))
    for axis, chart in enumerate(sheet.charts):
        draw_line(chart, time_s, trace["delta_angle"][:, axis] / span_s, ORANGE, f"gyro: delta_angle[{axis}]")
        draw_line(chart, time_s, trace["pixel_flow"][:, axis] / span_s, BLUE, f"flow: pixel_flow[{axis}]")
        name_panel(sheet, chart, f"{trace.name}: rate about {'xy'[axis]}, rad/s")
    return sheet
