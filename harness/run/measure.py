"""Measurements: values with units and limits. One outside its limits fails the test, but does not end it."""

import math
from collections.abc import Iterator, Sized

import numpy as np

from px4hil.gate.record import YES_OR_NO, CaseRecord, Measurement
from px4hil.run.timeline import Timeline

# What is measured in these depends on which samples arrived.
_OF_TIME = ("s", "ms", "us", "µs", "Hz")


class Measure:
    def __init__(self, record: CaseRecord, timeline: Timeline) -> None:
        self._record, self._timeline = record, timeline

    def __call__(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
        near: float | None = None,
        within: float | None = None,
    ) -> bool:
        """Hold the value between `low` and `high`, or `within` of `near`, ends included. NaN and infinity fail."""
        self._timeline.insist_on_running()
        if mistake := _wrong_value(name, value, unit, (low, high, near)) or _wrong_limits(low, high, near, within):
            raise self._timeline.misuse(f"measure({name!r}, …): {mistake}")
        if near is not None:
            low, high = near - (within or 0), near + (within or 0)
        if not all(math.isfinite(limit) for limit in (low, high) if limit is not None):
            self._timeline.note(error := ValueError(f"the limits of {name!r} must be finite"))
            raise error
        value = float(np.ravel(value)[0])
        measurement = Measurement(
            name=name, value=value if math.isfinite(value) else None, unit=unit, low=low, high=high
        )
        self._record.measurements.append(measurement)
        self._timeline.checked |= low is not None or high is not None
        if measurement.value is None or (measurement.margin or 0) < 0:
            message = f"{name} was {f'{value:.6g} {unit}'.strip()}, but must be {_limits(low, high)} {unit}".strip()
            seen = self._timeline.own_finding(message, name, measurement.low, measurement.high)
            self._timeline.fail(seen, self._timeline.doubt(unit in _OF_TIME))
            return False
        return True

    def that(self, name: str, holds: bool, otherwise: str = "") -> bool:
        """A yes-or-no measurement. `name` says what should be so, and `otherwise` what was found instead."""
        self._timeline.insist_on_running()
        if mistake := _wrong_condition(name, holds, otherwise):
            raise self._timeline.misuse(f"measure.that({name!r}, …): {mistake}")
        self._record.measurements.append(Measurement(name=name, value=float(bool(holds)), unit=YES_OR_NO, low=1))
        self._timeline.checked = True
        if not holds:
            message = f"expected {name}" + (f", but {otherwise}" if otherwise else "")
            self._timeline.fail(self._timeline.own_finding(message, name), self._timeline.doubt(is_a_time=False))
        return bool(holds)


def _wrong_value(name: object, value: float, unit: object, limits: tuple[float | None, ...]) -> str:
    if not isinstance(name, str) or not name:
        return "the name comes first, and then the value"
    if not isinstance(unit, str):
        return f"the third argument is the unit, not {unit!r}; give limits by name, as low=, high= or near= and within="
    if np.size(value) != 1:
        return f"the value is {np.size(value)} numbers; measure one, such as their .min(), .max() or .mean()"
    if isinstance(value, bool | np.bool_) and all(limit is None for limit in limits):
        return f"the value is {value}, and nothing says that it must be true; did you mean measure.that()?"
    return ""


def _wrong_limits(low: float | None, high: float | None, near: float | None, within: float | None) -> str:
    if near is None and within:
        return f"within={within} has no target; add near=, or did you mean high={within}?"
    if near is None and within is not None and low is None and high is None:
        return "within=0 has no target; add near="
    if near is not None and (low is not None or high is not None):
        return "give near= and within=, or low= and high=, but not both"
    if within is not None and within < 0:
        return f"within={within} is negative, so no value could pass"
    if low is not None and high is not None and low > high:
        return f"low={low} is above high={high}, so no value could pass"
    return ""


def _wrong_condition(name: object, holds: object, otherwise: object) -> str:
    if not isinstance(name, str) or not name:
        return "the name comes first, and then the condition"
    if not isinstance(otherwise, str):
        return f"the third argument is text for the message, not {otherwise!r}; compare within the condition"
    if isinstance(holds, np.ndarray) and holds.size == 1:
        holds = holds.item()
    kind = type(holds).__name__
    if isinstance(holds, str | bytes | float | np.floating):
        return f"the condition is the {kind} {holds!r}; compare it with what it should be"
    if isinstance(holds, Sized | Iterator):
        return f"the condition is a {kind}, whose items would not be looked at; did you mean all(…) or any(…)?"
    if isinstance(holds, int) and holds < 0:
        return f"the condition is {holds}, as ~ makes of a plain True or False; did you mean not?"
    if callable(holds):
        return "the condition is a function, which always counts as true; call it"
    return ""


def _limits(low: float | None, high: float | None) -> str:
    if low is None:
        return "finite" if high is None else f"at most {high:.6g}"
    if high is None:
        return f"at least {low:.6g}"
    return f"{low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
