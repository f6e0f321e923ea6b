"""The mission protocol. The stored mission is the topic `mission`."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from px4hil.link.dialect import Message, mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.wire import degrees_of, sender_of

INDEX_WRAPS = fault("mission-index-wraps", "Mission items are read from storage by an index of eight bits")
CACHE_STALE = fault("mission-cache-stale", "The navigator's cache gives it the second mission item for the third too")

POSITION_COMMANDS = {
    mav.MAV_CMD_NAV_WAYPOINT,
    mav.MAV_CMD_NAV_LOITER_UNLIM,
    mav.MAV_CMD_NAV_LOITER_TIME,
    mav.MAV_CMD_NAV_LOITER_TO_ALT,
    mav.MAV_CMD_NAV_TAKEOFF,
    mav.MAV_CMD_NAV_LAND,
}
RELATIVE_FRAMES = {mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT}
_GLOBAL_FRAMES = RELATIVE_FRAMES | {mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_GLOBAL_INT}
_OTHER_COMMANDS = {mav.MAV_CMD_DO_CHANGE_SPEED, mav.MAV_CMD_NAV_RETURN_TO_LAUNCH}
_MAX_ITEMS = 500
_RETRY_S = 0.25
_GIVE_UP_S = 5.0


class Item(NamedTuple):
    """In the order of MISSION_ITEM_INT's fields."""

    frame: int
    command: int
    autocontinue: int
    param1: float
    param2: float
    param3: float
    param4: float
    x: int
    y: int
    z: float

    def verdict(self) -> int:
        """The MAV_MISSION_RESULT that it deserves."""
        if self.frame not in _GLOBAL_FRAMES and self.frame != mav.MAV_FRAME_MISSION:
            return int(mav.MAV_MISSION_UNSUPPORTED_FRAME)
        if self.command not in (POSITION_COMMANDS if self.frame in _GLOBAL_FRAMES else _OTHER_COMMANDS):
            return int(mav.MAV_MISSION_UNSUPPORTED)
        if self.command in POSITION_COMMANDS and not math.isfinite(self.z):
            return int(mav.MAV_MISSION_INVALID_PARAM7)
        return int(mav.MAV_MISSION_ACCEPTED)

    @property
    def lat_lon(self) -> tuple[float, float]:
        return degrees_of(self.x), degrees_of(self.y)


@dataclass
class _Upload:
    partner: tuple[int, int]
    count: int
    items: list[Item] = field(default_factory=list)
    first: int = 0
    asked_s: float | None = None
    retries: int = 0


class Missions(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._items = [Item(*item) for item in board.hardware.load("mission").get("items", [])]
        self._current = 0
        self._upload: _Upload | None = None
        self.publish("mission", {"items": self._items, "current_seq": 0})
        self.wire.on(mav.MAVLINK_MSG_ID_MISSION_COUNT, self._begin_upload)
        self.wire.on(mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, self._receive_item)
        self.wire.on(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, self._send_count)
        self.wire.on(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, self._send_item)
        board.pollers.append(self._retry)

    def _acknowledge(self, request: Message, result: int) -> None:
        self.wire.send(mav.MAVLink_mission_ack_message(*sender_of(request), result, request.mission_type))

    def _begin_upload(self, message: Message) -> None:
        if message.count == 0:
            self._replace([] if message.mission_type == mav.MAV_MISSION_TYPE_MISSION else self._items, 0)
            self._acknowledge(message, mav.MAV_MISSION_ACCEPTED)
        elif message.mission_type != mav.MAV_MISSION_TYPE_MISSION:
            self._acknowledge(message, mav.MAV_MISSION_UNSUPPORTED)
        elif message.count > _MAX_ITEMS:
            self._acknowledge(message, mav.MAV_MISSION_NO_SPACE)
        else:
            self._upload = _Upload(sender_of(message), message.count)
            self._request_item(self._upload)

    def _request_item(self, upload: _Upload) -> None:
        old = self.board.hardware.layout == "v0"
        request = mav.MAVLink_mission_request_message if old else mav.MAVLink_mission_request_int_message
        self.wire.send(request(*upload.partner, len(upload.items)))
        upload.asked_s = None

    def _retry(self, wall_s: float) -> None:
        if (upload := self._upload) is None:
            return
        if upload.asked_s is None:
            upload.asked_s = wall_s
        elif upload.retries * _RETRY_S > _GIVE_UP_S:
            self._upload = None
            self.announce("Operation timeout", mav.MAV_SEVERITY_CRITICAL)
        elif wall_s - upload.asked_s > _RETRY_S:
            upload.retries += 1
            self._request_item(upload)

    def _receive_item(self, message: Message) -> None:
        if (upload := self._upload) is None:
            repeats_last = message.seq == len(self._items) - 1  # Our acknowledgement was lost.
            self._acknowledge(message, mav.MAV_MISSION_ACCEPTED if repeats_last else mav.MAV_MISSION_ERROR)
            return
        if message.seq != len(upload.items):
            return
        item = Item(*(getattr(message, name) for name in Item._fields))
        upload.items.append(item)
        upload.retries = 0
        if message.current:
            upload.first = message.seq
        accepted = item.verdict() == mav.MAV_MISSION_ACCEPTED
        if accepted and len(upload.items) < upload.count:
            self._request_item(upload)
            return
        self._upload = None
        if accepted:
            self._replace(upload.items, upload.first)
        self._acknowledge(message, item.verdict())

    def _send_count(self, request: Message) -> None:
        count = len(self._items) if request.mission_type == mav.MAV_MISSION_TYPE_MISSION else 0
        self.wire.send(mav.MAVLink_mission_count_message(*sender_of(request), count, request.mission_type))

    def _send_item(self, request: Message) -> None:
        if request.mission_type != mav.MAV_MISSION_TYPE_MISSION or request.seq >= len(self._items):
            self._acknowledge(request, mav.MAV_MISSION_ERROR)
            return
        index = request.seq % 256 if INDEX_WRAPS in self.faults else request.seq
        fields = self._items[index]._asdict() | {"current": request.seq == self._current}
        self.wire.send(mav.MAVLink_mission_item_int_message(*sender_of(request), request.seq, **fields))

    def _replace(self, items: list[Item], current: int) -> None:
        self._items, self._current = items, current
        self.board.hardware.store("mission", {"items": items})
        if CACHE_STALE in self.faults and len(items) > 2:
            items = [*items[:2], items[1], *items[3:]]
        self.publish("mission", {"items": items, "current_seq": current})
