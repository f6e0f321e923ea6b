"""One field of one test, in the baselines and in the run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from px4hil.compare.results import Line, Sighting
from px4hil.report.plots.scene import BLUE, FONT_PT, GREY, ORANGE, RED, WIDTH_IN, as_png, draw_line, label, name_panel

_CAPTIONS = 6
# Matplotlib cannot scale an axis to the largest floats.
_LARGEST = 1e30


def old_over_new(seen: Sighting, rehearsal: bool) -> bytes:
    """A PNG; empty for a difference that is in no samples."""
    if (picture := seen.picture) is None:
        return b""
    figure = Figure((WIDTH_IN, 3.2))
    axes = figure.add_axes((0.08, 0.31, 0.9, 0.55))
    _draw(axes, picture.new, ORANGE, "new", 3, 0.97)
    for number, line in enumerate(picture.old):
        _draw(axes, line, BLUE, "" if number else "old", 1.1, 0.92)
    if picture.span_s:
        axes.axvspan(*picture.span_s, color=RED, alpha=0.07, linewidth=0)
    whole = axes.get_xaxis_transform()
    axes.vlines([at_s for at_s, _ in picture.stimuli], 0, 1, GREY, ":", transform=whole, linewidth=0.9)
    # Those that led up to the difference.
    until_s = picture.span_s[0] if picture.span_s else 0
    last = max(sum(at_s <= until_s for at_s, _ in picture.stimuli) + 1, _CAPTIONS)
    for place, (at_s, text) in enumerate(picture.stimuli[:last][-_CAPTIONS:]):
        spot = (0.08 + 0.46 * (place // 3), 0.125 - 0.052 * (place % 3))
        figure.text(*spot, label(f"{at_s:.1f} s: {text}"), color=GREY, fontsize=FONT_PT - 1)
    axes.set_ymargin(0.2)
    axes.autoscale_view()
    axes.tick_params(labelsize=FONT_PT - 1)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel(label(f"seconds of {seen.test.split('::', 1)[-1]}, lined up at each stimulus", 120), size=FONT_PT)
    name_panel(axes, f"{seen.topic}[{seen.instance}] {picture.label}")
    return as_png(figure, rehearsal)


def _draw(axes: Axes, line: Line, colour: str, name: str, width_pt: float, height: float) -> None:
    """What is not finite becomes a bar along the top."""
    time_s, values = line
    if not len(values):
        return
    draw_line(axes, time_s, np.where(np.isfinite(values), values.clip(-_LARGEST, _LARGEST), np.nan), colour, name)
    axes.lines[-1].set(linewidth=width_pt, marker="")
    for word, where, style in (("NaN", np.isnan(values), "-"), ("infinite", np.isinf(values), "--")):
        if where.any():
            bar = np.where(where, height, np.nan)
            whole, key = axes.get_xaxis_transform(), name and f"{name}: {word}"
            axes.plot(time_s, bar, style, color=colour, linewidth=4, alpha=0.45, transform=whole, label=key)
