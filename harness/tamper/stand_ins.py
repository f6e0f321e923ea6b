"""px4hil's fixtures for a replay. Captures, measurements and sensors are the real ones; orders are looked up."""

import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, Self, cast

import pytest

from px4hil.fixtures import equipment
from px4hil.fixtures.usage import fixtures_of
from px4hil.rig.geo import Place
from px4hil.rig.sensors import Sensors
from px4hil.run.capture import Capture
from px4hil.run.measure import Measure
from px4hil.tamper.replay import Replay

REPLAY: pytest.StashKey[Replay] = pytest.StashKey()

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_FLOWN_SENSORS = ("sticks", "scan", "rangefinder", "vision", "flow")


class StandIn:
    """Has every member. One that is called does nothing, and answers as it did in the run."""

    def __init__(self, replay: Replay, name: str) -> None:
        self._replay, self._name = replay, name

    def __getattr__(self, member: str) -> "StandIn":
        if member.startswith("_"):
            raise AttributeError(member)
        return StandIn(self._replay, f"{self._name}.{member}")

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if call := self._replay.call(self._name, _ADDRESS.sub("", repr((args, kwargs)))):
            message = SimpleNamespace(**call.message) if call.message else None
            for answer in (call.value, call.place, message):
                if answer is not None:
                    return answer
        return StandIn(self._replay, f"{self._name}()")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass


@pytest.fixture
def px4hil_case(request: pytest.FixtureRequest) -> Replay:
    return request.node.stash[REPLAY]  # type: ignore[no-any-return]


@pytest.fixture
def capture(px4hil_case: Replay) -> Callable[..., Capture]:
    def watch(topic: str, instance: int = 0) -> Capture:
        px4hil_case.call("capture", topic)
        return Capture(cast(Any, px4hil_case), px4hil_case, topic, instance)

    return watch


@pytest.fixture
def measure(px4hil_case: Replay) -> Measure:
    return Measure(px4hil_case.record, px4hil_case)


@pytest.fixture
def sensors(px4hil_case: Replay) -> Sensors:
    return Sensors(px4hil_case.stimulus, "")


@pytest.fixture
def flight(px4hil_case: Replay, sensors: Sensors) -> StandIn:
    stand_in = StandIn(px4hil_case, "flight")
    vars(stand_in).update({name: getattr(sensors, name) for name in _FLOWN_SENSORS})
    return stand_in


@pytest.fixture
def vehicle(px4hil_case: Replay, sensors: Sensors) -> StandIn:
    def start_at(place: Place, heading_deg: float = 0) -> None:
        StandIn(px4hil_case, "vehicle.start_at")(place, heading_deg)
        sensors.scene.start = place
        sensors.body.face(heading_deg)

    stand_in = StandIn(px4hil_case, "vehicle")
    vars(stand_in)["start_at"] = start_at
    return stand_in


def _fixture(name: str) -> object:
    def stand_in(px4hil_case: Replay) -> StandIn:
        return StandIn(px4hil_case, name)

    return pytest.fixture(name=name)(stand_in)


globals().update({name: _fixture(name) for name in ("mavlink", *fixtures_of(equipment))})
