"""Why PX4 will not arm or change mode, in its own words. Many of its checks send only an event, and no text."""

import json
import lzma
import re
import struct
from contextlib import suppress
from typing import Any

from px4hil.errors import BenchError
from px4hil.link.commands import command_result, try_command
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import EVENT, Frame, decode
from px4hil.link.ftp import Ftp
from px4hil.link.link import Link

# Builds that are short of flash leave it out.
_CATALOGUE = "/etc/extras/all_events.json.xz"
_MAX_CATALOGUE_BYTES = 2**23
_EVENT = struct.Struct("<I6x2xB40s")
_CHECKS = ("arming_check", "health")
_CODES = {"float": "f"} | {
    f"{sign}int{bits}_t": code.upper() if sign else code
    for bits, code in ((8, "b"), (16, "h"), (32, "i"), (64, "q"))
    for sign in ("", "u")
}
_PLACEHOLDER = re.compile(r"\{(\d+)(?::(?:\.(\d))?([^}]*))?\}")
# PX4 sends twenty texts a second, and complains of a mode once in one.
_REPORT_US = 1_100_000
_HAS_EVENT = re.compile(r"\t$|^Preflight")


def explain(link: Link, refusal: str, nav_state: int | None = None, refused: Message | None = None) -> str:
    """The refusal, with what PX4's checks hold against that mode or any, and what it says when it is asked again."""
    with link.inbox(mav.MAVLINK_MSG_ID_STATUSTEXT, EVENT) as inbox, suppress(BenchError):
        for _ in range(2):
            if refused:
                command_result(link, refused)
            try_command(link, mav.MAV_CMD_RUN_PREARM_CHECKS)
            _let_report(link)
    with link.lock:
        frames = list(inbox)
    events = [frame for frame in frames if frame.msgid == EVENT]
    catalogue = _catalogue(link) if events else {}
    told = [text for frame in events if (text := event_text(frame.payload, catalogue, nav_state))]
    # A text that ends in a tab, and that of a check, are what an event says too.
    said = [text.strip() for text in _texts(frames) if not (told and _HAS_EVENT.search(text))]
    reasons = dict.fromkeys([*told, *said])
    return f"{refusal}; PX4 says: {'; '.join(reasons)}" if reasons else f"{refusal}; PX4 gave no reason"


def _let_report(link: Link) -> None:
    end_us = link.now_us + _REPORT_US
    link.wait(lambda: link.now_us > end_us, "the report of PX4's checks", 2 * _REPORT_US / 1e6)


def _catalogue(link: Link) -> dict[str, Any]:
    with suppress(BenchError, lzma.LZMAError, ValueError, KeyError, TypeError):
        packed = Ftp(link).read(_CATALOGUE)
        return dict(json.loads(lzma.LZMADecompressor().decompress(packed, _MAX_CATALOGUE_BYTES))["components"])
    return {}


def event_text(payload: bytes, catalogue: dict[str, Any], nav_state: int | None) -> str:
    """Empty unless it is a complaint that the catalogue has, and that bears on this mode."""
    number, levels, packed = _EVENT.unpack_from(payload.ljust(_EVENT.size, b"\0"))
    with suppress(KeyError, IndexError, TypeError, ValueError, struct.error):
        component = catalogue[str(number >> 24)]
        for group, listed in component["event_groups"].items():
            if event := listed["events"].get(str(number & 0xFFFFFF)):
                enums = [component["enums"].get(each["type"], each) for each in event.get("arguments", ())]
                values = struct.unpack_from("<" + "".join(_CODES[each["type"]] for each in enums), packed)
                # A check's first argument has a bit for each mode that it forbids.
                if group in _CHECKS and "type" not in event:
                    bears = values[0] >> nav_state & 1 if nav_state is not None else values[0]
                else:
                    bears = levels & 0xF <= mav.MAV_SEVERITY_WARNING
                return _filled(event["message"], enums, values) if bears else ""
    return ""


def _filled(message: str, enums: list[dict[str, Any]], values: tuple[Any, ...]) -> str:
    def shown(place: re.Match[str]) -> str:
        enum, value = enums[int(place[1]) - 1], values[int(place[1]) - 1]
        if entry := enum.get("entries", {}).get(str(value)):
            return str(entry["description"])
        return (f"{value:.{place[2]}f}" if place[2] else f"{value:.7g}") + f" {place[3] or ''}".removesuffix(
            "_v"
        ).rstrip()

    return _PLACEHOLDER.sub(shown, message)


def _texts(frames: list[Frame]) -> list[str]:
    """The warnings and worse. A long one comes in pieces."""
    texts: list[str] = []
    for frame in frames:
        if frame.msgid != EVENT and (message := decode(frame.raw)).severity <= mav.MAV_SEVERITY_WARNING:
            texts.append((texts.pop() if message.chunk_seq and texts else "") + message.text)
    return texts
