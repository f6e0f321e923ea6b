"""The mission that a board holds, read and written back field for field."""

from collections.abc import Mapping, Sequence

from harness.link.commands import RefusedError, enum_name
from harness.link.dialect import Message, mav
from harness.link.frames import Frame, decode
from harness.link.link import Link
from harness.link.parameters import Value

Item = Mapping[str, Value]

_FIELDS = ("frame", "command", "current", "autocontinue", "param1", "param2", "param3", "param4", "x", "y", "z")
_COUNT, _ITEM, _ACK = (getattr(mav, f"MAVLINK_MSG_ID_MISSION_{name}") for name in ("COUNT", "ITEM_INT", "ACK"))
_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)


def read_mission(link: Link) -> list[dict[str, Value]]:
    count = _exchange(link, mav.MAVLink_mission_request_list_message(*link.target), (_COUNT,), None).count
    requests = (mav.MAVLink_mission_request_int_message(*link.target, index) for index in range(count))
    items = [_exchange(link, request, (_ITEM,), request.seq) for request in requests]
    if items:
        link.send(mav.MAVLink_mission_ack_message(*link.target, mav.MAV_MISSION_ACCEPTED))
    return [{name: getattr(item, name) for name in _FIELDS} for item in items]


def put_mission_back(link: Link, items: Sequence[Item]) -> bool:
    """Says whether the board held another."""
    if _text(read_mission(link)) == _text(items):
        return False
    offers = [mav.MAVLink_mission_count_message(*link.target, len(items))]
    offers += [mav.MAVLink_mission_item_int_message(*link.target, index, **item) for index, item in enumerate(items)]
    for index, offer in enumerate(offers[:-1]):
        _exchange(link, offer, _REQUESTS, index)
    _exchange(link, offers[-1], (_ACK,), None)
    return True


def _text(items: Sequence[Item]) -> str:
    """Comparable, though an item has NaNs."""
    return repr([[item[name] for name in _FIELDS] for item in items])


def _exchange(link: Link, message: Message, answers: tuple[int, ...], index: int | None) -> Message:
    def accept(frame: Frame) -> Message | None:
        answer = decode(frame.raw)
        if answer.mission_type != mav.MAV_MISSION_TYPE_MISSION:
            return None
        if frame.msgid == _ACK and answer.type != mav.MAV_MISSION_ACCEPTED:
            raise RefusedError(f"{message.get_type()} was answered with {enum_name('MAV_MISSION_RESULT', answer.type)}")
        return answer if frame.msgid in answers and (index is None or answer.seq == index) else None

    return link.request(lambda: link.send(message), (*{*answers, _ACK},), accept, f"an answer to {message.get_type()}")
