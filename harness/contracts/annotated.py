"""The checks that a .msg file's annotations ask for, and the comparison of its layout with a log's."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from px4hil.contracts.errata import Erratum
from px4hil.contracts.registry import Rule
from px4hil.contracts.results import Finding
from px4hil.contracts.samples import Check, Mask, Samples, text, within
from px4hil.contracts.setpoint import unused_radius
from px4hil.files import read_text
from px4hil.spec import FieldSpec, MessageSpec, Specs
from px4hil.trace.trace import Column, Trace

LAYOUT_RULE = "SPEC-LAYOUT"
LAYOUT_STATEMENT = "The log has the fields of its spec. Where it has not, the fields that the two share are judged"
UNREAD_RULE = "SPEC-UNREAD"
UNREAD_STATEMENT = "Each annotation can be read. One that cannot checks nothing"
_NAMES_SHOWN = 12

Verdict = tuple[Mask, str] | None


def _range(field: FieldSpec, values: Column) -> Verdict:
    if field.low is None and field.high is None:
        return None
    low, high = (-math.inf if field.low is None else field.low), (math.inf if field.high is None else field.high)
    if values.dtype.kind in "iu" and low <= np.iinfo(values.dtype).min and np.iinfo(values.dtype).max <= high:
        return None  # No value of the type could break it.
    ok = within(values, low, high)
    if field.invalid is None and np.isnan(values).any() and _comment_mentions_nan(field):
        ok |= np.isnan(values)
    return ok, f"outside [{low:g}, {high:g}]"


@functools.cache
def _comment_mentions_nan(field: FieldSpec) -> bool:
    source = Path(field.source)
    line = read_text(source).split("\n")[field.line - 1] if source.is_file() else ""
    return bool(re.search(r"#.*\bnan\b", line, re.IGNORECASE))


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


def annotation_rule(rule_id: str, message: MessageSpec, trace: Trace, prefix: str) -> Rule | None:
    """None where no field that the log has bears this kind of annotation."""
    statement, verdict_of = ANNOTATION_RULES[rule_id]
    annotated = [
        field for field in message.fields if (field.low, field.high, field.invalid) != (None,) * 3 or field.enum
    ]
    shared = [(field, trace[prefix + field.name][:0]) for field in annotated if prefix + field.name in trace]
    fields = [field for field, values in shared if values.dtype.kind in "iuf" and verdict_of(field, values)]

    def check(samples: Samples) -> Check:
        verdicts = ((field, verdict_of(field, samples[field.name])) for field in fields)
        return Check.all(_expect(samples, message, field, *verdict) for field, verdict in verdicts if verdict)

    return Rule(rule_id, statement, message.name, (), check) if fields else None


def _expect(trace: Samples, message: MessageSpec, field: FieldSpec, ok: Mask, problem: str) -> Check:
    def expect(precondition: Mask | bool) -> Check:
        return trace.where(precondition).expect(ok | _marked(field, trace[field.name]), field.name, problem)

    if message.family == "PositionSetpoint":
        return expect(trace["valid"].astype(bool) & ~unused_radius(trace, field.name))
    if (message.family, field.name) == ("BatteryStatus", "max_error"):
        unset = trace[field.name] == 0
        return expect(~unset) & expect(unset).as_note(Erratum.NO_MAX_ERROR.reason)
    return expect(True)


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


def unread_notes(trace: Trace, messages: Iterable[tuple[str, MessageSpec]]) -> Iterator[Finding]:
    start_us = int(trace["timestamp"][0])
    for message in {message.name: message for _, message in messages}.values():
        for field in message.fields:
            for sentence in field.complaints:
                place = (trace.topic, trace.instance, field.name, start_us, 1)
                yield Finding(UNREAD_RULE, *place, sentence, f"{field.source}, {field.name}", UNREAD_STATEMENT)


def _fits(field: FieldSpec, values: Column) -> bool:
    shape = (field.length,) if field.length else ()
    return field.type == "char" or (values.dtype.name == field.type and values.shape[1:] == shape)


def _listed(names: list[str]) -> str:
    rest = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {rest} more" if rest > 0 else "")
