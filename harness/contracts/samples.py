"""The words in which a rule is written: choose samples, state what is expected of them, and get a Check."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from px4hil.trace.trace import Column, Log, Trace

Mask = NDArray[np.bool_]

# Enough to see a pattern in a report, few enough to keep run.json small.
SAMPLES_KEPT = 5


class MissingFieldError(KeyError):
    """This layout lacks a field that a rule reads, so the rule is not exercised."""


@dataclass(frozen=True)
class Offence:
    field: str
    timestamp: int
    count: int
    message: str
    samples: tuple[dict[str, str], ...]
    promised_by: str
    """The field of the spec whose statement is broken."""
    excuse: str = ""
    """The reason that it is harmless, which makes it a note."""
    extent: tuple[float, float] | None = None
    size: float | None = None


@dataclass(frozen=True)
class Check:
    """What a rule found on one trace. Join several with `&`."""

    checked: int = 0
    inconclusive: int = 0
    offences: tuple[Offence, ...] = ()
    blind: int = 0

    def __and__(self, other: "Check") -> "Check":
        # The parts of a rule look at the same samples, so their counts do not add up.
        return Check(
            max(self.checked, other.checked),
            max(self.inconclusive, other.inconclusive),
            self.offences + other.offences,
            max(self.blind, other.blind),
        )

    def __bool__(self) -> bool:
        raise TypeError("join checks with &; `and` would drop one of them")

    @staticmethod
    def all(checks: Iterable["Check"]) -> "Check":
        joined = Check()
        for check in checks:
            joined &= check
        return joined

    def as_note(self, reason: str) -> "Check":
        """Report the offences as notes. An excused sample is no evidence that the rule holds."""
        return Check(offences=tuple(replace(offence, excuse=reason) for offence in self.offences))


@dataclass(frozen=True)
class Samples(Trace):
    """One message in one topic instance. For a nested message, field names are those inside it."""

    log: Log = field(default_factory=lambda: Log({}))
    prefix: str = ""
    """Where the message is nested, as `current.`."""
    constants: dict[str, Any] = field(default_factory=dict)
    """Of the message's spec."""
    read: set[str] = field(default_factory=set)
    """The columns that the rule asked for, which count as exercised by it."""
    shared: dict[Any, Any] = field(default_factory=dict)
    """What one rule has worked out from these rows, for the next."""

    def __contains__(self, name: str) -> bool:
        return self.prefix + name in self.columns

    def __getitem__(self, name: str) -> Column:
        if (column := self.prefix + name) not in self.columns:
            raise MissingFieldError(name)
        self.read.add(column)
        return self.columns[column]

    def present(self, *names: str) -> list[str]:
        """Those of the fields that this layout has."""
        return [name for name in names if name in self]

    def enum(self, prefix: str) -> list[Any]:
        """The values of the spec's constants whose names begin so."""
        return [value for name, value in self.constants.items() if name.startswith(prefix)]

    def before(self, name: str) -> Column:
        """For each sample, the field's value in the one before it."""
        return np.concatenate((self[name][:1], self[name][:-1]))

    def where(self, precondition: ArrayLike = True) -> "Selection":
        """The samples that meet the precondition."""
        met, chosen = np.asarray(precondition, bool), np.zeros(len(self), bool)
        # Most preconditions have a row for each sample, and broadcasting costs more than many a rule.
        each = met if met.shape == chosen.shape or not met.ndim else np.broadcast_to(met, chosen.shape)
        chosen[self.judged] = each[self.judged] if each.ndim else each
        return Selection(self, chosen)

    def pairs(self, precondition: ArrayLike = True) -> "Selection":
        """The same, for comparing a sample with the one before it. A pair with a hole in it is inconclusive."""
        chosen = self.where(precondition).chosen
        chosen[:1] = False
        if not len(self.holes):
            return Selection(self, chosen)
        holes = self.holes[self.holes < len(self)]
        inconclusive = int(np.count_nonzero(chosen[holes]))
        chosen[holes] = False
        return Selection(self, chosen, inconclusive)


@dataclass(frozen=True)
class Selection:
    trace: Samples
    chosen: Mask
    inconclusive: int = 0
    blind: Mask | None = None
    """Samples in which a fault could hide. They are judged like the others, but are no evidence that the rule holds."""

    def expect(
        self,
        ok: ArrayLike,
        name: str,
        problem: str | Callable[[int], str],
        show: Iterable[str] = (),
        off_by: Callable[[NDArray[np.intp]], Column] | None = None,
    ) -> Check:
        """Expect `ok`, which has a row for each sample, to be true throughout the chosen samples.

        `problem` ends the sentence "NAME is VALUE at TIME, ...". As a function of the offending row it gives all
        that follows NAME. `show` names further fields to keep with the offending samples. `off_by` tells how far
        off the given rows are, by which the worst of many logs is found.
        """
        trace, good, values = self.trace, np.asarray(ok, bool), self.trace[name]
        if good.shape[:1] != (len(trace),):
            raise ValueError(f"the condition on {name} must have one row for each sample")
        chosen = int(np.count_nonzero(self.chosen))
        blind = 0 if self.blind is None else int(np.count_nonzero(self.chosen & self.blind))
        counted = Check(chosen - blind, self.inconclusive, (), blind)
        if not chosen or np.count_nonzero(good) == good.size:
            return counted
        rows = (self.chosen & ~_throughout(good)).nonzero()[0]
        if not len(rows):
            return counted

        def offender(row: int) -> tuple[str, Any]:
            if good.ndim == 1 or good.shape != values.shape:
                return "", values[row]
            element = int(np.argmin(good[row]))
            return f"[{element}]", values[row, element]

        def sample(row: int) -> dict[str, str]:
            element, value = offender(row)
            shown = {trace.prefix + other: text(trace[other][row]) for other in show}
            return {
                "timestamp": str(trace.columns["timestamp"][row]),
                trace.prefix + name + element: text(value),
            } | shown

        first = int(rows[0])
        element, value = offender(first)
        tail = (
            f"{element} is {text(value)} {at(trace, first)}, {problem}" if isinstance(problem, str) else problem(first)
        )
        offence = Offence(
            trace.prefix + name,
            int(trace.columns["timestamp"][first]),
            len(rows),
            f"{trace.name}.{trace.prefix}{name}{tail}",
            tuple(sample(int(row)) for row in rows[:SAMPLES_KEPT]),
            name,
            extent=_extent(values[rows][~good[rows]] if good.shape == values.shape else values[rows]),
            size=_largest(off_by(rows)) if off_by else None,
        )
        return replace(counted, offences=(offence,))

    def expect_finite(self, *names: str) -> Check:
        return Check.all(self.expect(np.isfinite(self.trace[name]), name, "not a finite number") for name in names)

    def expect_within(self, name: str, low: float, high: float, or_nan: bool = False) -> Check:
        """Both ends are included, as the field's own type rounds them."""
        values = self.trace[name]
        ok = within(values, low, high)
        if or_nan:
            ok |= np.isnan(values)
        return self.expect(
            ok, name, f"outside [{low:g}, {high:g}]", off_by=lambda rows: beyond(values[rows], low, high)
        )

    def expect_one_of(self, name: str, allowed: Collection[float]) -> Check:
        listed = ", ".join(map(str, sorted(allowed)))
        return self.expect(among(self.trace[name], allowed), name, f"not one of {listed}")


def _throughout(good: Mask) -> Mask:
    """For each row, whether all of it is true. numpy reduces short rows slowly, so the false items are sought."""
    if good.ndim == 1:
        return good
    whole = np.ones(len(good), bool)
    whole[np.flatnonzero(~good) // (good.size // len(good))] = False
    return whole


def _extent(values: Column) -> tuple[float, float] | None:
    is_finite = values.dtype.kind in "biuf" and np.isfinite(values).all()
    return (float(values.min()), float(values.max())) if is_finite else None


def _largest(sizes: Column) -> float | None:
    finite = sizes[np.isfinite(sizes)]
    return float(finite.max()) if len(finite) else None


def among(values: Column, allowed: Collection[float]) -> Mask:
    """For the few constants of a message, ten times as fast as np.isin."""
    found = np.zeros(values.shape, bool)
    for value in allowed:
        found |= values == value
    return found


def beyond(values: Column, low: float, high: float) -> Column:
    return np.asarray(np.maximum(low - values.astype(float), values.astype(float) - high))


def within(values: Column, low: float, high: float) -> Mask:
    """The nearest float32 to pi is above pi, so a float column is compared with bounds of its own type."""
    kind = values.dtype.type if values.dtype.kind == "f" else np.float64
    return (values >= kind(low)) & (values <= kind(high))


def at(trace: Trace, row: int) -> str:
    return f"at {int(trace.columns['timestamp'][row]) / 1e6:.3f} s"


def text(value: Any) -> str:
    """The shortest text that gives the value back, so that one just past a bound does not read as the bound."""
    if np.ndim(value):
        return f"({', '.join(map(text, value))})"
    return str(value).removesuffix(".0").replace("nan", "NaN")
