"""Checks on what a test passes. They raise where it is passed, and not later in the thread that feeds the sensors."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import TypeVar

from px4hil.errors import InputError
from px4hil.tomlfile import suggestion

T = TypeVar("T")


def within(what: str, value: float, low: float = -math.inf, high: float = math.inf) -> float:
    if not (isinstance(value, Real) and math.isfinite(value) and low <= value <= high):
        limits = f" from {low:.10g} to {high:.10g}" if high < math.inf else f" of at least {low:.10g}"
        raise InputError(f"{what} must be a finite number{limits if low > -math.inf else ''}, not {value!r}")
    return value


def finite(**values: float) -> None:
    for what, value in values.items():
        within(what, value)


def whole(what: str, value: int, low: int, high: int) -> int:
    if within(what, value, low, high) != int(value):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    return int(value)


def one_of(what: str, word: str, choices: Mapping[str, T]) -> T:
    if not isinstance(word, str) or word not in choices:
        raise InputError(f"{what} is one of {', '.join(choices)}, not {word!r}{suggestion(str(word), choices)}")
    return choices[word]
