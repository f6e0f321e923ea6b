"""The ways in which a field is made wrong, and the columns that one bug would reach."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from px4hil.contracts.places import fitting_message, places, shipped_specs
from px4hil.spec import MessageSpec
from px4hil.trace.trace import Column, Log, Trace

SCALE = 1.1
LATE_US = 500_000
DIGITS = 2
TIME_STEP_US = 100_000

# One piece of code fills both. Changed in one alone, any field would be given away by the other.
_SAME_PUBLISHER = {"estimator_local_position": "vehicle_local_position"}
# The simulator's truth is what the firmware is measured by, and no aircraft has it.
_NOT_THE_FIRMWARES = ("vehicle_local_position_groundtruth",)


class Change(NamedTuple):
    topic: str
    message: str
    field: str
    kind: str


@dataclass(frozen=True)
class _Field:
    values: Column
    times_us: Column
    neighbour: Column | None
    is_flag: bool


def _stuck(field: _Field) -> Column:
    return np.broadcast_to(field.values[:1], field.values.shape)


def _zero(field: _Field) -> Column:
    return np.zeros_like(field.values)


def _sign(field: _Field) -> Column:
    if field.is_flag:
        return np.logical_not(field.values)
    return field.values if field.values.dtype.kind == "u" else -field.values


def _scale(field: _Field) -> Column:
    return field.values if field.is_flag else field.values * SCALE


def _swapped(field: _Field) -> Column:
    """Only this field changes, or the neighbour's check would be counted for it."""
    if field.values.ndim > 1:
        return np.roll(field.values, 1, axis=1)
    return field.values if field.neighbour is None else field.neighbour


def _rounded(field: _Field) -> Column:
    values = field.values
    if values.dtype == np.float64:
        return values.astype(np.float32)
    if values.dtype == np.uint64:
        return np.asarray(values - values % TIME_STEP_US)
    exact = values.astype(float)
    step = 10 ** (np.floor(np.log10(np.abs(exact))) + 1 - DIGITS)
    rounded = np.round(exact / step) * step
    return np.where(np.isfinite(rounded), rounded if values.dtype.kind == "f" else rounded.round(), exact)


def _late(field: _Field) -> Column:
    times_us = np.maximum.accumulate(field.times_us.astype(np.int64))
    rows = np.searchsorted(times_us, times_us - LATE_US, "right") - 1
    return np.asarray(field.values[rows.clip(min=0)])


KINDS: dict[str, Callable[[_Field], Column]] = {
    "stuck": _stuck,
    "zero": _zero,
    "sign": _sign,
    "scale": _scale,
    "swapped": _swapped,
    "rounded": _rounded,
    "late": _late,
}


class Site(NamedTuple):
    """A column that carries a field."""

    key: tuple[str, int]
    column: str
    neighbour: str | None
    is_flag: bool


def changes_in(log: Log) -> dict[Change, list[Site]]:
    """Every change that could be made to this log, whether or not it would alter a value."""
    found: dict[Change, list[Site]] = {}
    for key, trace in sorted(log.traces.items()):
        if trace.topic not in _NOT_THE_FIRMWARES:
            for message, field, site in _sites(key, trace):
                for kind in KINDS:
                    change = Change(_SAME_PUBLISHER.get(trace.topic, trace.topic), message.name, field, kind)
                    found.setdefault(change, []).append(site)
    return found


def _sites(key: tuple[str, int], trace: Trace) -> Iterator[tuple[MessageSpec, str, Site]]:
    for prefix, message in places(fitting_message(trace, shipped_specs()), shipped_specs()):
        fields = [field for field in message.fields if prefix + field.name in trace]
        for at, field in enumerate(fields):
            # The nearest of its type, and of two the later.
            alike = [
                (abs(there - at), -there, prefix + other.name)
                for there, other in enumerate(fields)
                if there != at and (other.type, other.length) == (field.type, field.length)
            ]
            neighbour = min(alike)[-1] if alike else None
            yield message, field.name, Site(key, prefix + field.name, neighbour, field.type == "bool")


@dataclass(frozen=True)
class Tampered:
    """One log under one change."""

    log: Log
    altered: frozenset[tuple[tuple[str, int], str]]
    """The columns in which a value differs, each with its topic and instance."""
    largest: float
    """The largest finite difference."""


def tamper(log: Log, kind: str, sites: list[Site]) -> Tampered:
    traces, altered, largest = dict(log.traces), set(), 0.0
    for site in sorted(sites, key=lambda site: site.key[0] in _SAME_PUBLISHER):
        true = log.traces[site.key]
        values = true[site.column]
        field = _Field(values, true["timestamp"], true[site.neighbour] if site.neighbour else None, site.is_flag)
        with np.errstate(all="ignore"):
            wrong = _as_stored(KINDS[kind](field), values)
            selected = (_SAME_PUBLISHER.get(true.topic, ""), 0)
            if selected in traces and site.column in traces[selected]:
                # What is in both topics is wrong alike in both, though they are logged at different rates.
                theirs = traces[selected][site.column]
                if kind == "stuck":
                    wrong[:] = theirs[0]
                else:
                    ours, rows = _shared_rows(true, log.traces[selected], site.column)
                    wrong[ours] = theirs[rows]
            if not np.array_equal(wrong, values, equal_nan=values.dtype.kind == "f"):
                altered.add((site.key, site.column))
                traces[site.key] = replace(true, columns={**traces[site.key].columns, site.column: wrong})
                difference = np.abs(wrong.astype(float) - values)
                largest = max(largest, float(difference.max(where=np.isfinite(difference), initial=0)))
    return Tampered(replace(log, traces=traces), frozenset(altered), largest)


def _shared_rows(true: Trace, selected: Trace, name: str) -> tuple[Column, Column]:
    """Those of each that have this field from the same step of the same estimator."""
    time = "timestamp_sample" if "timestamp_sample" in selected else "timestamp"
    rows = selected[time].searchsorted(true[time]).clip(max=len(selected) - 1)
    same = (true[name] == selected[name][rows]) | (true[name] != true[name])
    shared = np.flatnonzero(same.reshape(len(true), -1).all(axis=1) & (selected[time][rows] == true[time]))
    return shared, rows[shared]


def _as_stored(wrong: Column, like: Column) -> Column:
    """An integer stops at the end of its range, where `unknown` often is."""
    if like.dtype.kind in "iu" and wrong.dtype.kind == "f":
        wrong = wrong.clip(np.iinfo(like.dtype).min, np.iinfo(like.dtype).max)
    return wrong.astype(like.dtype)
