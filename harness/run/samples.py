"""Samples as a test sees them. Each field that it reads counts towards the run's field coverage."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from px4hil.errors import InputError, UnavailableError
from px4hil.releases.names import known_fields
from px4hil.tomlfile import suggestion
from px4hil.trace.trace import Column, Trace

Misuse = Callable[[str], InputError]


class _Watched(Mapping[str, Column]):
    def __init__(self, trace: Trace, note: Callable[[str], None], misuse: Misuse) -> None:
        self._trace, self._note, self._misuse = trace, note, misuse

    def __getitem__(self, field: str) -> Column:
        if field not in self._trace:
            raise _lack_of(field, self._trace, self._misuse)
        self._note(field)
        return self._trace[field]

    def __contains__(self, field: object) -> bool:
        return field in self._trace.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._trace.columns)

    def __len__(self) -> int:
        return len(self._trace.columns)


def _lack_of(field: str, trace: Trace, misuse: Misuse) -> Exception:
    """A field that some release has is one that this build lacks. Any other is a slip of the test."""
    if any(field == known or known.startswith(f"{field}.") for known in known_fields(trace.topic)):
        return UnavailableError(f"{trace.topic} has no field {field} in this build")
    hint = suggestion(str(field), trace.columns)
    return misuse(f"{trace.topic} has no field {field}, in this build or in any release of PX4{hint}")


def watched(trace: Trace, note: Callable[[str], None], misuse: Misuse = InputError) -> Trace:
    return replace(trace, columns=_Watched(trace, note, misuse))


@dataclass(frozen=True, repr=False)
class Sample:
    """One sample. Its fields are attributes or items: `sample.x`, `sample.current.yaw`, `sample["current.yaw"]`."""

    _trace: Trace
    _row: int
    after_s: float
    """How long after the latest stimulus it was published."""
    _prefix: str = ""

    def __getitem__(self, field: str) -> Any:
        name = self._prefix + field
        if name not in self._trace and any(column.startswith(f"{name}.") for column in self._trace.columns):
            return replace(self, _prefix=f"{name}.")
        return self._trace[name][self._row].tolist()

    def __getattr__(self, field: str) -> Any:
        if field.startswith("_"):
            raise AttributeError(field)
        return self[field]

    def __repr__(self) -> str:
        return f"<{self._trace.name} {self._prefix}at {self._trace['timestamp'][self._row] / 1e6:.3f} s>"


def matching(trace: Trace, fields: Mapping[str, Any]) -> Column:
    """Which samples have all these values. NaN equals NaN, and a number is compared in its field's own precision."""
    mask = np.ones(len(trace), bool)
    for field, value in fields.items():
        same = _same(trace[field], value)
        mask &= same if same.ndim == 1 else same.all(axis=1)
    return mask


def check_values(trace: Trace, fields: Mapping[str, Any]) -> None:
    """Raise unless a sample could have these values. The trace may be empty."""
    for field, value in fields.items():
        if mistake := _unlike(trace[field], value):
            raise InputError(f"{field}={value!r}: {mistake}")


def first_difference(found: Column, wanted: Any) -> tuple[str, str, str]:
    """For a message: the index if the field is an array, and the two values."""
    if not found.ndim:
        return "", show(found.tolist()), show(wanted)
    at = int(_same(found, wanted).argmin())
    return f"[{at}]", show(found[at].tolist()), show(np.broadcast_to(wanted, found.shape)[at].tolist())


def _unlike(column: Column, value: Any) -> str:
    """Why no sample could ever have this value."""
    wanted = np.asarray(value)
    if column.dtype.kind not in "biuf":
        return ""
    if wanted.dtype.kind not in "biuf":
        return "give a number, True or False; for anything else, give a condition such as lambda rows: rows['x'] > 1"
    if wanted.shape not in ((), column.shape[1:]):
        holds = f"{column.shape[1]} values" if column.ndim > 1 else "one value"
        return (
            f"the field holds {holds}; for a choice, give a condition such as lambda rows: np.isin(rows['x'], [1, 2])"
        )
    if column.dtype.kind != "f" and not (np.isfinite(wanted).all() and (wanted.astype(column.dtype) == wanted).all()):
        return f"a field of the type {column.dtype} cannot hold that"
    return ""


def _same(column: Column, value: Any) -> Column:
    if column.dtype.kind != "f":
        return np.asarray(column == np.asarray(value))
    wanted = np.asarray(value, column.dtype)
    same: Column = (column == wanted) | ((column != column) & (wanted != wanted))
    return same


def show(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(show, value[:6]))}{', …' * (len(value) > 6)}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
