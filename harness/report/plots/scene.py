"""What all plots share: the part of a case that one log shows, the colours, and the marks on a time axis."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from px4hil.contracts.results import Finding
from px4hil.gate.record import CaseRecord, Measurement, Observed, Step
from px4hil.report.plots.choice import each_rule_first, wanted_fields
from px4hil.report.text import one_line
from px4hil.trace.trace import Column, Log, Trace

BLUE, ORANGE, PURPLE, GREEN, RED, GREY = "#1f6fb4", "#e08a00", "#7b52ab", "#2e9e5b", "#d62728", "#666666"
WIDTH_IN = 10
FONT_PT = 9

# More than this many captions hide the signal, and the test's steps list them all.
MAX_STIMULI = 12
# About one for each pixel of the time axis.
BUCKETS = 800


@dataclass(frozen=True)
class Scene:
    log: Log
    fields: dict[str, list[str]]
    stimuli: list[Step]
    violations: list[Observed]
    measurements: list[Measurement]

    @classmethod
    def of(cls, case: CaseRecord, name: str, log: Log) -> Self:
        stimuli = [step for step in case.steps if step.kind == "stimulus" and step.log in (name, "")]
        violations = [seen for seen in each_rule_first(case.violations) if seen.log in (name, "")]
        return cls(log, wanted_fields(case), stimuli, violations, case.measurements)

    @property
    def findings(self) -> list[Finding]:
        return [seen.finding for seen in self.violations]

    def trace(self, topic: str) -> Trace | None:
        """The instance with a violation, or else the first."""
        blamed = [(topic, finding.instance) for finding in self.findings if finding.topic == topic]
        traces = [self.log.traces[key] for key in blamed if key in self.log.traces] + self.log.instances(topic)
        return traces[0] if traces else None


def label(text: str, width: int = 70) -> str:
    """Matplotlib would read the text between two dollar signs as mathematics."""
    return textwrap.shorten(one_line(text), width, placeholder="…").replace("$", r"\$")


def timed(trace: Trace) -> tuple[Column, Column]:
    """The rows that have a time, and that time in seconds. An empty obstacle map has timestamp 0."""
    rows = np.flatnonzero(trace["timestamp"] > 0)
    return rows, trace["timestamp"][rows] / 1e6


def draw_line(axes: Axes, time_s: Column, values: Column, colour: str, name: str) -> None:
    """Thinned to each bucket's extremes and first value that is not finite, so that no spike or hole is lost."""
    values = np.where(np.isfinite(values), values, np.nan)
    size = len(values) // BUCKETS
    if size > 4:
        whole = len(values) // size * size
        buckets, starts = values[:whole].reshape(-1, size), np.arange(0, whole, size)
        absent = np.isnan(buckets)
        picks = (
            np.where(absent, np.inf, buckets).argmin(1),
            np.where(absent, -np.inf, buckets).argmax(1),
            absent.argmax(1),
        )
        keep = np.unique(np.concatenate([*(starts + pick for pick in picks), np.arange(whole - 1, len(values))]))
        time_s, values = time_s[keep], values[keep]
    marker = "." if len(values) < 100 else ""
    axes.plot(time_s, values, color=colour, linewidth=1.2, marker=marker, drawstyle="steps-post", label=name)


def time_figure(
    scene: Scene, panels: int, span_s: tuple[float, float], close_up: bool = False
) -> tuple[Figure, list[Axes]]:
    """Panels on one time axis, with the stimuli numbered and the violations marked.

    The margins are worked out here because matplotlib's own layout would double the time that a plot takes.
    """
    findings = [finding for finding in scene.findings if finding.timestamp][:3]
    marks_s = [*span_s, *(finding.timestamp / 1e6 for finding in findings[: 1 if close_up else None])]
    numbered = enumerate(scene.stimuli, 1)
    captions = [(number, step) for number, step in numbered if step.start_us / 1e6 <= max(marks_s)][-MAX_STIMULI:]
    top_in, bottom_in = 0.55 + 0.19 * len(findings), 0.6 + 0.17 * ((len(captions) + 1) // 2)
    height_in = top_in + 1.35 * panels + bottom_in
    figure = Figure((WIDTH_IN, height_in))
    grid = {"left": 0.08, "right": 0.98, "top": 1 - top_in / height_in, "bottom": bottom_in / height_in, "hspace": 0.3}
    stack = list(figure.subplots(panels, 1, squeeze=False, gridspec_kw=grid)[:, 0])
    margin_s = max(0.01 * (max(marks_s) - min(marks_s)), 0.01)
    for axes in stack:
        axes.set_xlim(min(marks_s) - margin_s, max(marks_s) + margin_s)
        _mark(axes, scene, findings, last=axes is stack[-1])
    stack[-1].set_xlabel("firmware time, s", fontsize=FONT_PT)
    for row, finding in enumerate(findings):
        text = label(f"{finding.rule}: {finding.message}", 145)
        figure.text(0.08, 1 - (0.22 + 0.19 * row) / height_in, text, color=RED, fontsize=FONT_PT - 0.5)
    rows = (len(captions) + 1) // 2
    for index, (number, step) in enumerate(captions):
        place = (0.08 + 0.46 * (index // rows), (bottom_in - 0.65 - 0.17 * (index % rows)) / height_in)
        figure.text(*place, label(f"{number}) {step.text}"), color=GREY, fontsize=FONT_PT - 1)
    _number_stimuli(stack[0], captions)
    return figure, stack


def _mark(axes: Axes, scene: Scene, findings: Sequence[Finding], last: bool) -> None:
    axes.tick_params(labelsize=FONT_PT - 1, labelbottom=last, bottom=last)
    axes.set_ymargin(0.2)  # room for the marks along the edges
    axes.locator_params(axis="y", nbins=4)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    if not last:
        axes.set_xticks([])
    whole = axes.get_xaxis_transform()
    axes.vlines([step.start_us / 1e6 for step in scene.stimuli], 0, 1, GREY, ":", transform=whole, linewidth=0.9)
    axes.vlines([finding.timestamp / 1e6 for finding in findings], 0, 1, RED, transform=whole, linewidth=1.4, zorder=1)
    for gap in scene.log.gaps[:BUCKETS]:
        axes.axvspan(gap.start_us / 1e6, gap.end_us / 1e6, facecolor="none", edgecolor=GREY, hatch="////", linewidth=0)


def _number_stimuli(axes: Axes, captions: Sequence[tuple[int, Step]]) -> None:
    """Stimuli too close to be told apart share one label."""
    first_s, last_s = axes.get_xlim()
    groups: list[tuple[float, list[str]]] = []
    for number, step in captions:
        at_s = max(step.start_us / 1e6, first_s)
        if not groups or at_s - groups[-1][0] > 0.03 * (last_s - first_s):
            groups.append((at_s, []))
        groups[-1][1].append(str(number))
    for at_s, numbers in groups:
        text = numbers[0] if len(numbers) == 1 else f"{numbers[0]}-{numbers[-1]}"
        axes.text(at_s, 1.24, text, transform=axes.get_xaxis_transform(), ha="center", color=GREY, fontsize=FONT_PT - 1)


def name_panel(axes: Axes, name: str) -> None:
    """The name at the left above the panel and the key at the right, where neither covers a signal."""
    axes.text(0, 1.04, label(name), transform=axes.transAxes, fontsize=FONT_PT, fontweight="bold")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=FONT_PT - 1, borderaxespad=0,
            borderpad=0.1, columnspacing=1, handlelength=1.2, handletextpad=0.4,
        )  # fmt: skip


def as_png(figure: Figure, rehearsal: bool) -> bytes:
    if rehearsal:
        figure.text(
            0.995, 0.005, "REHEARSAL", ha="right", va="bottom", color=ORANGE, fontweight="bold", fontsize=FONT_PT
        )
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about glyphs that the font lacks
        figure.savefig(file, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return file.getvalue()
