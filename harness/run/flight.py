"""Flying PX4's on-board simulator from a test."""

import math
from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.errors import InputError
from px4hil.link.dialect import mav
from px4hil.link.missions import MissionItem
from px4hil.rig.arguments import finite, one_of
from px4hil.rig.flow import Flow
from px4hil.rig.geo import Place
from px4hil.rig.vision import Vision
from px4hil.run.abilities.missions import Mission
from px4hil.run.abilities.offboard import Offboard
from px4hil.run.abilities.orders import order, own_order
from px4hil.run.abilities.pilot import ARMED, MODE_CHANGE_S, READY_S, TRAVEL_S, FlightMode, Pilot
from px4hil.run.abilities.truth import follow_truth
from px4hil.run.case import Case
from px4hil.run.samples import Sample

_CHANGE_MODE = 1
_FORCE = 21196
_ORBITING = 21
# In vehicle_type an aeroplane follows a rotorcraft, which is 0 in v1.16 and else 1. Each bench's is read on the ground.
_ROTORCRAFT = WeakKeyDictionary[Bench, int]()
_MODES = {mode.name.lower(): mode for mode in FlightMode}
_FORMS = {"multicopter": (mav.MAV_VTOL_STATE_MC, 0), "aeroplane": (mav.MAV_VTOL_STATE_FW, 1)}
# The values of RTL_TYPE.
_RETURNS = {"direct": 0, "landing": 1, "mission": 2, "closest": 3, "shorter_way": 4, "rally": 5}
_FACING = {
    "centre": mav.ORBIT_YAW_BEHAVIOUR_HOLD_FRONT_TO_CIRCLE_CENTER,
    "fixed": mav.ORBIT_YAW_BEHAVIOUR_HOLD_INITIAL_HEADING,
    "free": mav.ORBIT_YAW_BEHAVIOUR_UNCONTROLLED,
    "ahead": mav.ORBIT_YAW_BEHAVIOUR_HOLD_FRONT_TANGENT_TO_CIRCLE,
    "sticks": mav.ORBIT_YAW_BEHAVIOUR_RC_CONTROLLED,
}
# A hovering SIH quadrotor wanders at up to 0.6 m/s for many seconds on end.
_STILL_M_S = 0.7
# Longer than a vehicle is slow for when it sets off or turns back, and than the second for which PX4's modules may
# overlook a parameter that the test has just set.
_LASTING_US = 1_200_000
_ARRIVED_M = 1.0
_STAYING_M = 0.3
_ARRIVED_DEG = 1.0
_HOVER_M = 3
_LOWEST_M = 1.8
_CIRCLING_M = 15


class Flight:
    """A test finds the vehicle as the last one left it: on the ground, or holding somewhere above it.

    So it begins with `on_ground()` or `hover()`, and takes its places from `here()`.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._timeline, self._pilot = case, case.timeline, Pilot(case)
        self._host = case.sensors.scene.host
        self.mission = Mission(case, self._pilot)
        self.offboard = Offboard(case, self._pilot)
        self.sticks = case.sensors.sticks
        self.scan = case.sensors.scan
        self.rangefinder = case.sensors.rangefinder
        case.on_exit.append(self._leave)

    @property
    def vision(self) -> Vision:
        follow_truth(self._case)
        return self._case.sensors.vision

    @property
    def flow(self) -> Flow:
        follow_truth(self._case)
        return self._case.sensors.flow

    def on_ground(self) -> None:
        """Be landed, disarmed and ready to fly."""
        with self._case.spending("settle_s"):
            if self._pilot.armed:
                self._be_multicopter()
                self.land()
                self._pilot.until("vehicle_status", lambda s: s.arming_state != ARMED, "land and disarm", TRAVEL_S)
        with self._pilot.preparing():
            self._pilot.until("vehicle_local_position", lambda s: s.xy_valid and s.xy_global, "find its place", READY_S)
            # A takeoff aims at where the estimate was, and stalls if that moves 2 m away while a first fix sinks in.
            self._pilot.until("vehicle_local_position", _lasting(_staying()), "settle on its place", READY_S)
            self._pilot.set_mode(FlightMode.HOLD)
            self._pilot.until(
                "vehicle_status", lambda s: s.pre_flight_checks_pass, "pass its pre-flight checks", READY_S
            )
            bench, status = self._case.bench, self._pilot.status
            if "vehicle_type" in (bench.stream.fields("vehicle_status") or ()):
                _ROTORCRAFT[bench] = status.vehicle_type - (bench.mode is Mode.AEROPLANE)

    def hover(self) -> None:
        """Be holding still in the air, taking off if need be. An aeroplane circles."""
        circles = self._case.bench.mode is Mode.AEROPLANE
        if not self._pilot.armed:
            self.on_ground()
            with self._pilot.preparing():
                self.takeoff(_CIRCLING_M if circles else _HOVER_M)
                self._pilot.until(
                    "vehicle_status", lambda s: s.nav_state == FlightMode.HOLD.value[2], "take off", TRAVEL_S
                )
        with self._pilot.preparing():
            self._be_multicopter()
            settled = _lasting(lambda sample: circles or _is_still(sample))
            position = self._pilot.until("vehicle_local_position", settled, "settle", TRAVEL_S)
            # Earlier tests may each have left it a little lower.
            if not circles and -position.z < _LOWEST_M:
                self.go_to(_place(position).offset(up_m=_HOVER_M + position.z))

    def here(self) -> Place:
        """Where the estimator has the vehicle now."""
        return _place(self._pilot.until("vehicle_local_position", lambda s: s.xy_global, "find its place", READY_S))

    def takeoff(self, height_m: float) -> None:
        """Arm and begin to climb. Returns once it has left the ground."""
        alt_m = self.here().alt_m + height_m
        if self._case.bench.mode is Mode.AEROPLANE and not self._pilot.armed:
            # In newer builds this controller starts before the first fix, keeps aiming near 0 m above sea level, and
            # so dives after the takeoff. Older builds have no such module, and only say so.
            for action in ("stop", "start"):
                self._case.bench.shell.run(f"fw_lat_lon_control {action}")
        self._timeline.stimulus(f"take off to {height_m:g} m")
        order(self._case, mav.MAV_CMD_NAV_TAKEOFF, math.nan, 0, 0, *[math.nan] * 3, alt_m)
        self._pilot.arm()
        self._pilot.until("vehicle_land_detected", lambda s: not s.landed, "leave the ground", TRAVEL_S)

    def arm(self) -> None:
        self._timeline.stimulus("arm")
        self._pilot.arm()

    def disarm(self, *, force: bool = False) -> None:
        """With `force` even in the air, from where it falls."""
        self._timeline.stimulus("disarm" + " by force" * force)
        if force:
            self._host.boot_afterwards()
        order(self._case, mav.MAV_CMD_COMPONENT_ARM_DISARM, 0, _FORCE * force)
        self._pilot.until("vehicle_status", lambda s: s.arming_state != ARMED, "disarm", MODE_CHANGE_S)

    def start_mission(self, items: Sequence[MissionItem]) -> None:
        """Upload the mission and begin it, arming if need be."""
        self.mission.upload(items)
        self._pilot.set_mode(FlightMode.MISSION)
        if not self._pilot.armed:
            self._pilot.arm()

    def reposition(self, place: Place, heading_deg: float = math.nan, *, speed_m_s: float = -1) -> None:
        """Send the vehicle to hold at a place. The values go to the firmware as they are, whatever their range."""
        self._timeline.stimulus(f"reposition to {_said(place)}, heading {heading_deg:g}°, speed {speed_m_s:g} m/s")
        order(self._case, mav.MAV_CMD_DO_REPOSITION, speed_m_s, _CHANGE_MODE, 0, math.radians(heading_deg), at=place)

    def figure_of_eight(self, centre: Place, major_m: float, minor_m: float, orientation_deg: float) -> None:
        """Send an aeroplane round a figure of eight. A negative major radius means counter-clockwise."""
        shape = f"radii {major_m:g} m and {minor_m:g} m, orientation {orientation_deg:g}°"
        self._timeline.stimulus(f"figure of eight round {_said(centre)}, {shape}")
        order(
            self._case,
            mav.MAV_CMD_DO_FIGURE_EIGHT,
            major_m,
            minor_m,
            math.nan,
            math.radians(orientation_deg),
            at=centre,
        )

    def orbit(self, centre: Place, radius_m: float, *, speed_m_s: float = math.nan, facing: str = "centre") -> None:
        """Circle a place. A negative radius means counter-clockwise. An aeroplane does it in Hold mode."""
        yaw = one_of("facing", facing, _FACING)
        self._host.require("orbits")
        self._timeline.stimulus(f"orbit {_said(centre)}, radius {radius_m:g} m, {speed_m_s:g} m/s, facing {facing}")
        order(self._case, mav.MAV_CMD_DO_ORBIT, radius_m, speed_m_s, yaw, math.nan, at=centre)
        state = _ORBITING if self._form(self._pilot.status) == 0 else FlightMode.HOLD.value[2]
        self._pilot.until("vehicle_status", lambda s: s.nav_state == state, "begin its orbit", MODE_CHANGE_S)

    def transition(self, to: str, *, wait: bool = True) -> None:
        """Make a VTOL an `aeroplane` or a `multicopter`. Returns when it is one, or without `wait`, at once."""
        state, kind = one_of("to", to, _FORMS)
        if self._case.bench.mode is not Mode.VTOL:
            raise InputError('only a VTOL has transitions; give the test @needs("vtol")')
        self._timeline.stimulus(f"transition to {to}")
        order(self._case, mav.MAV_CMD_DO_VTOL_TRANSITION, state)
        if wait:
            self._await_form(kind, to)

    def wind(self, north_m_s: float = 0, east_m_s: float = 0) -> None:
        """Have the air move this way."""
        finite(north_m_s=north_m_s, east_m_s=east_m_s)
        self._host.require("wind")
        # SIH is told where it comes from.
        self._case.set_parameter("SIH_WIND_N", -north_m_s)
        self._case.set_parameter("SIH_WIND_E", -east_m_s)
        # The estimator has learnt it.
        self._host.boot_afterwards()

    def set_home(self, place: Place) -> None:
        self._host.require("another home")
        self._timeline.stimulus(f"home at {_said(place)}")
        self._host.boot_afterwards()
        order(self._case, mav.MAV_CMD_DO_SET_HOME, 0, 0, 0, math.nan, at=place)

    def go_to(self, place: Place, heading_deg: float = math.nan) -> None:
        """Reposition, and wait until it rests there."""

        def arrived(sample: Sample) -> bool:
            turned = not abs(_wrapped_deg(math.degrees(sample.heading) - heading_deg)) > _ARRIVED_DEG
            lat_deg, lon_deg, alt_m = _place(sample)
            left_m = math.hypot(place.distance_m(lat_deg, lon_deg), place.alt_m - alt_m)
            return turned and _is_still(sample) and left_m < _ARRIVED_M

        # PX4 copies the heading into the triplet as it comes, and that is not what a test that travels is about.
        self.reposition(place, _wrapped_deg(heading_deg))
        self._pilot.until("vehicle_local_position", _lasting(arrived), "arrive", TRAVEL_S)

    def hold(self) -> None:
        self._pilot.switch(FlightMode.HOLD)

    def position_mode(self) -> None:
        self._pilot.switch(FlightMode.POSITION)

    def mode(self, name: str) -> None:
        """Change to any mode, such as `altitude` or `follow`."""
        self._pilot.switch(one_of("the mode", name, _MODES))

    def return_home(self, kind: str | None = None) -> None:
        """`kind` sets RTL_TYPE first."""
        if kind is not None:
            rtl_type = one_of("kind", kind, _RETURNS)
            self._host.require("the kinds of return")
            self._case.set_parameter("RTL_TYPE", rtl_type)
            self._timeline.follow_log(self._timeline.now_us + _LASTING_US)
        self._pilot.switch(FlightMode.RETURN)

    def land(self) -> None:
        self._pilot.switch(FlightMode.LAND)

    def wait_until_disarmed(self, within_s: float = TRAVEL_S) -> Place:
        """As it is soon after a landing. Gives where."""
        self._pilot.until("vehicle_status", lambda s: s.arming_state != ARMED, "land and disarm", within_s)
        return self.here()

    def command(self, number: int | str, *params: float, at: Place | None = None, refused: bool = False) -> str:
        """As `mavlink.command`, but no stimulus: captures go on looking from where they were."""
        return own_order(self._case, number, params, at, refused)

    def _form(self, status: Sample) -> int:
        """0 for a rotorcraft, and 1 for an aeroplane."""
        return int(status.vehicle_type) - _ROTORCRAFT.get(self._case.bench, 1)

    def _be_multicopter(self) -> None:
        if self._case.bench.mode is Mode.VTOL:
            status = self._pilot.status
            if self._form(status) != 0 or status.in_transition_mode:
                self.transition("multicopter")

    def _await_form(self, kind: int, name: str) -> None:
        def has_become(status: Sample) -> bool:
            return bool(self._form(status) == kind and not status.in_transition_mode)

        self._pilot.until("vehicle_status", has_become, f"end its transition to {name}", TRAVEL_S)

    def _leave(self) -> None:
        if self._pilot.status.failsafe:
            self._case.bench.distrust()
        else:
            self._pilot.set_mode(FlightMode.HOLD)


def _said(place: Place) -> str:
    if not isinstance(place, Place):
        raise InputError(f"a place is a Place, such as flight.here().offset(north_m=10) gives, not {place!r}")
    return f"{place.lat_deg:.6f}, {place.lon_deg:.6f}, {place.alt_m:.1f} m"


def _wrapped_deg(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


def _lasting(holds: Callable[[Sample], bool]) -> Callable[[Sample], bool]:
    since_us = math.inf

    def has_held(sample: Sample) -> bool:
        nonlocal since_us
        since_us = min(since_us, sample.timestamp) if holds(sample) else math.inf
        return bool(sample.timestamp - since_us >= _LASTING_US)

    return has_held


def _staying() -> Callable[[Sample], bool]:
    """Whether the position is still near where it was when it last was not."""
    anchor_m = (math.inf, math.inf)

    def stays(position: Sample) -> bool:
        nonlocal anchor_m
        if not (near := math.dist(anchor_m, (position.x, position.y)) < _STAYING_M):
            anchor_m = (position.x, position.y)
        return near

    return stays


def _is_still(position: Sample) -> bool:
    return math.hypot(position.vx, position.vy, position.vz) < _STILL_M_S


def _place(position: Sample) -> Place:
    return Place(position.ref_lat, position.ref_lon, position.ref_alt).offset(position.x, position.y, -position.z)
