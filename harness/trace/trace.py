"""What a ULog decodes to: one table of numpy columns for each topic instance, and the holes in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]


@dataclass(frozen=True)
class Gap:
    """A stretch of firmware time from which samples are missing."""

    start_us: int
    end_us: int
    cause: str


@dataclass(frozen=True)
class Trace:
    """The samples of one topic instance, in the order in which they were logged.

    A nested field is named with dots (`current.yaw`, `esc[0].rpm`). An array field is one column with a row for each
    sample (`distances` has the shape n by 72). Padding is left out.
    """

    topic: str
    instance: int
    columns: Mapping[str, Column]
    holes: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    """Ascending indices of the samples just before which others may be missing; `len(trace)` for after the last."""
    judged: slice = field(default_factory=lambda: slice(None), kw_only=True)
    """The rows to be judged. In a part of a long trace, those around them are context, and another part's own."""

    def __len__(self) -> int:
        return len(self.columns["timestamp"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    @property
    def name(self) -> str:
        return f"{self.topic}[{self.instance}]"


@dataclass(frozen=True)
class LogText:
    """A line that the firmware printed into its log."""

    timestamp_us: int
    level: str
    text: str


@dataclass(frozen=True)
class Log:
    """A decoded ULog."""

    traces: Mapping[tuple[str, int], Trace]
    """By topic and instance; only those with samples."""
    info: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, int | float] = field(default_factory=dict)
    """The values at the start of the log."""
    texts: tuple[LogText, ...] = ()
    gaps: tuple[Gap, ...] = ()
    damage: tuple[str, ...] = ()
    """One sentence for each part of the file that could not be read, with its byte offset."""

    def instances(self, topic: str) -> list[Trace]:
        return [trace for (name, _), trace in sorted(self.traces.items()) if name == topic]
