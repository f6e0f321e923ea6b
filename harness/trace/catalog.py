"""All that a ULog says besides its samples. The file reader and the live decoder both keep one."""

import struct
from dataclasses import dataclass, replace
from typing import Any

from px4hil.trace import records
from px4hil.trace.formats import TYPE_BYTES, TYPE_CODES, FormatError, Formats, Layout, LimitError
from px4hil.trace.records import UINT16, UINT64, Bytes
from px4hil.trace.trace import Gap, LogText

# PX4's logger takes at most 255 subscriptions.
MAX_SUBSCRIPTIONS = 4096
# More would tell nobody anything new; the gaps and holes stay complete.
MAX_DAMAGE_SENTENCES = 100

_LEVELS = ("EMERGENCY", "ALERT", "CRITICAL", "ERROR", "WARNING", "NOTICE", "INFO", "DEBUG")


@dataclass(frozen=True)
class Subscription:
    topic: str
    instance: int
    layout: Layout

    def fits(self, body_size: int) -> bool:
        return body_size - UINT16.size in (self.layout.size, self.layout.padded_size)


class Gaps:
    """The gaps so far. The newest stays open until a later sample shows where it ends."""

    def __init__(self) -> None:
        self.found: list[Gap] = []
        self.is_open = False

    def open(self, start_us: int, duration_us: int, cause: str) -> None:
        if self.is_open:
            self._extend(self.found[-1].end_us + duration_us)
        else:
            self.found.append(Gap(start_us, start_us + duration_us, cause))
        self.is_open = True

    def see(self, timestamp_us: int) -> None:
        if self.is_open and timestamp_us > self.found[-1].start_us:
            self._extend(timestamp_us)
            self.is_open = False

    def _extend(self, end_us: int) -> None:
        self.found[-1] = replace(self.found[-1], end_us=max(end_us, self.found[-1].end_us))


class Catalog:
    def __init__(self) -> None:
        self.formats = Formats()
        self.subscriptions: dict[int, Subscription] = {}
        self.info: dict[str, Any] = {}
        self.parameters: dict[str, int | float] = {}
        self.texts: list[LogText] = []
        self.damage: list[str] = []
        self.in_data_section = False
        self._subscriptions_seen = 0
        self._reported_ids: set[int] = set()

    def take(self, kind: int, body: Bytes, offset: int) -> None:
        """Note a well-formed record, which lies at this offset in the log."""
        self.in_data_section |= kind in records.OPENS_DATA_SECTION
        if kind == records.FORMAT:
            self.formats.define(_text(body))
        elif kind == records.SUBSCRIPTION:
            self._subscribe(subscription_id(body), _text(body[3:]), body[0], offset)
        elif kind in (records.TEXT, records.TAGGED_TEXT):
            start = 1 if kind == records.TEXT else 3
            self.texts.append(
                LogText(UINT64.unpack_from(body, start)[0], _LEVELS[body[0] & 7], _text(body[start + 8 :]))
            )
        elif kind == records.INFO:
            name, value = named_value(body)
            self.info[name] = value
        elif kind == records.PARAMETER and not self.in_data_section:
            self.set_parameter(body)

    def set_parameter(self, body: Bytes) -> None:
        name, value = named_value(body)
        if isinstance(value, int | float):
            self.parameters[name] = value

    def report(self, offset: int, sentence: str) -> None:
        if len(self.damage) < MAX_DAMAGE_SENTENCES:
            self.damage.append(f"At byte {offset}, {sentence}.")
        elif len(self.damage) == MAX_DAMAGE_SENTENCES:
            self.damage.append(f"At byte {offset} there is more damage; the rest is not listed.")

    def report_stray(self, identifier: int, offset: int) -> None:
        """Say, once for each id, that data records match no subscription."""
        if identifier not in self._reported_ids:
            self._reported_ids.add(identifier)
            known = self.subscriptions.get(identifier)
            fault = f"of {known.topic} do not fit its format" if known else f"with id {identifier} name no topic"
            self.report(offset, f"samples {fault} and are left out")

    def _subscribe(self, identifier: int, topic: str, instance: int, offset: int) -> None:
        self._subscriptions_seen += 1
        if self._subscriptions_seen > MAX_SUBSCRIPTIONS:
            raise LimitError(f"the log has more than {MAX_SUBSCRIPTIONS} subscriptions")
        try:
            self.subscriptions[identifier] = Subscription(topic, instance, self.formats.of_topic(topic))
        except FormatError as error:
            self.subscriptions.pop(identifier, None)
            self._reported_ids.add(identifier)
            self.report(offset, f"{topic} cannot be read: {error}")


def subscription_id(body: Bytes) -> int:
    return int.from_bytes(body[1:3], "little")


def dropout_us(body: Bytes) -> int:
    return int.from_bytes(body, "little") * 1000


def named_value(body: Bytes) -> tuple[str, Any]:
    """The name and value in an info or parameter record: text, a number, or else the raw bytes."""
    type_name, _, name = _text(body[1 : 1 + body[0]]).partition(" ")
    raw = bytes(body[1 + body[0] :])
    if type_name.startswith("char["):
        return name, _text(raw)
    if TYPE_BYTES.get(type_name) == len(raw):
        return name, struct.unpack("<" + TYPE_CODES[type_name], raw)[0]
    return name, raw


def _text(raw: Bytes) -> str:
    return raw.rstrip(b"\0").decode("utf-8", "replace")
