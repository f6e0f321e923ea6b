"""From Hypothesis's strategies to scripts.

Hypothesis's own engine counts on thousands of examples: it begins with the simplest, and repeats them with small
changes. A trial takes seconds, so each is drawn afresh from seeded bytes, through the interface for fuzzers.
"""

import builtins
import random
import re
from collections.abc import Mapping, Sequence
from typing import Any

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from px4hil.errors import InputError
from px4hil.explore.script import FIXTURES, IMPORTS, WAIT, Call, Part, Script, calls_of
from px4hil.tomlfile import suggestion

Strategy = st.SearchStrategy[Any]

_ABSENT = object()
_ROOTS = (*FIXTURES, *(name for names in IMPORTS.values() for name in names))
_STEPS = (4, 10)
# More at once would mostly leave a vehicle that does nothing at all.
_MOST_PARAMETERS = 3
# A mission of ten items takes some hundred.
_BYTES = 8192
_ATTEMPTS = 100


def call(name: str, /, *args: object, **kwargs: object) -> Strategy:
    """A strategy for one call in a test, such as `call("sensors.gnss.on", north_m=st.integers(-99, 99))`.

    An argument is a value or a strategy, which may be another call.
    """
    if not isinstance(name, str) or not (found := re.fullmatch(r"([A-Za-z]\w*)((\(\))?\.[A-Za-z]\w*)*", name)):
        raise InputError(f'call({name!r:.80}, …): name what to call, as in call("sensors.gnss.on")')
    if found[1] not in _ROOTS and not hasattr(builtins, found[1]):
        raise InputError(f"call({name!r}, …): a search's tests have no {found[1]}{suggestion(found[1], _ROOTS)}")

    def made(drawn: tuple[object, ...], keywords: dict[str, object]) -> Call:
        if any(each is _ABSENT or isinstance(each, Part) for each in drawn):
            raise InputError(f"call({name!r}, …): only a keyword can be a maybe(…)")
        there = {key: _in_parts(each) for key, each in keywords.items() if each is not _ABSENT}
        return Call(name, tuple(map(_in_parts, drawn)), there)

    keywords = st.fixed_dictionaries({key: _strategy(each) for key, each in kwargs.items()})
    # In the order in which they were written, which Hypothesis shuffles.
    in_order = keywords.map(lambda drawn: {key: drawn[key] for key in kwargs})
    return st.builds(made, st.tuples(*map(_strategy, args)), in_order)


def maybe(value: object) -> Strategy:
    """For a keyword of a call, or a line of `start`: it is left out half of the time, and whenever shrinking can."""
    return st.just(_ABSENT) | _strategy(value).map(Part)


class Drawer:
    def __init__(
        self, steps: Sequence[Strategy], start: Sequence[Strategy], parameters: Mapping[str, Strategy], pause_s: object
    ) -> None:
        if not steps or not all(isinstance(each, st.SearchStrategy) for each in (*steps, *start)):
            raise InputError("explore() takes its steps one by one, at least one, and each step and line is a call(…)")
        self._drawn: list[Script] = []

        @settings(database=None, suppress_health_check=list(HealthCheck), print_blob=False)
        @given(st.data())
        def draw_one(data: st.DataObject) -> None:
            draw = data.draw
            lines = [line for each in start if (line := draw(each)) is not _ABSENT]
            lines = [each for line in lines for each in ([line] if isinstance(line, Part) else calls_of(line))]
            # Each trial has only some kinds of step, so that a fault behind one kind does not hide those behind others.
            kinds = [each for each in steps if draw(st.booleans())] or steps
            for _ in range(draw(st.integers(*_STEPS))):
                if (step := draw(draw(st.sampled_from(kinds)))) is not _ABSENT:
                    lines += [Part(calls_of(step)), Part(Call(WAIT, (draw(_strategy(pause_s)),)))]
            count = draw(st.integers(0, _MOST_PARAMETERS)) if parameters else 0
            names = sorted({draw(st.sampled_from(list(parameters))) for _ in range(count)})
            self._drawn.append(Script({name: Part(draw(parameters[name])) for name in names}, tuple(lines)))

        self._draw_one = draw_one.hypothesis.fuzz_one_input  # type: ignore[attr-defined]

    def draw(self, seed: str) -> Script:
        generator = random.Random(seed)
        for _ in range(_ATTEMPTS):
            self._draw_one(generator.randbytes(_BYTES))
            if self._drawn:
                return self._drawn.pop()
        raise InputError(f"the search's strategies gave nothing in {_ATTEMPTS} attempts; they filter too much")


def _strategy(value: object) -> Strategy:
    """Also of a list or a tuple that has strategies in it."""
    if type(value) in (list, tuple):
        assert isinstance(value, list | tuple)
        return st.tuples(*map(_strategy, value)).map(type(value))
    return value if isinstance(value, st.SearchStrategy) else st.just(value)


def _in_parts(value: object) -> object:
    return [Part(each) for each in value] if isinstance(value, list) else value
