"""The mission protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from harness.link.commands import RefusedError, degrees_e7, enum_name
from harness.link.dialect import Message, mav
from harness.link.frames import Frame, decode
from harness.link.link import Link

_ANSWERS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, mav.MAVLINK_MSG_ID_MISSION_ACK)


@dataclass(frozen=True)
class MissionItem:
    """One item as MAVLink carries it. By default its altitude is above home."""

    command: int
    params: tuple[float, float, float, float] = (0, 0, 0, math.nan)
    lat_deg: float = 0
    lon_deg: float = 0
    alt_m: float = 0
    frame: int = mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT


def upload_mission(link: Link, items: Sequence[MissionItem]) -> None:
    """Replace the mission; no items clears it. Older firmware asks with MISSION_REQUEST, newer with its _INT form."""
    wanted = -1
    while True:
        answer = _offer(link, items, wanted)
        if answer.get_msgId() == mav.MAVLINK_MSG_ID_MISSION_ACK:
            break
        wanted = answer.seq
    if answer.type != mav.MAV_MISSION_ACCEPTED:
        raise RefusedError(
            f"the mission was refused at item {max(wanted, 0)}: {enum_name('MAV_MISSION_RESULT', answer.type)}"
        )


def _offer(link: Link, items: Sequence[MissionItem], index: int) -> Message:
    """Send an item, or for -1 the count, and give the request for the next item or the verdict."""

    def progress(frame: Frame) -> Message | None:
        answer = decode(frame.raw)
        if answer.mission_type != mav.MAV_MISSION_TYPE_MISSION:
            return None
        if frame.msgid == mav.MAVLINK_MSG_ID_MISSION_ACK:
            return answer if answer.type != mav.MAV_MISSION_ACCEPTED or index == len(items) - 1 else None
        if answer.seq == index:
            link.send(message)
        return answer if index < answer.seq < len(items) else None

    if index < 0:
        message, what = mav.MAVLink_mission_count_message(*link.target, len(items)), "the mission's length"
    else:
        message, what = _item_message(link, items[index], index), f"mission item {index}"
    return link.request(lambda: link.send(message), _ANSWERS, progress, f"an answer to {what}")


def _item_message(link: Link, item: MissionItem, index: int) -> Message:
    place = (degrees_e7(item.lat_deg), degrees_e7(item.lon_deg), item.alt_m)
    return mav.MAVLink_mission_item_int_message(
        *link.target, index, item.frame, item.command, index == 0, True, *item.params, *place
    )
