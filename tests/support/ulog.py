"""Builds ULog files and streams for tests. It shares no code with the decoder, so that it can check it.

log = ULogBuilder().format("demo", "uint64_t timestamp", "float[2] xy", "bool valid")
log.sample("demo", timestamp=1000, xy=[1, 2]).dropout(50).sample("demo", timestamp=60_000, valid=True)
path = log.write(tmp_path / "demo.ulg")
"""

import re
import struct
from itertools import pairwise

import numpy as np

_TYPES = {"float": "<f4", "double": "<f8", "bool": "u1", "char": "i1"}
_FROM_MSG = {"float32": "float", "float64": "double", "bool": "bool", "char": "char"}
PACKET_BYTES = 249


def record(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


class ULogBuilder:
    """Records are written in the order of the calls, so formats, info and initial parameters come first."""

    def __init__(self, incompatible_flags=0):
        flags = record("B", struct.pack("<5Q", 0, incompatible_flags, 0, 0, 0))
        self.data = bytearray(b"ULog\x01\x12\x35\x01" + bytes(8) + flags)
        self._formats = {}
        self._ids = {}

    def __bytes__(self):
        return bytes(self.data)

    def write(self, path):
        path.write_bytes(self.data)
        return path

    def add(self, kind, body):
        self.data += record(kind, body)
        return self

    def format(self, name, *fields):
        """Each field is written as in a ULog: "float[2] xy"."""
        self._formats[name] = fields
        return self.add("F", f"{name}:{''.join(f'{field};' for field in fields)}".encode())

    def format_from_spec(self, topic, specs, message=None):
        """The format of a MessageSpec (by default the topic's current one) and of the types nested in it."""
        fields = []
        for field in (message or specs.for_topic(topic)[0]).fields:
            nested = specs.nested(field)
            kind = nested.topics[0] if nested else _FROM_MSG.get(field.type, f"{field.type}_t")
            if nested and kind not in self._formats:
                self.format_from_spec(kind, specs, nested)
            fields.append(f"{kind}[{field.length}] {field.name}" if field.length else f"{kind} {field.name}")
        return self.format(topic, *fields)

    def info(self, name, text):
        return self._named("I", f"char[{len(text.encode())}] {name}", text.encode())

    def parameter(self, name, value):
        kind, code = ("float", "<f") if isinstance(value, float) else ("int32_t", "<i")
        return self._named("P", f"{kind} {name}", struct.pack(code, value))

    def text(self, timestamp_us, text, level=6):
        return self.add("L", struct.pack("<BQ", ord("0") + level, timestamp_us) + text.encode())

    def dropout(self, duration_ms):
        return self.add("O", struct.pack("<H", duration_ms))

    def subscribe(self, topic, instance=0):
        self._ids[topic, instance] = identifier = len(self._ids)
        return self.add("A", struct.pack("<BH", instance, identifier) + topic.encode())

    def sample(self, topic, instance=0, **values):
        """One sample, subscribing first if need be. Other fields are 0. For nested ones: `**{"current.yaw": 1}`."""
        return self.samples(topic, {name: [value] for name, value in values.items()}, instance)

    def samples(self, topic, columns, instance=0):
        """A sample for each item of the column "timestamp"; another column may be one value for them all."""
        if (topic, instance) not in self._ids:
            self.subscribe(topic, instance)
        fields = list(self._flatten(topic))
        while fields[-1][0].startswith("_padding"):
            fields.pop()
        rows = np.zeros(len(columns["timestamp"]), fields)
        for name, values in columns.items():
            rows[name] = values
        for row in rows:
            self.add("D", struct.pack("<H", self._ids[topic, instance]) + row.tobytes())
        return self

    def _named(self, kind, key, value):
        return self.add(kind, bytes([len(key)]) + key.encode() + value)

    def _flatten(self, name, prefix=""):
        for field in self._formats[name]:
            kind, length, label = re.fullmatch(r"(\w+)(?:\[(\d+)\])? (\w+)", field).groups()
            if kind not in self._formats:
                yield prefix + label, _TYPES.get(kind, kind.removesuffix("_t")), (int(length),) if length else ()
                continue
            for place in [f"{label}[{index}]" for index in range(int(length))] if length else [label]:
                yield from self._flatten(kind, f"{prefix}{place}.")


def record_starts(data):
    position = 16
    while position + 3 <= len(data):
        yield position
        position += 3 + int.from_bytes(data[position : position + 2], "little")


def packets(data):
    """The (sequence, first_message_offset, data) of the LOGGING_DATA packets that would carry this ULog."""
    firsts = {0: 0}
    for start in record_starts(data):
        firsts.setdefault(start // PACKET_BYTES, start % PACKET_BYTES)
    return [
        (number % 2**16, firsts.get(number, 255), bytes(data[start : start + PACKET_BYTES]))
        for number, start in enumerate(range(0, len(data), PACKET_BYTES))
    ]


def rows(trace):
    """The bytes of each sample."""
    parts = [np.ascontiguousarray(column).view(np.uint8).reshape(len(trace), -1) for column in trace.columns.values()]
    return [row.tobytes() for row in np.hstack(parts)]


def assert_only_holes_differ(trace, whole):
    """Every sample is a true one, in order, and wherever one is missing the trace says so."""
    true_rows, own, holes, position = rows(whole), rows(trace), trace.holes.tolist(), 0
    for start, stop in pairwise(sorted({0, *holes, len(own)})):
        size = stop - start
        earliest = position if stop in holes else len(true_rows) - size
        places = range(earliest, len(true_rows) if start in holes else 1)
        found = next(
            (at for at in places if true_rows[at] == own[start] and true_rows[at : at + size] == own[start:stop]), -1
        )
        assert found >= position, f"samples {start} to {stop} of {trace.name} are wrong or hide a loss"
        position = found + size


def two_topics(count):
    """A log of `count` samples of "fast", 4 ms apart, and a quarter as many of "slow", all with random contents."""
    chance = np.random.default_rng(0)
    log = ULogBuilder().info("sys_name", "PX4").parameter("SYS_AUTOSTART", 10016)
    log.format("fast", "uint64_t timestamp", "float[30] values", "uint8_t[4] _padding0")
    log.format("slow", "uint64_t timestamp", "uint32_t n", "bool valid")
    log.subscribe("fast").subscribe("slow").text(1, "ready")
    for index in range(count):
        log.sample("fast", timestamp=4000 * (index + 1), values=chance.random(30))
        if index % 4 == 0:
            log.sample("slow", timestamp=4000 * (index + 1), n=chance.integers(2**32), valid=True)
    return log
