"""A stand-in for the log stream where a link cannot carry one: the shell's `listener`, asked again and again."""

import struct
from collections.abc import Mapping
from typing import Any

from px4hil.link.link import Link
from px4hil.link.logstream import LogStream
from px4hil.link.shell import Shell
from px4hil.trace import records
from px4hil.trace.decoder import Decoder
from px4hil.trace.listener import parse_listener

# The topic by which a build's layout is known.
_ALWAYS = ("vehicle_local_position", 0)
_FLAG_BYTES = 40
_TYPES = {bool: ("bool", "?"), int: ("int64_t", "q"), float: ("double", "d")}


class PolledStream(LogStream):
    """It writes what it sees as a ULog with a hole after every sample, so no rule takes two for neighbours."""

    def __init__(self, link: Link, shell: Shell, reason: str) -> None:
        super().__init__(link)
        self.unproven = (
            f"{reason}, so topics were polled with `listener`: samples between two polls were not seen, values have "
            "five decimals, and no rule about rates, resets or steps from one sample to the next was checked"
        )
        self._shell = shell
        self._newest: dict[tuple[str, int], int | None] = {}
        """The timestamp of the last sample of each instance that is being watched."""
        self._ids: dict[tuple[str, int], int] = {}
        self._shapes: dict[str, list[tuple[str, type, int]]] = {}
        self._polled_us = 0

    @property
    def now_us(self) -> int:
        return self._polled_us

    @property
    def is_on(self) -> bool:
        return bool(self._newest)

    def start(self) -> None:
        self._decoder, self._ids, self._shapes, self._newest = Decoder(), {}, {}, {_ALWAYS: None}
        self._write(records.MAGIC + b"\x01" + records.UINT64.pack(0) + _record(records.FLAGS, bytes(_FLAG_BYTES)))
        self.refresh()

    def stop(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._newest = {}

    def refresh(self) -> None:
        began_us = self._link.now_us
        for topic, instance in list(self._newest):
            self._poll(topic, instance)
        self._polled_us = began_us

    def fields(self, topic: str) -> tuple[str, ...] | None:
        if topic not in self._shapes and "did not match" in self._poll(topic, 0):
            return None
        return super().fields(topic) or ("timestamp",)

    def count(self, topic: str, instance: int) -> int:
        self._newest.setdefault((topic, instance), None)
        return super().count(topic, instance)

    def _poll(self, topic: str, instance: int) -> str:
        text = self._shell.insist(f"listener {topic} -i {instance} -n 1")
        try:
            sample = parse_listener(text)
        except ValueError:
            return text
        if sample and sample["timestamp"] != self._newest.get((topic, instance)):
            self._newest[topic, instance] = sample["timestamp"]
            self._add(topic, instance, sample)
        return text

    def _add(self, topic: str, instance: int, sample: Mapping[str, Any]) -> None:
        values = {
            name: value if isinstance(value, list) else [value]
            for name, value in sample.items()
            if not isinstance(value, str) and "[" not in name
        }
        shape = [(name, type(items[0]), len(items) * isinstance(sample[name], list)) for name, items in values.items()]
        if topic not in self._shapes:
            self._shapes[topic] = shape
            self._write(_formats(topic, shape))
        if shape != self._shapes[topic]:
            return  # A lost packet took lines out of it.
        if (topic, instance) not in self._ids:
            self._ids[topic, instance] = len(self._ids)
            announcement = struct.pack("<BH", instance, self._ids[topic, instance]) + topic.encode()
            self._write(_record(records.SUBSCRIPTION, announcement))
        packed = b"".join(_pack(kind, values[name]) for name, kind, _ in shape)
        data = _record(records.DATA, records.UINT16.pack(self._ids[topic, instance]) + packed)
        self._write(data + _record(records.DROPOUT, records.UINT16.pack(0)))


def _pack(kind: type, items: list[Any]) -> bytes:
    if kind is int:
        return b"".join((int(item) % 2**64).to_bytes(8, "little") for item in items)
    return struct.pack(f"<{len(items)}{_TYPES[kind][1]}", *items)


def _formats(topic: str, shape: list[tuple[str, type, int]]) -> bytes:
    definitions = {topic: ""}
    for name, kind, length in shape:
        group, _, field = name.rpartition(".")
        owner = f"{topic}__{group}" if group else topic
        if owner not in definitions:
            definitions[owner] = ""
            definitions[topic] += f"{owner} {group};"
        spelt = "uint64_t" if field == "timestamp" else _TYPES[kind][0]
        definitions[owner] += f"{spelt}{f'[{length}]' if length else ''} {field};"
    return b"".join(_record(records.FORMAT, f"{name}:{fields}".encode()) for name, fields in definitions.items())


def _record(kind: int, body: bytes) -> bytes:
    return records.HEADER.pack(len(body), kind) + body
