"""What a ground station does with a mission, a fence and rally points."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from px4hil.errors import FirmwareError, InputError
from px4hil.link.commands import RefusedError, enum_name
from px4hil.link.dialect import mav
from px4hil.link.missions import MissionItem, upload_mission
from px4hil.rig.arguments import whole, within
from px4hil.run.abilities.pilot import TRAVEL_S, FlightMode, Pilot
from px4hil.run.case import Case
from px4hil.run.samples import Sample

_ITEMS_SAID = 3
# They mean the same. Older builds accept a rally point in the first, and then return to 0°, 0°.
_PLAIN_FRAMES = {
    mav.MAV_FRAME_GLOBAL_INT: mav.MAV_FRAME_GLOBAL,
    mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT: mav.MAV_FRAME_GLOBAL_RELATIVE_ALT,
}
_MODELLED = {
    *(mav.MAV_CMD_NAV_WAYPOINT, mav.MAV_CMD_NAV_LOITER_UNLIM, mav.MAV_CMD_NAV_LOITER_TIME),
    *(mav.MAV_CMD_NAV_TAKEOFF, mav.MAV_CMD_NAV_LAND, mav.MAV_CMD_DO_CHANGE_SPEED),
    *(mav.MAV_CMD_NAV_LOITER_TO_ALT, mav.MAV_CMD_NAV_RETURN_TO_LAUNCH),
}


class Mission:
    """Items are counted from 0."""

    def __init__(self, case: Case, pilot: Pilot) -> None:
        self._case, self._link, self._timeline, self._pilot = case, case.bench.link, case.timeline, pilot
        self._host = case.sensors.scene.host
        self._count = self._changed_us = 0

    def upload(self, items: Sequence[MissionItem], *, refused: bool = False) -> None:
        """Replace it, without a change of mode. The test fails if it is refused, or with `refused`, unless it is."""
        if refused:
            self._host.require("the checks on a mission")
            self._timeline.checked = True
        for item in _checked(items):
            if item.command not in _MODELLED or not item.autocontinue:
                self._host.require(f"the mission item {_said(item)}")
        self._changed_us = self._timeline.now_us
        self._send("mission", items, mav.MAV_MISSION_TYPE_MISSION, refused)
        self._count = self._count if refused else len(items)

    def pause(self) -> None:
        self._pilot.switch(FlightMode.HOLD)

    def resume(self) -> None:
        self._host.require("resuming a mission")
        self._pilot.switch(FlightMode.MISSION)

    def jump_to(self, index: int) -> None:
        """Make this item the current one. PX4 gives no answer, so look at what it then does."""
        index = whole("index", index, 0, 2**16 - 1)
        self._host.require("jumps within a mission")
        self._timeline.stimulus(f"mission item {index} made current")
        self._link.send(mav.MAVLink_mission_set_current_message(*self._link.target, index))

    def wait_for_item(self, index: int, *, within_s: float = TRAVEL_S) -> None:
        """Until it is the current one."""
        index = self._index(index)
        self._await(lambda result: result.seq_current == index, f"make item {index} current", within_s)

    def wait_until_finished(self, *, within_s: float = TRAVEL_S) -> None:
        self._index(0)
        self._await(lambda result: result.finished, "finish its mission", within_s)

    def set_rally_points(self, items: Sequence[MissionItem]) -> None:
        self._replace("rally points", items, mav.MAV_MISSION_TYPE_RALLY)

    def set_fence(self, items: Sequence[MissionItem]) -> None:
        self._replace("fence", items, mav.MAV_MISSION_TYPE_FENCE)

    def _replace(self, name: str, items: Sequence[MissionItem], kind: int) -> None:
        # A board's journal keeps its mission, but not these.
        self._host.require("a fence or rally points that a test may replace", simulator=True)
        self._host.boot_afterwards()
        items = [replace(item, frame=_PLAIN_FRAMES.get(item.frame, item.frame)) for item in _checked(items)]
        self._send(name, items, kind, refused=False)

    def _send(self, name: str, items: Sequence[MissionItem], kind: int, refused: bool) -> None:
        self._timeline.stimulus(", ".join([f"{name} of {len(items)} items", *map(_said, items[:_ITEMS_SAID])]))
        try:
            upload_mission(self._link, items, kind)
        except RefusedError as refusal:
            # To the bench's own housekeeping a refusal is a bench error. To a test it is the firmware's answer.
            if not refused:
                raise FirmwareError(str(refusal)) from None
        else:
            if refused:
                raise FirmwareError(f"the {name} was accepted, but should have been refused")

    def _index(self, index: int) -> int:
        if not self._count:
            raise InputError("this test has uploaded no mission; call flight.start_mission first")
        return whole("index", index, 0, self._count - 1)

    def _await(self, holds: Callable[[Sample], bool], what: str, within_s: float) -> None:
        within("within_s", within_s, 0)
        self._host.require("the progress of a mission")
        self._timeline.checked = True
        self._pilot.until("mission_result", lambda s: s.timestamp >= self._changed_us and holds(s), what, within_s)


def _checked(items: Sequence[MissionItem]) -> Sequence[MissionItem]:
    if not isinstance(items, Sequence) or not all(isinstance(item, MissionItem) for item in items):
        raise InputError(f"a mission is a list of items, such as [waypoint(place)] from px4hil.mission, not {items!r}")
    return items


def _said(item: MissionItem) -> str:
    name = enum_name("MAV_CMD", item.command).removeprefix("MAV_CMD_")
    return f"{name}({', '.join(f'{param:g}' for param in item.params)})"
