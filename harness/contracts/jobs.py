"""Running rules on a trace: a long one in blocks, and so that a rule that raises harms no other."""

import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import filterfalse

import numpy as np

from px4hil.contracts.places import shipped_specs
from px4hil.contracts.registry import Rule
from px4hil.contracts.samples import SAMPLES_KEPT, Check, MissingFieldError, Offence, Samples
from px4hil.spec import MessageSpec
from px4hil.trace.trace import Column, Log, Trace

# A block's columns stay in the processor's cache while every rule passes over them, and its temporaries stay small.
BLOCK_ROWS = 2**16
# No built-in rule looks further from a sample than this; the furthest is the fading memory of a correction.
CONTEXT_ROWS = 2**11


@dataclass
class Job:
    """One rule on one message in a trace, and what it has found so far."""

    rule: Rule
    prefix: str
    message: MessageSpec | None
    shipped: MessageSpec | None = None
    """What px4hil's own specs have in that place of the topic."""
    check: Check = field(default_factory=Check)
    read: set[str] = field(default_factory=set)
    error: str = ""

    def run(self, samples: Samples) -> None:
        try:
            check = self.rule.function(
                replace(samples, prefix=self.prefix, constants=self._constants(), read=self.read)
            )
            if not isinstance(check, Check):
                raise TypeError(f"it returned {type(check).__name__}, not a Check")
        except MissingFieldError:
            return
        except Exception as error:
            own_line = traceback.extract_tb(error.__traceback__)[1:2]
            place = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in own_line)
            self.error = f"rule {self.rule.id} failed on {samples.name}{place}: {error!r}"
            return
        self.check = Check(
            self.check.checked + check.checked,
            self.check.inconclusive + check.inconclusive,
            _merged(self.check.offences + check.offences),
            self.check.blind + check.blind,
        )

    def _constants(self) -> dict[str, float]:
        """A message keeps the shipped constants that an old or a team's version of it lacks."""
        if self.message is None:
            return {}
        shipped = self.shipped or shipped_specs().get(self.message.family)
        return {**(shipped.constants if shipped else {}), **self.message.constants}


def run_jobs(jobs: list[Job], trace: Trace, log: Log) -> None:
    if not jobs:
        return
    whole = Samples(trace.topic, trace.instance, dict(trace.columns), trace.holes, log, judged=trace.judged)
    # NaN and infinity are what the rules are there to meet.
    with np.errstate(all="ignore"):
        for block in _blocks(whole):
            for job in filter(_is_local, jobs):
                job.run(block)
        for job in filterfalse(_is_local, jobs):
            job.run(whole)


def _is_local(job: Job) -> bool:
    """A user's rule may look as far along the trace as it likes."""
    return job.rule.built_in


def _blocks(whole: Samples) -> Iterator[Samples]:
    own = range(len(whole))[whole.judged]
    for first in own[::BLOCK_ROWS]:
        last = min(first + BLOCK_ROWS, own.stop)
        start, stop = max(first - CONTEXT_ROWS, 0), last + CONTEXT_ROWS
        holes = whole.holes[(whole.holes >= start) & (whole.holes < stop)] - start
        columns, judged = _Block(whole.columns, slice(start, stop)), slice(first - start, last - start)
        yield replace(whole, columns=columns, holes=holes, judged=judged, shared={})


class _Block(Mapping[str, Column]):
    """Some rows of a trace. A column is gathered once, since the log's samples lie end to end."""

    def __init__(self, columns: Mapping[str, Column], rows: slice) -> None:
        self._columns, self._rows, self._gathered = columns, rows, dict[str, Column]()

    def __getitem__(self, name: str) -> Column:
        if name not in self._gathered:
            column = self._columns[name][self._rows]
            self._gathered[name] = column if column.strides[0] == column.itemsize else column.copy()
        return self._gathered[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _merged(offences: tuple[Offence, ...]) -> tuple[Offence, ...]:
    """One offence for each field, told by its earliest part."""
    merged: dict[tuple[str, str], Offence] = {}
    for offence in offences:
        if known := merged.get((offence.field, offence.excuse)):
            first, second = sorted((known, offence), key=lambda each: each.timestamp)
            samples = (first.samples + second.samples)[:SAMPLES_KEPT]
            ends = (*first.extent, *second.extent) if first.extent and second.extent else ()
            extent = (min(ends), max(ends)) if ends else None
            size = max((each.size for each in (first, second) if each.size is not None), default=None)
            offence = replace(first, count=first.count + second.count, samples=samples, extent=extent, size=size)
        merged[offence.field, offence.excuse] = offence
    return tuple(merged.values())
