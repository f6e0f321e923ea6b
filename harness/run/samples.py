"""Samples as a test sees them. Each field that it reads counts towards the run's field coverage."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from px4hil.errors import UnavailableError
from px4hil.tomlfile import suggestion
from px4hil.trace.trace import Column, Trace


class _Watched(Mapping[str, Column]):
    def __init__(self, trace: Trace, note: Callable[[str], None]) -> None:
        self._trace, self._note = trace, note

    def __getitem__(self, field: str) -> Column:
        if field not in self._trace:
            raise UnavailableError(
                f"{self._trace.topic} has no field {field} in this build{suggestion(field, self._trace.columns)}"
            )
        self._note(field)
        return self._trace[field]

    def __contains__(self, field: object) -> bool:
        return field in self._trace.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._trace.columns)

    def __len__(self) -> int:
        return len(self._trace.columns)


def watched(trace: Trace, note: Callable[[str], None]) -> Trace:
    return replace(trace, columns=_Watched(trace, note))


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
        mask &= same.all(axis=tuple(range(1, same.ndim)))
    return mask


def first_difference(found: Column, wanted: Any) -> tuple[str, str, str]:
    """For a message: the index if the field is an array, and the two values."""
    if not found.ndim:
        return "", show(found.tolist()), show(wanted)
    at = int(_same(found, wanted).argmin())
    return f"[{at}]", show(found[at].tolist()), show(np.broadcast_to(wanted, found.shape)[at].tolist())


def _same(column: Column, value: Any) -> Column:
    wanted = np.asarray(value, column.dtype if column.dtype.kind == "f" else None)
    same: Column = (column == wanted) | ((column != column) & (wanted != wanted))
    return same


def show(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(show, value[:6]))}{', …' * (len(value) > 6)}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
