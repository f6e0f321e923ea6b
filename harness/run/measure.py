"""Measurements: values with units and limits. One outside its limits fails the test, but does not end it."""

import math
from collections.abc import Callable

from px4hil.gate.record import YES_OR_NO, CaseRecord, Measurement


class Measure:
    def __init__(self, record: CaseRecord, fail: Callable[[str, str], None]) -> None:
        self._record, self._fail = record, fail

    def __call__(
        self,
        name: str,
        value: float,
        unit: str = "",
        *,
        low: float | None = None,
        high: float | None = None,
        near: float | None = None,
        within: float = 0,
    ) -> None:
        """Hold the value between `low` and `high`, or `within` of `near`, ends included. NaN and infinity fail."""
        if near is not None:
            low, high = near - within, near + within
        if not all(math.isfinite(limit) for limit in (low, high) if limit is not None):
            raise ValueError(f"the limits of {name!r} must be finite")
        value = float(value)
        measurement = Measurement(
            name=name, value=value if math.isfinite(value) else None, unit=unit, low=low, high=high
        )
        self._record.measurements.append(measurement)
        if measurement.value is None or (measurement.margin or 0) < 0:
            self._fail(
                name, f"{name} was {f'{value:.6g} {unit}'.strip()}, but must be {_limits(low, high)} {unit}".strip()
            )

    def that(self, name: str, holds: bool, otherwise: str = "") -> None:
        """A yes-or-no measurement. `name` says what should be so, and `otherwise` what was found instead."""
        self._record.measurements.append(Measurement(name=name, value=float(bool(holds)), unit=YES_OR_NO, low=1))
        if not holds:
            self._fail(name, f"expected {name}" + (f", but {otherwise}" if otherwise else ""))


def _limits(low: float | None, high: float | None) -> str:
    if low is None:
        return "finite" if high is None else f"at most {high:.6g}"
    if high is None:
        return f"at least {low:.6g}"
    return f"{low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
