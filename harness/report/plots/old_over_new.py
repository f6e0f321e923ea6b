"""One field of one test, in the baselines and in the run."""

import numpy as np

from px4hil.compare.results import Line, Sighting
from px4hil.report.plots.scene import AXIS_PX, LEFT_PX, draw_line, label, name_panel
from px4hil.report.plots.sheet import BLUE, DASHED, DOTTED, GREY, LARGE_PX, ORANGE, RED, Chart, Sheet

_CAPTIONS = 6


def old_over_new(seen: Sighting, rehearsal: bool) -> bytes:
    """A PNG; empty for a difference that is in no samples."""
    if (picture := seen.picture) is None:
        return b""
    sheet = Sheet(325)
    chart = sheet.chart(LEFT_PX, 45, AXIS_PX, 175)
    _draw(chart, picture.new, ORANGE, "new", 4, 0.97)
    for number, line in enumerate(picture.old):
        _draw(chart, line, BLUE, "" if number else "old", 1.5, 0.92)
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
    return sheet.png(rehearsal)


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
