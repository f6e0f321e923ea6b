"""Publishes the setpoint triplet. Each flight mode is a generator, which yields whenever it has to wait."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from harness.link.dialect import mav
from harness.virtual.board import Board, Module
from harness.virtual.bus import Sample
from harness.virtual.geometry import Place, wrap_pi
from harness.virtual.missions import POSITION_COMMANDS, Item
from harness.virtual.setpoints import Kind, Setpoints, place_of
from harness.virtual.state import FlightMode, flight_mode, global_position, is_armed, is_landed
from harness.virtual.wire import Command

Steps = Iterator[None]

_YAW_ACCEPTANCE_RAD = math.radians(12)  # PX4's default MIS_YAW_ERR.
_TIMED_COMMANDS = (mav.MAV_CMD_NAV_WAYPOINT, mav.MAV_CMD_NAV_LOITER_TIME)


def _or(value: float, fallback: float) -> float:
    """In a command, NaN means "as it is"."""
    return value if math.isfinite(value) else fallback


class Navigator(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._make = Setpoints(board)
        self._steps: Steps = iter(())
        self._requests: dict[FlightMode, Sample] = {}
        self._mission_index = 0
        self._speed_m_s = -1.0
        self._triplet: Sample = {}
        self._modes: dict[FlightMode, Callable[[], Steps]] = {
            FlightMode.HOLD: self._hold,
            FlightMode.TAKEOFF: self._take_off,
            FlightMode.MISSION: self._mission,
            FlightMode.RETURN: self._return,
            FlightMode.LAND: self._land,
        }
        self.bus.subscribe("vehicle_mode_change", lambda _: self._restart())
        self.bus.subscribe("mission", self._take_mission)
        self.bus.subscribe("takeoff_request", partial(self._take_request, FlightMode.TAKEOFF))
        self.bus.subscribe("reposition_request", partial(self._take_request, FlightMode.HOLD))
        self.wire.on_command(mav.MAV_CMD_DO_CHANGE_SPEED, self._change_speed)
        self.clock.every(48_000, lambda: next(self._steps, None))
        self._restart()

    def _restart(self) -> None:
        mode = flight_mode(self.bus)
        self._speed_m_s = -1.0
        self._requests = {wanted: request for wanted, request in self._requests.items() if wanted is mode}
        self._steps = self._modes.get(mode, self._stand_by)() if is_armed(self.bus) else self._stand_by()

    def _take_mission(self, mission: Sample) -> None:
        self._mission_index = mission["current_seq"]
        if flight_mode(self.bus) is FlightMode.MISSION:
            self._restart()

    def _take_request(self, mode: FlightMode, request: Sample) -> None:
        if is_armed(self.bus) or mode is FlightMode.TAKEOFF:  # A takeoff may be ordered first, and armed for later.
            self._requests[mode] = request
            self._restart()

    def _change_speed(self, command: Command) -> int:
        self._speed_m_s = command.param2 if 0 < command.param2 < math.inf else -1.0
        if self._triplet:
            self._publish(self._triplet["current"], self._triplet["previous"], self._triplet["next"])
        return int(mav.MAV_RESULT_ACCEPTED)

    def _publish(self, current: Sample | None, previous: Sample | None = None, following: Sample | None = None) -> None:
        unused = self._make.unused()
        current = current | {"cruising_speed": self._speed_m_s} if current else unused
        self._triplet = {"previous": previous or unused, "current": current, "next": following or unused}
        self.publish("position_setpoint_triplet", self._triplet)

    def _reached(self, setpoint: Sample) -> bool:
        if setpoint["type"] is Kind.LAND:
            return is_landed(self.bus)
        north, east, down = global_position(self.bus).offset_to(place_of(setpoint))
        yaw_error = wrap_pi(setpoint["yaw"] - self.bus.latest("vehicle_local_position").get("heading", 0.0))
        return (
            math.hypot(north, east) <= setpoint["acceptance_radius"]
            and abs(down) <= self.params["NAV_MC_ALT_RAD"]
            and not abs(yaw_error) > _YAW_ACCEPTANCE_RAD
        )

    def _fly(self, current: Sample, previous: Sample | None = None, following: Sample | None = None) -> Steps:
        self._publish(current, previous, following)
        yield
        while not self._reached(current):
            yield

    def _wait(self, duration_s: float) -> Steps:
        start_us = self.clock.now_us
        while self.clock.since_s(start_us) < duration_s:
            yield

    def _stand_by(self) -> Steps:
        self._publish(None)
        yield

    def _stay(self, place: Place) -> Steps:
        """Loiter at a place or, on the ground, idle."""
        self._publish(self._make.at(Kind.IDLE if is_landed(self.bus) else Kind.LOITER, place))
        yield

    def _hold(self) -> Steps:
        here, current = global_position(self.bus), self._triplet.get("current", {})
        held = place_of(current) if current.get("type") is Kind.LOITER else here
        if request := self._requests.pop(FlightMode.HOLD, None):
            place = Place(*map(_or, (request["param5"], request["param6"], request["param7"]), held))
            self._speed_m_s = request["param1"] if 0 < request["param1"] < math.inf else -1.0
            previous = self._make.at(Kind.POSITION, here)
            yield from self._fly(self._make.at(Kind.LOITER, place, request["param4"]), previous)
        elif current.get("type") is Kind.LOITER and self._reached(current):
            yield from self._stay(held)
        else:
            yield from self._stay(here)

    def _take_off(self) -> Steps:
        here, request = global_position(self.bus), self._requests.pop(FlightMode.TAKEOFF, {})
        altitude_m = _or(request.get("param7", math.nan), here.alt + self.params["MIS_TAKEOFF_ALT"])
        top = here._replace(alt=max(altitude_m, here.alt))
        yield from self._fly(self._make.at(Kind.TAKEOFF, top))
        yield from self._stay(top)
        self.publish("mode_completed", {})

    def _land(self, place: Place | None = None) -> Steps:
        place = place or global_position(self.bus)._replace(alt=0.0)
        yield from self._fly(self._make.at(Kind.LAND, place))
        yield from self._stay(place)

    def _return(self) -> Steps:
        here, home, at = global_position(self.bus), self._make.home, self._make.at
        if not is_landed(self.bus):
            # Close to home, PX4 climbs only as high as it is far away.
            climb_m = min(self.params["RTL_RETURN_ALT"], math.hypot(*here.offset_to(home)[:2]))
            cruise_m = max(here.alt, home.alt + climb_m)
            descend_m = min(cruise_m, home.alt + self.params["RTL_DESCEND_ALT"])
            yield from self._fly(at(Kind.LOITER, here._replace(alt=cruise_m)))
            yield from self._fly(at(Kind.POSITION, home._replace(alt=cruise_m)))
            yield from self._fly(at(Kind.LOITER, home._replace(alt=descend_m)))
            delay_s = self.params["RTL_LAND_DELAY"]
            yield from self._wait(math.inf if delay_s < 0 else delay_s)
        yield from self._land(home)

    def _mission(self) -> Steps:
        items: list[Item] = self.bus.latest("mission")["items"]
        last: Sample | None = None
        while self._mission_index < len(items):
            item = items[self._mission_index]
            self.publish("mission_result", {"seq_current": self._mission_index})
            if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
                self._speed_m_s = item.param2 if 0 < item.param2 < math.inf else self._speed_m_s
            elif item.command == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                yield from self._return()
            else:
                yield from self._fly_item(item, last, items[self._mission_index + 1 :])
                last = self._triplet["current"]
            self.publish("mission_result", {"seq_reached": self._mission_index})
            self._mission_index += 1
        self._mission_index = 0
        self.announce("Mission finished, " + ("landed" if is_landed(self.bus) else "loitering"))
        yield from self._stay(place_of(last) if last else global_position(self.bus))

    def _fly_item(self, item: Item, previous: Sample | None, later: list[Item]) -> Steps:
        target = self._make.of_item(item)
        if is_landed(self.bus) and target["type"] is not Kind.LAND:
            climb = self._make.at(Kind.TAKEOFF, global_position(self.bus)._replace(alt=target["alt"]))
            if target["type"] is Kind.TAKEOFF:
                target["type"] = Kind.POSITION
            yield from self._fly(climb, None, target)
            previous = climb
        elif target["type"] is Kind.TAKEOFF:
            target["type"] = Kind.POSITION
        elif target["type"] is Kind.LAND:
            above = target | {"type": Kind.POSITION, "alt": global_position(self.bus).alt}
            yield from self._fly(above, previous)
            previous = above
        stay_s = item.param1 if item.command in _TIMED_COMMANDS else 0.0
        if item.command == mav.MAV_CMD_NAV_LOITER_UNLIM or not item.autocontinue:
            stay_s = math.inf
        # Where the vehicle is to stop, it is not shown what comes next, or it would cut the corner.
        passes = not stay_s > 0 and target["type"] is Kind.POSITION
        following = next((self._make.of_item(each) for each in later if each.command in POSITION_COMMANDS), None)
        yield from self._fly(target, previous, following if passes else None)
        yield from self._wait(stay_s)
