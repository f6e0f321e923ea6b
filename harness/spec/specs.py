"""A set of messages, and finding it in a folder."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from px4hil.errors import InputError
from px4hil.files import is_file, read_text, real_path
from px4hil.spec.model import PRIMITIVE_TYPES, FieldSpec, MessageSpec, name_key
from px4hil.spec.parser import MAX_FILE_BYTES, parse_msg

# PX4 nests one type deep, its widest message has some 200 columns, and it has some 280 files.
MAX_NESTING = 8
MAX_COLUMNS = 2048
MAX_FILES = 5000
MAX_BYTES = 4 * 2**20
MAX_FOLDERS = 20_000
MAX_FOLDER_DEPTH = 32

# Build tools leave copies of the messages in these.
_OUTPUT_FOLDERS = ("build", "install")


class _Extent(NamedTuple):
    depth: int
    columns: int


class Specs:
    """Messages whose nested types are all known."""

    def __init__(self, messages: Iterable[MessageSpec]) -> None:
        self._by_name: dict[str, MessageSpec] = {}
        for message in messages:
            if (other := self._by_name.setdefault(name_key(message.name), message)) is not message:
                raise InputError(f"{message.source}: {message.name} is also defined in {other.source}")
        self.messages = tuple(self._by_name.values())
        self._extents: dict[str, _Extent] = {}
        self._by_topic: dict[str, list[MessageSpec]] = {}
        for message in sorted(self.messages, key=lambda each: (each.name != each.family, -(each.version or 0))):
            self._measure(message, MAX_NESTING)
            for topic in {name_key(topic) for topic in message.topics}:
                self._by_topic.setdefault(topic, []).append(message)

    @property
    def complaints(self) -> list[str]:
        """A line for each annotation that could not be read."""
        return [text for message in self.messages for field in message.fields for text in field.complaints]

    def get(self, name: str) -> MessageSpec | None:
        return self._by_name.get(name_key(name))

    def for_topic(self, topic: str) -> list[MessageSpec]:
        """The messages that the topic may carry: the current one first, then superseded versions."""
        return list(self._by_topic.get(name_key(topic), ()))

    def nested(self, field: FieldSpec) -> MessageSpec | None:
        return None if field.type in PRIMITIVE_TYPES else self.get(field.type)

    def columns(self, message: MessageSpec) -> dict[str, FieldSpec]:
        """The message's primitive fields, under the names that their columns have in a Trace."""
        columns: dict[str, FieldSpec] = {}
        for field in message.fields:
            if nested := self.nested(field):
                inner = self.columns(nested)
                prefixes = [f"{field.name}[{index}]" for index in range(field.length)] if field.length else [field.name]
                columns |= {f"{prefix}.{name}": spec for prefix in prefixes for name, spec in inner.items()}
            elif not field.name.startswith("_padding"):
                columns[field.name] = field
        return columns

    def _measure(self, message: MessageSpec, levels_left: int) -> _Extent:
        if message.name not in self._extents:
            depth = columns = 0
            for field in message.fields:
                inner = self._measure_field(field, levels_left - 1)
                depth, columns = max(depth, inner.depth), columns + inner.columns
                if columns > MAX_COLUMNS:
                    raise _error(field, f"{message.name} has more than {MAX_COLUMNS} columns")
            self._extents[message.name] = _Extent(depth + 1, columns)
        return self._extents[message.name]

    def _measure_field(self, field: FieldSpec, levels_left: int) -> _Extent:
        if field.type in PRIMITIVE_TYPES:
            return _Extent(0, 1)
        if not (nested := self.nested(field)):
            raise _error(field, f"{field.type} is neither a type such as float32 nor a message in this folder")
        if not levels_left or (inner := self._measure(nested, levels_left)).depth > levels_left:
            raise _error(field, f"{field.type} contains itself, or messages nest more than {MAX_NESTING} deep")
        return _Extent(inner.depth, inner.columns * (field.length or 1))


def _error(field: FieldSpec, cause: str) -> InputError:
    return InputError(f"{field.source}, line {field.line}: {cause}")


def load_specs(folder: Path | None = None) -> Specs:
    """The messages in a PX4 tree, in px4_msgs or in a plain folder; by default, those that come with px4hil."""
    if folder is None:
        return Specs(_shipped())
    messages = [_read(path) for path in _find(folder)]
    if real_path(folder).name == "versioned":
        messages = _with_nested_types(messages, real_path(folder).parent)
    return Specs(_with_known_topics(messages))


def _read(path: Path) -> MessageSpec:
    return parse_msg(read_text(path, MAX_FILE_BYTES), path.stem, str(path))


def _with_nested_types(messages: list[MessageSpec], folder: Path) -> list[MessageSpec]:
    """PX4's versioned messages nest some that lie in the folder above theirs."""
    own = {name_key(message.name) for message in messages}
    spare = {name_key(path.stem): path for path in folder.glob("*.msg") if name_key(path.stem) not in own}
    found = list(messages)
    for message in found:
        found += [_read(path) for field in message.fields if (path := spare.pop(name_key(field.type), None))]
    return found


def _shipped() -> list[MessageSpec]:
    files = sorted(resources.files("px4hil.msg").iterdir(), key=lambda file: file.name)
    return [
        parse_msg(file.read_text("utf-8"), file.name.removesuffix(".msg"), f"msg/{file.name}")
        for file in files
        if file.name.endswith(".msg")
    ]


def _with_known_topics(messages: list[MessageSpec]) -> Iterator[MessageSpec]:
    """Old px4_msgs has no TOPICS lines, so a message without one gets the unclaimed topics that px4hil knows."""
    known = {message.name: message.topics for message in _shipped()}
    claimed = {name_key(topic) for message in messages for topic in message.topics}
    for message in messages:
        topics = known.get(message.family, ())
        if message.topics == topics[:1]:
            yield replace(message, topics=(*message.topics, *(t for t in topics if name_key(t) not in claimed)))
        else:
            yield message


def _find(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    # The rest of a PX4 tree is large, and its submodules have .msg files that are not uORB's.
    is_tree = (folder / "msg").is_dir() and not any(folder.glob("*.[mM][sS][gG]"))
    paths = []
    for seen, (parent, folders, names) in enumerate(os.walk(folder / "msg" if is_tree else folder, onerror=_refuse)):
        if seen > MAX_FOLDERS or len(Path(parent).parts) - len(folder.parts) > MAX_FOLDER_DEPTH:
            raise InputError(f"{folder}: more than {MAX_FOLDERS} folders, or more than {MAX_FOLDER_DEPTH} deep")
        folders[:] = [name for name in folders if not name.startswith(".") and name not in _OUTPUT_FOLDERS]
        paths += [Path(parent, name) for name in names if name.lower().endswith(".msg") and not name.startswith(".")]
        if len(paths) > MAX_FILES:
            raise InputError(f"{folder}: more than {MAX_FILES} .msg files")
    if not paths:
        raise InputError(f"{folder}: no .msg files here; name a PX4 tree, px4_msgs, or a folder of .msg files")
    for path in paths:
        if not is_file(path):
            raise InputError(f"{path}: not a plain file, or a link that leads to none")
    # A single file that is too large is named when it is read.
    if sum(min(path.stat().st_size, MAX_FILE_BYTES) for path in paths) > MAX_BYTES:
        raise InputError(f"{folder}: the .msg files have more than {MAX_BYTES // 2**20} MiB in all")
    return sorted(paths)


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: {error.strerror}")
