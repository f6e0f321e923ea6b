"""ULog format definitions, and the view of raw samples as numpy columns that they give."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from px4hil.trace.trace import Column

# PX4 nests one type deep and its widest message has some 200 columns. A record's 16-bit length sets the size limit.
MAX_NESTING = 8
MAX_COLUMNS = 2048
MAX_SAMPLE_BYTES = 0xFFFF - 2

# As struct and numpy both spell them.
TYPE_CODES = {
    "int8_t": "b",
    "uint8_t": "B",
    "int16_t": "h",
    "uint16_t": "H",
    "int32_t": "i",
    "uint32_t": "I",
    "int64_t": "q",
    "uint64_t": "Q",
    "float": "f",
    "double": "d",
    "bool": "?",
    "char": "b",
}
TYPE_BYTES = {name: np.dtype(code).itemsize for name, code in TYPE_CODES.items()}

# A quaternion.
_LONGEST_VECTOR = 4
# Rows that stay in the processor's cache while their columns are copied out.
_TILE_BYTES = 2**18

_FIELD = re.compile(r"([\w/-]{1,255})(?:\[([1-9]\d{0,18})\])? (\w{1,255})", re.ASCII)


class FormatError(ValueError):
    """A topic's format is missing or malformed, so its samples cannot be read."""


class LimitError(ValueError):
    """The log asks for more than any real one does."""


class _Field(NamedTuple):
    name: str
    type: str
    length: int | None
    nested: "Layout | None"

    @property
    def size(self) -> int:
        return (self.nested.padded_size if self.nested else TYPE_BYTES[self.type]) * (self.length or 1)

    @property
    def is_padding(self) -> bool:
        return self.name.startswith("_padding")


class _Place(NamedTuple):
    offset: int
    type: str
    length: int | None


class _Run(NamedTuple):
    """Neighbouring fields whose items have one size."""

    offset: int
    item_bytes: int
    items: int
    names: list[str]


class Layout:
    """Where each field of a message lies in a sample."""

    def __init__(self, fields: list[_Field]) -> None:
        self._fields = fields
        self.depth: int = 1 + max((field.nested.depth for field in fields if field.nested), default=0)
        self.width: int = sum(field.nested.width * (field.length or 1) if field.nested else 1 for field in fields)
        self.padded_size = 0
        self.size = 0
        """Without the padding at the end, which loggers may leave out."""
        self.timestamp_offset = -1
        for field in fields:
            if field[:3] == ("timestamp", "uint64_t", None):
                self.timestamp_offset = self.padded_size
            self.padded_size += field.size
            if not field.is_padding:
                self.size = self.padded_size

    @cached_property
    def places(self) -> dict[str, _Place]:
        """By column name."""
        return dict(self._flatten("", 0))

    @cached_property
    def runs(self) -> list[_Run]:
        """Of all fields but long arrays, which are read along their rows."""
        runs: list[_Run] = []
        for name, (offset, type_name, length) in self.places.items():
            if (items := length or 1) <= _LONGEST_VECTOR:
                run = _Run(offset, TYPE_BYTES[type_name], items, [name])
                if (
                    runs
                    and (last := runs[-1]).item_bytes == run.item_bytes
                    and last.offset + last.items * last.item_bytes == offset
                ):
                    run = _Run(last.offset, last.item_bytes, last.items + items, [*runs.pop().names, name])
                runs.append(run)
        return runs

    def _flatten(self, prefix: str, offset: int) -> Iterator[tuple[str, _Place]]:
        for field in self._fields:
            if field.nested and not field.is_padding:
                for index in range(field.length or 1):
                    name = f"{field.name}[{index}]" if field.length else field.name
                    yield from field.nested._flatten(f"{prefix}{name}.", offset + index * field.nested.padded_size)
            elif not field.is_padding:
                yield prefix + field.name, _Place(offset, field.type, field.length)
            offset += field.size


class Formats:
    """A log's format definitions. Each is worked out when first needed, since it may name one that comes later."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._layouts: dict[str, Layout] = {}

    def define(self, definition: str) -> None:
        name, _, fields = definition.partition(":")
        self._texts.setdefault(name, fields)

    def of_topic(self, topic: str) -> Layout:
        layout = self._layout(topic, MAX_NESTING)
        if layout.timestamp_offset < 0:
            raise FormatError(f"the format of {topic} has no uint64_t timestamp")
        return layout

    def _layout(self, name: str, levels_left: int) -> Layout:
        if name not in self._layouts and levels_left:
            self._layouts[name] = self._build(name, levels_left)
        if not levels_left or self._layouts[name].depth > levels_left:
            raise LimitError(f"formats nest more than {MAX_NESTING} deep at {name}")
        return self._layouts[name]

    def _build(self, name: str, levels_left: int) -> Layout:
        if name not in self._texts:
            raise FormatError(f"the format of {name} is missing")
        fields = []
        for text in filter(None, self._texts[name].split(";")):
            if not (match := _FIELD.fullmatch(text)):
                raise FormatError(f"the format of {name} has the malformed field {text[:60]!r}")
            nested = None if match[1] in TYPE_CODES else self._layout(match[1], levels_left - 1)
            fields.append(_Field(match[3], match[1], int(match[2]) if match[2] else None, nested))
        names = [field.name for field in fields if not field.is_padding]
        if not names or len(set(names)) < len(names):
            raise FormatError(f"the format of {name} has no fields, or two of one name")
        layout = Layout(fields)
        if layout.padded_size > MAX_SAMPLE_BYTES or layout.width > MAX_COLUMNS:
            raise LimitError(f"the format of {name} has more than {MAX_SAMPLE_BYTES} bytes or {MAX_COLUMNS} columns")
        return layout


@dataclass(frozen=True, eq=False)
class Columns(Mapping[str, Column]):
    """Read-only columns over samples that lie end to end. A column costs nothing until it is asked for."""

    layout: Layout
    rows: bytes | bytearray | Column

    def __getitem__(self, name: str) -> Column:
        offset, type_name, length = self.layout.places[name]
        count = len(self.rows) // self.layout.size
        column: Column = np.ndarray(
            (count, length) if length else (count,),
            "u1" if type_name == "bool" else "<" + TYPE_CODES[type_name],
            self.rows,
            offset if count else 0,
            (self.layout.size, TYPE_BYTES[type_name]) if length else (self.layout.size,),
        )
        if type_name == "bool":
            # C takes any byte but 0 as true, while numpy's bool misbehaves on bytes above 1.
            column = column != 0
        column.flags.writeable = False
        return column

    def gathered(self) -> dict[str, Column]:
        """Each column in memory of its own. One pass over the rows, where asking for the columns takes one for each."""
        count, size, columns = len(self.rows) // self.layout.size, self.layout.size, dict[str, Column]()
        rows = np.frombuffer(self.rows, np.uint8).reshape(count, size)
        planes = [(run, np.empty((run.items, count), f"u{run.item_bytes}")) for run in self.layout.runs]
        views = [rows[:, run.offset :][:, : run.items * run.item_bytes].view(plane.dtype).T for run, plane in planes]
        for first in range(0, count, tile := _TILE_BYTES // size + 1):
            for (_, plane), view in zip(planes, views, strict=True):
                plane[:, first : first + tile] = view[:, first : first + tile]
        for run, plane in planes:
            for name in run.names:
                offset, type_name, length = self.layout.places[name]
                items = plane[(offset - run.offset) // run.item_bytes :][: length or 1]
                items = items != 0 if type_name == "bool" else items.view("<" + TYPE_CODES[type_name])
                columns[name] = items.T if length else items[0]
                columns[name].flags.writeable = False
        return {name: columns[name] if name in columns else self[name] for name in self}

    def __contains__(self, name: Any) -> bool:
        return name in self.layout.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.places)

    def __len__(self) -> int:
        return len(self.layout.places)

    def __repr__(self) -> str:
        return f"Columns({', '.join(self)})"
