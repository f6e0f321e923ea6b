"""The steps that every way of flying is made of: modes, arming, and waiting for a state."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from functools import partial

from px4hil.bench.core.pacing import RebootedError
from px4hil.errors import BenchError, FirmwareError
from px4hil.link.dialect import mav
from px4hil.run.abilities.orders import order, with_reasons
from px4hil.run.case import Case
from px4hil.run.samples import Sample

ARMED = 2
# Time for the estimator to get a fix and pass its checks after a boot.
READY_S = 120
MODE_CHANGE_S = 5
TRAVEL_S = 60
_ASK_AGAIN_US = 200_000


class FlightMode(Enum):
    """PX4's main mode and sub-mode, and the `nav_state` that shows it."""

    MANUAL = (1, 0, 0)
    ALTITUDE = (2, 0, 1)
    POSITION = (3, 0, 2)
    ACRO = (5, 0, 10)
    OFFBOARD = (6, 0, 14)
    STABILIZED = (7, 0, 15)
    TAKEOFF = (4, 2, 17)
    HOLD = (4, 3, 4)
    MISSION = (4, 4, 3)
    RETURN = (4, 5, 5)
    LAND = (4, 6, 18)
    FOLLOW = (4, 8, 19)
    PRECISION_LAND = (4, 9, 20)


_MODELLED = (FlightMode.POSITION, FlightMode.HOLD, FlightMode.MISSION, FlightMode.RETURN, FlightMode.LAND)


class Pilot:
    def __init__(self, case: Case) -> None:
        self._case, self._timeline = case, case.timeline

    @property
    def status(self) -> Sample:
        return self.until("vehicle_status", lambda _: True, "report its status", MODE_CHANGE_S)

    @property
    def armed(self) -> bool:
        return bool(self.status.arming_state == ARMED)

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """A vehicle that does not get to where a test begins has shown nothing about that test's requirement."""
        try:
            with self._case.spending("settle_s"), self._timeline.on_our_account():
                yield
        except RebootedError:
            raise
        except FirmwareError as error:
            raise BenchError(f"the vehicle could not be made ready: {error}") from None

    def arm(self) -> None:
        self.until("vehicle_status", lambda s: s.pre_flight_checks_pass, "pass its pre-flight checks", READY_S)
        order(self._case, mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self.until("vehicle_status", lambda s: s.arming_state == ARMED, "arm", MODE_CHANGE_S)

    def switch(self, mode: FlightMode) -> None:
        if mode not in _MODELLED:
            self._case.sensors.scene.host.require(f"{mode.name.lower()} mode")
        self._timeline.stimulus(f"{mode.name.lower()} mode")
        self.set_mode(mode)

    def set_mode(self, mode: FlightMode) -> None:
        main, sub, state = mode.value
        end_us = self._timeline.now_us + MODE_CHANGE_S * 1e6
        shown = partial(self.newest, "vehicle_status", lambda s: s.nav_state == state)
        # Some builds accept the command before commander has seen it, so only the status tells that it was put off.
        while self._timeline.now_us < end_us:
            order(
                self._case, mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, main, sub, nav_state=state
            )
            if shown() or self._timeline.follow_log(self._timeline.now_us + _ASK_AGAIN_US, shown):
                return
        self.until(
            "vehicle_status", lambda s: s.nav_state == state, f"enter {mode.name.lower()} mode", MODE_CHANGE_S, state
        )

    def until(
        self, topic: str, holds: Callable[[Sample], bool], what: str, within_s: float, nav_state: int | None = None
    ) -> Sample:
        """The topic's newest sample, once it shows a state. This is not the test's own look, so it moves no horizon."""
        found = partial(self.newest, topic, holds)
        if (sample := found()) is None:
            with self._timeline.waiting(f"the vehicle to {what}, within {within_s:g} s") as step:
                if (sample := self._timeline.follow_log(step.start_us + round(within_s * 1e6), found)) is None:
                    raise with_reasons(self._case, f"the vehicle did not {what} within {within_s:g} s", nav_state)
        return sample

    def newest(self, topic: str, holds: Callable[[Sample], bool]) -> Sample | None:
        stream = self._case.bench.stream
        count = stream.count(topic, 0)
        return sample if count and holds(sample := Sample(stream.trace(topic, 0, count - 1, count), 0, 0)) else None
