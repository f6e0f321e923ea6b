"""What one trial does, as the lines of a test. A trial runs that very text, so the written test is the trial."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from px4hil.errors import InputError

FIXTURES = ("sensors", "flight", "vehicle", "mavlink", "capture")
IMPORTS = {
    "math": ("inf", "nan"),
    "px4hil": ("HOME", "FlowFrame", "Place", "causes", "mission", "needs", "parameters", "requirement"),
}
WAIT = "vehicle.wait"


@dataclass(frozen=True)
class Call:
    name: str
    args: tuple[object, ...] = ()
    kwargs: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Part:
    """What a script can do without: a step, a parameter, an item of a list, or a keyword drawn with `maybe`."""

    value: object


@dataclass(frozen=True)
class Script:
    parameters: Mapping[str, Part]
    steps: tuple[Part | Call, ...]
    """A part holds a call, or a tuple of calls that belong together."""
    dropped: frozenset[Part] = frozenset()

    def without(self, parts: Iterable[Part]) -> "Script":
        return replace(self, dropped=self.dropped.union(parts))

    @property
    def settings(self) -> dict[str, float]:
        return {name: part.value for name, part in self.parameters.items() if part not in self.dropped}  # type: ignore[misc]

    @property
    def kept(self) -> list[Part | Call]:
        return [step for step in self.steps if not self._is_dropped(step)]

    @property
    def lines(self) -> list[str]:
        """With waits that follow one another made into one."""
        calls: list[Call] = []
        for call in (call for step in self.kept for call in calls_of(step)):
            if calls and (before_s := _seconds(calls[-1])) and (more_s := _seconds(call)):
                calls[-1] = Call(WAIT, (round(before_s + more_s, 6),))
            else:
                calls.append(call)
        return [self.text(call) for call in calls]

    @property
    def listing(self) -> list[str]:
        return [*(f"{name} = {value}" for name, value in self.settings.items()), *self.lines]

    @property
    def ingredients(self) -> frozenset[str]:
        """The names of its parameters, calls and optional keywords, without their values or their order."""
        calls = [each for each in self._within(self.kept) if isinstance(each, Call) and each.name != WAIT]
        keywords = ((call.name, *pair) for call in calls for pair in call.kwargs.items())
        optional = (f"{name}:{key}" for name, key, it in keywords if isinstance(it, Part) and it not in self.dropped)
        return frozenset([*self.settings, *(call.name for call in calls), *optional])

    def parts_in(self, value: object) -> list[Part]:
        """The outermost ones inside it."""
        inner = self._children(value)
        return [part for each in inner for part in ([each] if isinstance(each, Part) else self.parts_in(each))]

    def text(self, value: object) -> str:
        match value:
            case Part():
                return self.text(value.value)
            case Call(name, args, kwargs):
                keywords = (f"{key}={self.text(each)}" for key, each in kwargs.items() if not self._is_dropped(each))
                return f"{name}({', '.join([*map(self.text, args), *keywords])})"
            case list():
                return f"[{', '.join(map(self.text, self._children(value)))}]"
            case tuple() if hasattr(value, "_fields"):
                return self.text(Call(type(value).__name__, tuple(value)))
            case tuple():
                return f"({', '.join(map(self.text, value))}{',' * (len(value) == 1)})"
            case dict():
                return "{" + ", ".join(f"{self.text(key)}: {self.text(each)}" for key, each in value.items()) + "}"
            case _ if value is None or type(value) in (bool, int, float, str, bytes):
                return repr(value)
        raise InputError(f"a search cannot write {value!r:.80} into a test; draw plain values, or make it with call(…)")

    def _is_dropped(self, value: object) -> bool:
        return isinstance(value, Part) and value in self.dropped

    def _children(self, value: object) -> list[object]:
        match value:
            case Part():
                inner = [value.value]
            case Call():
                inner = [*value.args, *value.kwargs.values()]
            case dict():
                inner = list(value.values())
            case _:
                inner = list(value) if isinstance(value, list | tuple) else []
        return [each for each in inner if not self._is_dropped(each)]

    def _within(self, value: object) -> Iterator[object]:
        for each in self._children(value):
            yield each
            yield from self._within(each)


def calls_of(step: object) -> tuple[Call, ...]:
    value = step.value if isinstance(step, Part) else step
    calls = value if isinstance(value, tuple) else (value,)
    if not calls or not all(isinstance(each, Call) for each in calls):
        raise InputError(f"a step of a search is a call(…), or several in st.tuples(…), not {value!r:.80}")
    return calls


def is_wait(step: Part | Call) -> bool:
    return all(call.name == WAIT for call in calls_of(step))


def _seconds(call: Call) -> float:
    """Of a plain wait; otherwise 0."""
    match call:
        case Call(name, (int() | float() as seconds,)) if name == WAIT and math.isfinite(seconds):
            return seconds
    return 0
