"""What a test's orders to the vehicle answered, and when they returned. With that, its code can be run again."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from pydantic import BaseModel

from px4hil.link.dialect import Message, mav
from px4hil.rig.geo import Place
from px4hil.run.case import Case

ENDING = ".calls.jsonl"

T = TypeVar("T")


class Call(BaseModel, ser_json_inf_nan="constants"):
    name: str
    """As the test wrote it: `flight.mission.upload`."""
    steps: int
    """How many steps the test's record had by then."""
    log: str
    now_us: int
    horizon_us: int
    stimulus_us: int
    value: int | float | str | None = None
    place: Place | None = None
    message: dict[str, Any] | None = None


class Calls:
    """Writes them into the evidence. Those that px4hil makes on the way are left out."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._file: BinaryIO | None = None
        self._depth = 0

    def of_methods(self, name: str, view: T) -> T:
        for method, member in vars(type(view)).items():
            if inspect.isfunction(member) and not method.startswith("_"):
                setattr(view, method, self.of(f"{name}.{method}", getattr(view, method)))
        return view

    def of(self, name: str, function: Callable[..., T]) -> Callable[..., T]:
        @functools.wraps(function)
        def noted(*args: Any, **kwargs: Any) -> T:
            self._depth += 1
            try:
                answer = function(*args, **kwargs)
            finally:
                self._depth -= 1
            if not (self._depth or self._case.timeline.is_over):
                self._note(name, answer)
            return answer

        return noted

    def _note(self, name: str, answer: object) -> None:
        timeline = self._case.timeline
        call = Call(
            name=name,
            steps=len(self._case.record.steps),
            log=timeline.log,
            now_us=timeline.now_us,
            horizon_us=timeline.horizon_us,
            stimulus_us=timeline.stimulus_us,
            value=answer if isinstance(answer, int | float | str) else None,
            place=answer if isinstance(answer, Place) else None,
            message=_fields(answer) if isinstance(answer, mav.MAVLink_message) else None,
        )
        self._file = self._file or self._case.evidence.create(ENDING)
        self._file.write(call.model_dump_json(exclude_none=True).encode() + b"\n")


def _fields(message: Message) -> dict[str, Any]:
    return {
        name: list(each) if isinstance(each, bytes | bytearray) else each for name, each in message.to_dict().items()
    }


def read_calls(path: Path) -> list[Call]:
    return [Call.model_validate_json(line) for line in path.read_bytes().splitlines()]
