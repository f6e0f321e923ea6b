"""The mission protocol."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from px4hil.link.commands import RefusedError, degrees_e7, enum_name
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, decode
from px4hil.link.link import Link

StoredItem = Mapping[str, int | float]
"""The fields of a MISSION_ITEM_INT, exactly as the controller holds them."""

_FIELDS = ("frame", "command", "current", "autocontinue", "param1", "param2", "param3", "param4", "x", "y", "z")
_COUNT, _ITEM, _ACK = (getattr(mav, f"MAVLINK_MSG_ID_MISSION_{name}") for name in ("COUNT", "ITEM_INT", "ACK"))
# Older firmware asks with the first, and newer with the second.
_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)


@dataclass(frozen=True)
class MissionItem:
    """One item as MAVLink carries it. By default its altitude is above home."""

    command: int
    params: tuple[float, float, float, float] = (0, 0, 0, math.nan)
    lat_deg: float = 0
    lon_deg: float = 0
    alt_m: float = 0
    frame: int = mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
    autocontinue: bool = True


def upload_mission(link: Link, items: Sequence[MissionItem], kind: int = mav.MAV_MISSION_TYPE_MISSION) -> None:
    """Replace the mission, the fence or the rally points; no items clears it."""
    _upload(link, [_stored(item, current=index == 0) for index, item in enumerate(items)], kind)


def read_mission(link: Link) -> list[dict[str, int | float]]:
    count = _exchange(link, mav.MAVLink_mission_request_list_message(*link.target), (_COUNT,), None).count
    requests = (mav.MAVLink_mission_request_int_message(*link.target, index) for index in range(count))
    items = [_exchange(link, request, (_ITEM,), request.seq) for request in requests]
    # PX4 refuses an upload as busy until the download is acknowledged, even one of no items.
    link.send(mav.MAVLink_mission_ack_message(*link.target, mav.MAV_MISSION_ACCEPTED))
    return [{name: getattr(item, name) for name in _FIELDS} for item in items]


def put_mission_back(link: Link, items: Sequence[StoredItem]) -> bool:
    """Says whether the controller held another."""
    differs = _comparable(read_mission(link)) != _comparable(items)
    if differs:
        _upload(link, items)
    return differs


def _stored(item: MissionItem, current: bool) -> StoredItem:
    # An item without a place has its fifth and sixth parameters there, unscaled.
    scale = 1e-7 if item.frame == mav.MAV_FRAME_MISSION else 1
    place = (degrees_e7(item.lat_deg * scale), degrees_e7(item.lon_deg * scale), item.alt_m)
    return dict(zip(_FIELDS, (item.frame, item.command, current, item.autocontinue, *item.params, *place), strict=True))


def _comparable(items: Sequence[StoredItem]) -> str:
    """As text, since an item has NaNs."""
    return repr([[item[name] for name in _FIELDS] for item in items])


def _upload(link: Link, items: Sequence[StoredItem], kind: int = mav.MAV_MISSION_TYPE_MISSION) -> None:
    """The count and each item are answered by the request for the next, and the last by the verdict."""
    offers = [mav.MAVLink_mission_count_message(*link.target, len(items), kind)]
    offers += [
        mav.MAVLink_mission_item_int_message(*link.target, index, **item, mission_type=kind)
        for index, item in enumerate(items)
    ]
    for index, offer in enumerate(offers[:-1]):
        _exchange(link, offer, _REQUESTS, index)
    _exchange(link, offers[-1], (_ACK,), None)


def _exchange(link: Link, message: Message, answers: tuple[int, ...], index: int | None) -> Message:
    what = message.get_type() + (f" {message.seq}" if hasattr(message, "seq") else "")

    def accept(frame: Frame) -> Message | None:
        answer = decode(frame.raw)
        if answer.mission_type != message.mission_type:
            return None
        if frame.msgid == _ACK and answer.type != mav.MAV_MISSION_ACCEPTED:
            raise RefusedError(f"{what} was refused: {enum_name('MAV_MISSION_RESULT', answer.type)}")
        return answer if frame.msgid in answers and (index is None or answer.seq == index) else None

    return link.request(lambda: link.send(message), (*{*answers, _ACK},), accept, f"an answer to {what}")
