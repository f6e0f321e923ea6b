"""The checks that a .msg file's annotations ask for, and the comparison of its layout with a log's."""

import math
from collections.abc import Callable

import numpy as np

from harness.contracts.results import Finding
from harness.contracts.samples import Check, Mask, Samples, text, within
from harness.contracts.setpoint import unused_radius
from harness.spec import FieldSpec, MessageSpec, Specs
from harness.trace.trace import Column, Trace

LAYOUT_RULE = "SPEC-LAYOUT"
LAYOUT_STATEMENT = "The log has the fields of its spec. Where it has not, the fields that the two share are judged"
_NAMES_SHOWN = 12

Verdict = tuple[Mask, str] | None


def _range(field: FieldSpec, values: Column) -> Verdict:
    if field.low is None and field.high is None:
        return None
    low, high = (-math.inf if field.low is None else field.low), (math.inf if field.high is None else field.high)
    return within(values, low, high), f"outside [{low:g}, {high:g}]"


def _enum(field: FieldSpec, values: Column) -> Verdict:
    if field.enum_bits is not None and values.dtype.kind in "iu":
        return values.astype(np.uint64) & ~np.uint64(field.enum_bits) == 0, f"which sets a bit that is no {field.enum}"
    return (np.isin(values, field.enum_values), f"which is no {field.enum}") if field.enum_values else None


def _invalid(field: FieldSpec, values: Column) -> Verdict:
    # With a range or an enum, that check already refuses every marker but the right one.
    if field.invalid is None or values.dtype.kind != "f" or _range(field, values[:0]) or _enum(field, values[:0]):
        return None
    return np.isfinite(values), f"but the marker for invalid is {text(field.invalid)}"


ANNOTATION_RULES: dict[str, tuple[str, Callable[[FieldSpec, Column], Verdict]]] = {
    "SPEC-RANGE": ("A field with @range is inside it, or holds its @invalid marker", _range),
    "SPEC-ENUM": (
        "A field with @enum holds one of its constants (a mask: only their bits), or its @invalid marker",
        _enum,
    ),
    "SPEC-INVALID": ("A float with @invalid is finite, or holds that marker and no other", _invalid),
}


def check_annotations(
    verdict_of: Callable[[FieldSpec, Column], Verdict], message: MessageSpec, trace: Samples
) -> Check | None:
    """None where no field that the log has bears this kind of annotation."""
    checks = []
    for field in message.fields:
        values = trace.columns.get(trace.prefix + field.name)
        if values is None or values.dtype.kind not in "iuf" or not (verdict := verdict_of(field, values)):
            continue
        ok, problem = verdict
        meant: Mask | bool = True
        if message.family == "PositionSetpoint":
            meant = trace["valid"].astype(bool) & ~unused_radius(trace, field.name)
        checks.append(trace.where(meant).expect(ok | _marked(field, values), field.name, problem))
    return Check.all(checks) if checks else None


def _marked(field: FieldSpec, values: Column) -> Mask | bool:
    if field.invalid is None:
        return False
    if math.isnan(field.invalid):
        marked: Mask = np.isnan(values)
        return marked
    # An unsigned field holds -1 as its largest value.
    marker = field.invalid % 256**values.itemsize if values.dtype.kind == "u" else field.invalid
    return within(values, marker, marker)


def layout_note(trace: Trace, message: MessageSpec, specs: Specs, with_extra: bool) -> Finding | None:
    expected = specs.columns(message)
    differences = {
        "lacks": [name for name in expected if name not in trace],
        "adds": [name for name in trace.columns if name not in expected and with_extra],
        "has another type for": [name for name in expected if name in trace and not _fits(expected[name], trace[name])],
    }
    parts = [f"{how} {_listed(names)}" for how, names in differences.items() if names]
    if not parts:
        return None
    first = next(name for names in differences.values() for name in names)
    sentence = f"{trace.name} differs from {message.name}: it {'; it '.join(parts)}"
    start_us = int(trace["timestamp"][0])
    return Finding(
        LAYOUT_RULE, trace.topic, trace.instance, first, start_us, 1, sentence, message.source, LAYOUT_STATEMENT
    )


def _fits(field: FieldSpec, values: Column) -> bool:
    shape = (field.length,) if field.length else ()
    return field.type == "char" or (values.dtype.name == field.type and values.shape[1:] == shape)


def _listed(names: list[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
