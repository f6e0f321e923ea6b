"""A test's own failures, and which of them a hole in the capture could explain."""

import time
from dataclasses import dataclass, field
from types import TracebackType
from typing import NamedTuple

from px4hil.gate.record import Observed
from px4hil.trace.trace import Gap


class Doubt(NamedTuple):
    """The stretch of a log in which missing samples could have changed a check's result."""

    start_us: int
    end_us: int
    brief_us: int = 0
    """A hole as short as this changes nothing, if samples went on arriving for as long after it."""

    def is_raised_by(self, gap: Gap) -> bool:
        overlaps = gap.start_us <= self.end_us and gap.end_us >= self.start_us
        return overlaps and (gap.end_us - gap.start_us >= self.brief_us or gap.end_us >= self.end_us - self.brief_us)


@dataclass(frozen=True)
class Failure:
    seen: Observed
    error: BaseException
    traceback: TracebackType | None
    doubt: Doubt | None
    """None where the wrong value did arrive."""
    time_s: float = field(default_factory=time.time)
