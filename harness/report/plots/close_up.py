"""The first failure from close by: its field from the stimulus on, the limit, and the samples that offend."""

import re
from dataclasses import replace

import numpy as np

from px4hil.gate.record import YES_OR_NO, Measurement, Observed
from px4hil.report.plots.choice import column_of
from px4hil.report.plots.scene import Scene, label, name_panel, time_sheet
from px4hil.report.plots.sheet import DASHED, GREEN, RED, Chart, Sheet
from px4hil.report.plots.signals import draw_panel, panels_of
from px4hil.trace.trace import Column, Trace

# Shown on each side, at least, so that the state before the stimulus and after the failure can be seen.
_MARGIN_US = 1_000_000
_MAX_MARKS = 200


def is_plain(scene: Scene, seen: Observed) -> bool:
    """Whether its field can be drawn against time, which a scan cannot."""
    trace = scene.trace(seen.finding.topic)
    return bool(trace and trace["timestamp"].any() and panels_of(trace, [column_of(seen)]))


def close_up(scene: Scene) -> Sheet | None:
    if not scene.violations or not is_plain(scene, seen := scene.violations[0]):
        return None
    start_us, end_us = _span_us(scene, seen)
    whole = scene.trace(seen.finding.topic)
    assert whole
    trace = _between(whole, start_us, end_us)
    field = name if (name := column_of(seen)) in trace else name.rpartition("[")[0]
    measurement = _measurement(scene, seen)
    # A measurement's limits are the field's only if it is one of the samples, and not something worked out from them.
    derived = measurement if measurement and not _is_among(measurement.value, trace[field]) else None
    # The field alone, and then what it vouches for or counts.
    family = panels_of(trace, [field])[0]
    panels = [((field,), *family[1:])] if field in family[0] else [((field,), "", ""), family]
    sheet = time_sheet(scene, len(panels) + bool(derived), (start_us / 1e6, end_us / 1e6), close_up=True)
    for chart, panel in zip(sheet.charts, panels, strict=False):
        draw_panel(chart, trace, panel)
        if chart is sheet.charts[0]:
            _mark_offence(chart, trace, field, seen, with_limits=not derived)
        name_panel(sheet, chart, f"{trace.name}.{', '.join(panel[0])}")
    if derived:
        _draw_measurement(sheet, derived, seen)
    return sheet


def _span_us(scene: Scene, seen: Observed) -> tuple[int, int]:
    at_us = seen.finding.timestamp
    times_us = [at_us, *(int(sample.get("timestamp", 0)) for sample in seen.finding.samples)]
    times_us += [step.start_us for step in scene.stimuli if step.start_us <= at_us][-1:]
    times_us += [seen.look.start_us, seen.look.end_us] if seen.look else []
    first_us, last_us = min(filter(None, times_us), default=0), max(times_us)
    margin_us = max(_MARGIN_US, (last_us - first_us) // 10)
    return max(0, first_us - margin_us), last_us + margin_us


def _between(trace: Trace, start_us: int, end_us: int) -> Trace:
    """With the sample before, which holds at the start."""
    times_us = trace["timestamp"]
    before = np.flatnonzero((times_us > 0) & (times_us < start_us))[-1:]
    rows = np.concatenate([before, np.flatnonzero((times_us >= max(start_us, 1)) & (times_us <= end_us))])
    return replace(trace, columns={name: trace[name][rows] for name in trace.columns}) if len(rows) else trace


def _measurement(scene: Scene, seen: Observed) -> Measurement | None:
    limits = (seen.look.low, seen.look.high) if seen.look else None
    named = (one for one in scene.measurements if (one.name, (one.low, one.high)) == (seen.finding.field, limits))
    outside = (one for one in named if one.unit != YES_OR_NO and (one.margin or 0) < 0)
    return next(outside, None) if seen.source == "measurement" else None


def _is_among(value: float | None, column: Column) -> bool:
    return bool((column.astype(float) == value).any())


def _mark_offence(chart: Chart, trace: Trace, field: str, seen: Observed, with_limits: bool) -> None:
    times_us, values = trace["timestamp"], trace[field].astype(float).reshape(len(trace), -1)
    look, what = seen.look, "offending samples"
    if look is None:
        listed = [int(sample.get("timestamp", 0)) for sample in seen.finding.samples] or [seen.finding.timestamp]
        marked = np.broadcast_to(np.isin(times_us, listed)[:, None], values.shape)
        what = f"first {what}" if seen.finding.count > len(listed) else what
        _draw_limits(chart, *_stated_limits(seen.finding.message))
    else:
        marked = np.broadcast_to(((times_us >= look.start_us) & (times_us <= look.end_us))[:, None], values.shape)
        if with_limits and (look.low, look.high) != (None, None):
            # In the field's own precision, as the check compared.
            kind = trace[field].dtype if trace[field].dtype.kind == "f" else np.dtype(float)
            low, high = np.array(
                [-np.inf if look.low is None else look.low, np.inf if look.high is None else look.high], kind
            )
            marked = marked & ~((values >= low) & (values <= high))
            _draw_limits(chart, look.low, look.high)
        else:
            what = "samples read"
    rows, elements = (each[:: len(each) // _MAX_MARKS + 1] for each in np.nonzero(marked & np.isfinite(values)))
    if len(rows):
        chart.add(times_us[rows] / 1e6, values[rows, elements], RED, what, kind="o", size_px=6)


def _stated_limits(message: str) -> tuple[float | None, float | None]:
    """A rule about a range gives it in its message."""
    found = re.search(r"outside [\[(]([^,]+), ([^\])]+)[\])]", message)
    low, high = (_number(text) for text in found.groups()) if found else (None, None)
    return low, high


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("pi", str(np.pi)))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def _draw_limits(chart: Chart, low: float | None, high: float | None) -> None:
    for limit in dict.fromkeys(limit for limit in (low, high) if limit is not None):
        name = "wanted" if low == high else "at least" if limit == low else "at most"
        chart.add([0, 1], limit, GREEN, f"{name} {limit:.6g}", dashes=DASHED, across="x")


def _draw_measurement(sheet: Sheet, measurement: Measurement, seen: Observed) -> None:
    chart, at_s, value = sheet.charts[-1], seen.finding.timestamp / 1e6, measurement.value or 0
    _draw_limits(chart, measurement.low, measurement.high)
    chart.add(at_s, value, RED, f"measured {value:.6g}", kind="o", size_px=9)
    name_panel(sheet, chart, label(f"{measurement.name}{measurement.unit and f', {measurement.unit}'}"))
