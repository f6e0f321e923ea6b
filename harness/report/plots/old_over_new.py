"""One field of one test, in the baselines and in the run."""

from collections.abc import Sequence

import numpy as np

from px4hil.compare.results import Line, Sighting
from px4hil.report.plots.scene import AXIS_PX, LEFT_PX, draw_line, label, name_panel
from px4hil.report.plots.sheet import BLUE, DASHED, DOTTED, GREY, LARGE_PX, ORANGE, RED, Chart, Sheet

_CAPTIONS = 6
# A difference within less than this part of the chart's height gets a chart of its own.
_VISIBLE, _CLOSE_UP_PX = 0.1, 170


def old_over_new(seen: Sighting, rehearsal: bool) -> bytes:
    """A PNG; empty for a difference that is in no samples."""
    if (picture := seen.picture) is None:
        return b""
    lines = [picture.new, *picture.old]
    near = [_within(line, picture.span_s) for line in lines] if picture.span_s else lines
    is_hidden = 0 < _height(near) < _VISIBLE * _height(lines)
    sheet = Sheet(325 + _CLOSE_UP_PX * is_hidden)
    chart = sheet.chart(LEFT_PX, 45, AXIS_PX, 175)
    _draw_all(chart, lines)
    if picture.span_s:
        chart.shade(picture.span_s, RED, alpha=0.07)
    chart.rule([at_s for at_s, _ in picture.stimuli], GREY, dashes=DOTTED, size_px=1.2)
    # Those that led up to the difference.
    until_s = picture.span_s[0] if picture.span_s else 0
    last = max(sum(at_s <= until_s for at_s, _ in picture.stimuli) + 1, _CAPTIONS)
    for place, (at_s, text) in enumerate(picture.stimuli[:last][-_CAPTIONS:]):
        sheet.write(LEFT_PX + 460 * (place // 3), 276 + 17 * (place % 3), label(f"{at_s:.1f} s: {text}"), GREY)
    axis = label(f"seconds of {seen.test.split('::', 1)[-1]}, lined up at each stimulus", 120)
    sheet.write(LEFT_PX + AXIS_PX / 2, 253, axis, anchor=0.5, size_px=LARGE_PX)
    name_panel(sheet, chart, f"{seen.topic}[{seen.instance}] {picture.label}")
    if is_hidden:
        close_up = sheet.chart(LEFT_PX, 355, AXIS_PX, _CLOSE_UP_PX - 60)
        _draw_all(close_up, near)
        name_panel(sheet, close_up, "The shaded part, enlarged")
    return sheet.png(rehearsal)


def _within(line: Line, span_s: tuple[float, float]) -> Line:
    inside = (span_s[0] < line[0]) & (line[0] <= span_s[1])
    return line[0][inside], line[1][inside]


def _height(lines: Sequence[Line]) -> float:
    values = np.concatenate([values[np.isfinite(values)] for _, values in lines])
    return float(values.max()) - float(values.min()) if len(values) else 0


def _draw_all(chart: Chart, lines: Sequence[Line]) -> None:
    _draw(chart, lines[0], ORANGE, "new", 4, 0.97)
    for number, line in enumerate(lines[1:]):
        _draw(chart, line, BLUE, "" if number else "old", 1.5, 0.92)


def _draw(chart: Chart, line: Line, colour: str, name: str, width_px: float, height: float) -> None:
    """What is not finite becomes a bar along the top."""
    time_s, values = line
    if not len(values):
        return
    draw_line(chart, time_s, values, colour, name, size_px=width_px)
    for word, where, dashes in (("NaN", np.isnan(values), None), ("infinite", np.isinf(values), DASHED)):
        if where.any():
            bar, key = np.where(where, height, np.nan), name and f"{name}: {word}"
            chart.add(time_s, bar, colour, key, size_px=5.5, dashes=dashes, alpha=0.45, across="y")
