"""Flying PX4's on-board simulator from a test."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from functools import partial

from px4hil.bench.core.modes import Mode
from px4hil.bench.core.pacing import RebootedError
from px4hil.errors import BenchError, FirmwareError
from px4hil.link.commands import RefusedError, command_at, enum_name, try_command
from px4hil.link.dialect import mav
from px4hil.link.missions import MissionItem, upload_mission
from px4hil.rig.geo import Place
from px4hil.run.case import Case
from px4hil.run.samples import Sample

_ARMED = 2
_CHANGE_MODE = 1
# Time for the estimator to get a fix and pass its checks after a boot.
_READY_S = 60
_MODE_CHANGE_S = 5
_ASK_AGAIN_US = 200_000
_TRAVEL_S = 60
# A hovering SIH quadrotor wanders at up to 0.6 m/s for many seconds on end.
_STILL_M_S = 0.7
# Longer than a vehicle is slow for when it sets off or turns back, and than the second for which PX4's modules may
# overlook a parameter that the test has just set.
_LASTING_US = 1_200_000
_ARRIVED_M = 1.0
_ARRIVED_DEG = 1.0
_ITEMS_SAID = 3
_HOVER_M = 3
_LOWEST_M = 1.8
_CIRCLING_M = 15


class _Mode(Enum):
    """PX4's main mode and sub-mode, and the `nav_state` that shows it."""

    POSITION = (3, 0, 2)
    HOLD = (4, 3, 4)
    MISSION = (4, 4, 3)
    RETURN = (4, 5, 5)
    LAND = (4, 6, 18)


class Flight:
    """A test finds the vehicle as the last one left it: on the ground, or holding somewhere above it.

    So it begins with `on_ground()` or `hover()`, and takes its places from `here()`.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._link, self._timeline = case, case.bench.link, case.timeline
        self.scan = case.sensors.scan
        self.rangefinder = case.sensors.rangefinder
        case.on_exit.append(self._leave)

    def on_ground(self) -> None:
        """Be landed, disarmed and ready to fly."""
        with self._case.spending("settle_s"):
            if self._armed:
                self.land()
                self._until("vehicle_status", lambda s: s.arming_state != _ARMED, "land and disarm", _TRAVEL_S)
        with self._preparing():
            self._until("vehicle_local_position", lambda s: s.xy_valid and s.xy_global, "find its place", _READY_S)
            self._set_mode(_Mode.HOLD)
            self._until("vehicle_status", lambda s: s.pre_flight_checks_pass, "pass its pre-flight checks", _READY_S)

    def hover(self) -> None:
        """Be holding still in the air, taking off if need be. An aeroplane circles."""
        circles = self._case.bench.mode is Mode.AEROPLANE
        if not self._armed:
            self.on_ground()
            with self._preparing():
                self.takeoff(_CIRCLING_M if circles else _HOVER_M)
                self._until("vehicle_status", lambda s: s.nav_state == _Mode.HOLD.value[2], "take off", _TRAVEL_S)
        with self._preparing():
            settled = _lasting(lambda sample: circles or _is_still(sample))
            position = self._until("vehicle_local_position", settled, "settle", _TRAVEL_S)
            # Earlier tests may each have left it a little lower.
            if not circles and -position.z < _LOWEST_M:
                self.go_to(_place(position).offset(up_m=_HOVER_M + position.z))

    def here(self) -> Place:
        """Where the estimator has the vehicle now."""
        return _place(self._until("vehicle_local_position", lambda s: s.xy_global, "find its place", _READY_S))

    def takeoff(self, height_m: float) -> None:
        """Arm and begin to climb. Returns once it has left the ground."""
        alt_m = self.here().alt_m + height_m
        if self._case.bench.mode is Mode.AEROPLANE and not self._armed:
            # In newer builds this controller starts before the first fix, keeps aiming near 0 m above sea level, and
            # so dives after the takeoff. Older builds have no such module, and only say so.
            for action in ("stop", "start"):
                self._case.bench.shell.run(f"fw_lat_lon_control {action}")
        self._timeline.stimulus(f"take off to {height_m:g} m")
        self._order(mav.MAV_CMD_NAV_TAKEOFF, math.nan, 0, 0, *[math.nan] * 3, alt_m)
        self._arm()
        self._until("vehicle_land_detected", lambda s: not s.landed, "leave the ground", _TRAVEL_S)

    def start_mission(self, items: Sequence[MissionItem]) -> None:
        """Upload the mission and begin it, arming if need be."""
        self._timeline.stimulus(f"mission of {len(items)} items" + "".join(map(_item_said, items[:_ITEMS_SAID])))
        with _refusal_is_a_failure():
            upload_mission(self._link, items)
        self._set_mode(_Mode.MISSION)
        if not self._armed:
            self._arm()

    def reposition(self, place: Place, heading_deg: float = math.nan, *, speed_m_s: float = -1) -> None:
        """Send the vehicle to hold at a place. The values go to the firmware as they are, whatever their range."""
        self._timeline.stimulus(f"reposition to {_said(place)}, heading {heading_deg:g}°, speed {speed_m_s:g} m/s")
        self._send_to(place, mav.MAV_CMD_DO_REPOSITION, speed_m_s, _CHANGE_MODE, 0, math.radians(heading_deg))

    def figure_of_eight(self, centre: Place, major_m: float, minor_m: float, orientation_deg: float) -> None:
        """Send an aeroplane round a figure of eight. A negative major radius means counter-clockwise."""
        shape = f"radii {major_m:g} m and {minor_m:g} m, orientation {orientation_deg:g}°"
        self._timeline.stimulus(f"figure of eight round {_said(centre)}, {shape}")
        self._send_to(centre, mav.MAV_CMD_DO_FIGURE_EIGHT, major_m, minor_m, math.nan, math.radians(orientation_deg))

    def go_to(self, place: Place, heading_deg: float = math.nan) -> None:
        """Reposition, and wait until it rests there."""

        def arrived(sample: Sample) -> bool:
            turned = not abs(_wrapped_deg(math.degrees(sample.heading) - heading_deg)) > _ARRIVED_DEG
            lat_deg, lon_deg, alt_m = _place(sample)
            left_m = math.hypot(place.distance_m(lat_deg, lon_deg), place.alt_m - alt_m)
            return turned and _is_still(sample) and left_m < _ARRIVED_M

        # PX4 copies the heading into the triplet as it comes, and that is not what a test that travels is about.
        self.reposition(place, _wrapped_deg(heading_deg))
        self._until("vehicle_local_position", _lasting(arrived), "arrive", _TRAVEL_S)

    def hold(self) -> None:
        self._switch(_Mode.HOLD)

    def position_mode(self) -> None:
        self._switch(_Mode.POSITION)

    def return_home(self) -> None:
        self._switch(_Mode.RETURN)

    def land(self) -> None:
        self._switch(_Mode.LAND)

    def command(self, number: int, *params: float) -> None:
        """Any MAVLink command. px4hil cannot know how to undo it, so the next test gets a fresh boot."""
        self._case.on_exit.append(self._case.bench.distrust)
        self._timeline.checked = True
        self._order(number, *params)

    def _order(self, number: int, *params: float) -> None:
        """The firmware may put a command off for a moment, as while it checks a new mission."""
        deadline_us = self._timeline.now_us + _MODE_CHANGE_S * 1e6
        while (result := try_command(self._link, number, *params)) != mav.MAV_RESULT_ACCEPTED:
            if result != mav.MAV_RESULT_TEMPORARILY_REJECTED or self._timeline.now_us > deadline_us:
                raise FirmwareError(
                    f"{enum_name('MAV_CMD', number)} was answered with {enum_name('MAV_RESULT', result)}"
                )
            self._timeline.follow_log(self._timeline.now_us + _ASK_AGAIN_US)

    @property
    def _armed(self) -> bool:
        return bool(
            self._until("vehicle_status", lambda _: True, "report its status", _MODE_CHANGE_S).arming_state == _ARMED
        )

    @contextmanager
    def _preparing(self) -> Iterator[None]:
        """A vehicle that does not get to where a test begins has shown nothing about that test's requirement."""
        try:
            with self._case.spending("settle_s"):
                yield
        except RebootedError:
            raise
        except FirmwareError as error:
            raise BenchError(f"the vehicle could not be made ready: {error}") from None

    def _send_to(self, place: Place, number: int, *params: float) -> None:
        with _refusal_is_a_failure():
            command_at(self._link, number, params, *place)

    def _arm(self) -> None:
        self._until("vehicle_status", lambda s: s.pre_flight_checks_pass, "pass its pre-flight checks", _READY_S)
        self._order(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self._until("vehicle_status", lambda s: s.arming_state == _ARMED, "arm", _MODE_CHANGE_S)

    def _switch(self, mode: _Mode) -> None:
        self._timeline.stimulus(f"{mode.name.lower()} mode")
        self._set_mode(mode)

    def _set_mode(self, mode: _Mode) -> None:
        main, sub, state = mode.value
        end_us = self._timeline.now_us + _MODE_CHANGE_S * 1e6
        shown = partial(self._newest, "vehicle_status", lambda s: s.nav_state == state)
        # Some builds accept the command before commander has seen it, so only the status tells that it was put off.
        while self._timeline.now_us < end_us:
            self._order(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, main, sub)
            if shown() or self._timeline.follow_log(self._timeline.now_us + _ASK_AGAIN_US, shown):
                return
        self._until("vehicle_status", lambda s: s.nav_state == state, f"enter {mode.name.lower()} mode", _MODE_CHANGE_S)

    def _leave(self) -> None:
        if self._until("vehicle_status", lambda _: True, "report its status", _MODE_CHANGE_S).failsafe:
            self._case.bench.distrust()
        else:
            self._set_mode(_Mode.HOLD)

    def _until(self, topic: str, holds: Callable[[Sample], bool], what: str, within_s: float) -> Sample:
        """The topic's newest sample, once it shows a state. This is not the test's own look, so it moves no horizon."""
        found = partial(self._newest, topic, holds)
        if (sample := found()) is None:
            with self._timeline.waiting(f"the vehicle to {what}, within {within_s:g} s") as step:
                if (sample := self._timeline.follow_log(step.start_us + round(within_s * 1e6), found)) is None:
                    raise FirmwareError(f"the vehicle did not {what} within {within_s:g} s")
        return sample

    def _newest(self, topic: str, holds: Callable[[Sample], bool]) -> Sample | None:
        stream = self._case.bench.stream
        count = stream.count(topic, 0)
        return sample if count and holds(sample := Sample(stream.trace(topic, 0, count - 1, count), 0, 0)) else None


@contextmanager
def _refusal_is_a_failure() -> Iterator[None]:
    """To the bench's own housekeeping a refusal is a bench error. To a test's order it is the firmware's answer."""
    try:
        yield
    except RefusedError as refusal:
        raise FirmwareError(str(refusal)) from None


def _said(place: Place) -> str:
    return f"{place.lat_deg:.6f}, {place.lon_deg:.6f}, {place.alt_m:.1f} m"


def _item_said(item: MissionItem) -> str:
    name = enum_name("MAV_CMD", item.command).removeprefix("MAV_CMD_")
    return f", {name}({', '.join(f'{param:g}' for param in item.params)})"


def _wrapped_deg(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


def _lasting(holds: Callable[[Sample], bool]) -> Callable[[Sample], bool]:
    since_us = math.inf

    def has_held(sample: Sample) -> bool:
        nonlocal since_us
        since_us = min(since_us, sample.timestamp) if holds(sample) else math.inf
        return bool(sample.timestamp - since_us >= _LASTING_US)

    return has_held


def _is_still(position: Sample) -> bool:
    return math.hypot(position.vx, position.vy, position.vz) < _STILL_M_S


def _place(position: Sample) -> Place:
    return Place(position.ref_lat, position.ref_lon, position.ref_alt).offset(position.x, position.y, -position.z)
