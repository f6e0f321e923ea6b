"""Publishes the setpoint triplet. Each flight mode is a generator, which yields whenever it has to wait."""

import math
from collections.abc import Callable
from functools import partial

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.mavlink.missions import POSITION_COMMANDS, Item
from px4hil.virtual.firmware.navigation.legs import Legs, Steps
from px4hil.virtual.firmware.navigation.setpoints import Kind, given_or, place_of
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board
from px4hil.virtual.firmware.platform.state import FlightMode, flight_mode, global_position, is_armed, is_landed
from px4hil.virtual.firmware.platform.wire import Command
from px4hil.virtual.world.geometry import Place

TAKEOFF_DEFAULT = fault("takeoff-altitude-ignored", "A takeoff goes to MIS_TAKEOFF_ALT, whatever was ordered")
HOLD_FLIES_ON = fault("hold-keeps-waypoint", "Hold loiters at the waypoint that the mission was making for")
PLACE_FORGOTTEN = fault("reposition-forgets-place", "A reposition of the altitude alone stops where the vehicle is")
YAW_UNWRAPPED = fault("reposition-yaw-unwrapped", "A reposition's yaw is copied as it comes")
YAW_AS_DEGREES = fault("reposition-yaw-as-degrees", "A reposition's yaw, which is in radians, is taken for degrees")
SPEED_STICKS = fault("reposition-speed-sticks", "A reposition without a speed keeps that of the one before")
SPEED_DROPPED = fault("mission-speed-dropped", "A mission's change of speed never reaches the triplet")
THROTTLE_IN_PERCENT = fault("throttle-in-percent", "cruising_throttle is given in per cent")
PREVIOUS_STICKS = fault("previous-setpoint-sticks", "previous keeps the first waypoint of a mission")
NEXT_SKIPS = fault("next-setpoint-skips", "next shows the waypoint after the next")
IDLE_AFTER_MISSION = fault("idle-after-mission", "A mission that ends in the air leaves a valid idle setpoint")
LAND_IDLES_EARLY = fault("land-idles-early", "A landing turns idle half a metre above the ground")
RETURN_HIGH = fault("return-height-from-vehicle", "RTL_RETURN_ALT counts from the vehicle, and not from home")

_TIMED_COMMANDS = (mav.MAV_CMD_NAV_WAYPOINT, mav.MAV_CMD_NAV_LOITER_TIME)


def _positive_or(value: float, fallback: float) -> float:
    return value if 0 < value < math.inf else fallback


class Navigator(Legs):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._steps: Steps = iter(())
        self._requests: dict[FlightMode, Sample] = {}
        self._mission_index = 0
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
        self.bus.subscribe("figure_of_eight_request", self._take_figure_of_eight)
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

    def _take_figure_of_eight(self, request: Sample) -> None:
        self._take_request(FlightMode.HOLD, request | {"is_figure_of_eight": True})

    def _change_speed(self, command: Command) -> int:
        self._speed_m_s = _positive_or(command.param2, -1.0)
        if self._triplet:
            self._publish(self._triplet["current"], self._triplet["previous"], self._triplet["next"])
        return int(mav.MAV_RESULT_ACCEPTED)

    def _stand_by(self) -> Steps:
        self._publish(None)
        yield

    def _hold(self) -> Steps:
        here, current = global_position(self.bus), self._triplet.get("current", {})
        held = place_of(current) if current.get("type") is Kind.LOITER else here
        if request := self._requests.pop(FlightMode.HOLD, None):
            unchanged = here if PLACE_FORGOTTEN in self.faults else held
            place = Place(*map(given_or, (request["param5"], request["param6"], request["param7"]), unchanged))
            yield from self._fly(self._ordered(request, place), self._make.at(Kind.POSITION, here))
        elif current.get("type") is Kind.LOITER and self._reached(current):
            yield from self._stay(held)
        elif HOLD_FLIES_ON in self.faults and current.get("type") is Kind.POSITION:
            yield from self._stay(place_of(current))
        else:
            yield from self._stay(here)

    def _ordered(self, request: Sample, place: Place) -> Sample:
        """The setpoint that a reposition or a figure of eight asks for."""
        angle_rad = request["param4"]
        if "is_figure_of_eight" in request:
            return self._make.figure_of_eight(place, request["param1"], request["param2"], angle_rad)
        unset_m_s = self._triplet["current"]["cruising_speed"] if SPEED_STICKS in self.faults else -1.0
        self._speed_m_s = _positive_or(request["param1"], unset_m_s)
        if YAW_AS_DEGREES in self.faults:
            angle_rad = math.radians(angle_rad)
        setpoint = self._make.at(Kind.LOITER, place, angle_rad)
        return setpoint | {"yaw": angle_rad} if YAW_UNWRAPPED in self.faults else setpoint

    def _take_off(self) -> Steps:
        here, request = global_position(self.bus), self._requests.pop(FlightMode.TAKEOFF, {})
        ordered_m = math.nan if TAKEOFF_DEFAULT in self.faults else request.get("param7", math.nan)
        altitude_m = given_or(ordered_m, here.alt + self.params["MIS_TAKEOFF_ALT"])
        top = here._replace(alt=max(altitude_m, here.alt))
        yield from self._fly(self._make.at(Kind.TAKEOFF, top))
        yield from self._stay(top)
        self.publish("mode_completed", {})

    def _land(self, place: Place | None = None) -> Steps:
        place = place or global_position(self.bus)._replace(alt=0.0)
        for _ in self._fly(self._make.at(Kind.LAND, place)):
            if LAND_IDLES_EARLY in self.faults and global_position(self.bus).alt < self._make.home.alt + 0.5:
                self._publish(self._make.at(Kind.IDLE, place))
            yield
        yield from self._stay(place)

    def _return(self) -> Steps:
        here, home, at = global_position(self.bus), self._make.home, self._make.at
        if not is_landed(self.bus):
            # Close to home, PX4 climbs only as high as it is far away, unless that cone is switched off.
            cone_m = math.hypot(*here.offset_to(home)[:2]) if self.params["RTL_CONE_ANG"] else math.inf
            climb_m = min(self.params["RTL_RETURN_ALT"], cone_m)
            cruise_m = max(here.alt, (here if RETURN_HIGH in self.faults else home).alt + climb_m)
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
            if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
                self._cruise_as(item)
            elif item.command == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                yield from self._return()
            else:
                yield from self._fly_item(item, last, items[self._mission_index + 1 :])
                last = last if last and PREVIOUS_STICKS in self.faults else self._triplet["current"]
            self._mission_index += 1
        self._mission_index = 0
        self.announce("Mission finished, " + ("landed" if is_landed(self.bus) else "loitering"))
        end = place_of(last) if last else global_position(self.bus)
        if IDLE_AFTER_MISSION in self.faults:
            self._publish(self._make.at(Kind.IDLE, end))
        else:
            yield from self._stay(end)

    def _cruise_as(self, item: Item) -> None:
        if SPEED_DROPPED not in self.faults:
            self._speed_m_s = _positive_or(item.param2, self._speed_m_s)
        self._throttle = _positive_or(item.param3, math.nan) / (1 if THROTTLE_IN_PERCENT in self.faults else 100)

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
        places = [each for each in later if each.command in POSITION_COMMANDS][NEXT_SKIPS in self.faults :]
        yield from self._fly(target, previous, self._make.of_item(places[0]) if passes and places else None)
        yield from self._wait(stay_s)
