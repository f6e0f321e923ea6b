"""What all plots share: the part of a case that one log shows, and the marks on a time axis."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from px4hil.contracts.results import Finding
from px4hil.gate.record import CaseRecord, Measurement, Observed, Step
from px4hil.report.plots.choice import each_rule_first, wanted_fields
from px4hil.report.plots.sheet import DOTTED, GREY, LARGE_PX, RED, WIDTH_PX, Chart, Sheet
from px4hil.report.text import one_line
from px4hil.trace.trace import Column, Log, Trace

LEFT_PX, AXIS_PX = 80, 900
"""Where a time axis begins, and its length."""
_PANEL_PX, _NAME_PX, _LINE_PX = 105, 30, 18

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
    return textwrap.shorten(one_line(text), width, placeholder="…")


def timed(trace: Trace) -> tuple[Column, Column]:
    """The rows that have a time, and that time in seconds. An empty obstacle map has timestamp 0."""
    rows = np.flatnonzero(trace["timestamp"] > 0)
    return rows, trace["timestamp"][rows] / 1e6


def draw_line(chart: Chart, time_s: Column, values: Column, colour: str, name: str, **style: Any) -> None:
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
    # Each value holds until the next sample.
    chart.add(time_s.repeat(2)[1:], values.repeat(2)[:-1], colour, name, **style)
    if len(values) < 100 and not style:
        chart.add(time_s, values, colour, kind="o", size_px=5)


def time_sheet(scene: Scene, panels: int, span_s: tuple[float, float], close_up: bool = False) -> Sheet:
    """Panels on one time axis, with the stimuli numbered and the violations marked."""
    findings = [finding for finding in scene.findings if finding.timestamp][:3]
    marks_s = [*span_s, *(finding.timestamp / 1e6 for finding in findings[: 1 if close_up else None])]
    numbered = enumerate(scene.stimuli, 1)
    captions = [(number, step) for number, step in numbered if step.start_us / 1e6 <= max(marks_s)][-MAX_STIMULI:]
    top, rows = 55 + _LINE_PX * len(findings), (len(captions) + 1) // 2
    bottom = top + (_PANEL_PX + _NAME_PX) * panels - _NAME_PX
    sheet = Sheet(bottom + 65 + _LINE_PX * rows)
    margin_s = max(0.01 * (max(marks_s) - min(marks_s)), 0.01)
    for number in range(panels):
        chart = sheet.chart(LEFT_PX, top + (_PANEL_PX + _NAME_PX) * number, AXIS_PX, _PANEL_PX)
        chart.limits["x"] = (min(marks_s) - margin_s, max(marks_s) + margin_s)
        if number < panels - 1:
            del chart.ticks["x"]
        chart.rule([step.start_us / 1e6 for step in scene.stimuli], GREY, dashes=DOTTED, size_px=1.2)
        chart.rule([finding.timestamp / 1e6 for finding in findings], RED, size_px=2)
        chart.shade([(gap.start_us / 1e6, gap.end_us / 1e6) for gap in scene.log.gaps[:BUCKETS]], GREY, kind="hatching")
    sheet.write(LEFT_PX + AXIS_PX / 2, bottom + 33, "firmware time, s", anchor=0.5, size_px=LARGE_PX)
    for row, finding in enumerate(findings):
        sheet.write(LEFT_PX, 16 + _LINE_PX * row, label(f"{finding.rule}: {finding.message}", 145), RED)
    for index, (number, step) in enumerate(captions):
        place = (LEFT_PX + 0.46 * WIDTH_PX * (index // rows), bottom + 58 + _LINE_PX * (index % rows))
        sheet.write(*place, label(f"{number}) {step.text}"), GREY)
    _number_stimuli(sheet, captions)
    return sheet


def _number_stimuli(sheet: Sheet, captions: Sequence[tuple[int, Step]]) -> None:
    """Stimuli too close to be told apart share one label."""
    chart = sheet.charts[0]
    first_s, last_s = chart.limits["x"]
    groups: list[tuple[float, list[str]]] = []
    for number, step in captions:
        share = max(step.start_us / 1e6 - first_s, 0) / (last_s - first_s)
        if not groups or share - groups[-1][0] > 0.03:
            groups.append((share, []))
        groups[-1][1].append(str(number))
    for share, numbers in groups:
        text = numbers[0] if len(numbers) == 1 else f"{numbers[0]}-{numbers[-1]}"
        sheet.write(chart.left + share * chart.width, chart.top - 29, text, GREY, anchor=0.5)


def name_panel(sheet: Sheet, chart: Chart, name: str) -> None:
    """The name at the left above the panel and the key at the right, where neither covers a signal."""
    sheet.write(chart.left, chart.top - 9, label(name), size_px=LARGE_PX, bold=True)
    sheet.key(chart.left + chart.width, chart.top - 9, chart.shapes, anchor=1)
