"""The .msg format, as PX4 writes it."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from px4hil.errors import InputError
from px4hil.spec.annotations import annotate
from px4hil.spec.model import PRIMITIVE_TYPES, FieldSpec, MessageSpec

# PX4's largest file has some 28 kB, and its longest line 800 characters. No ULog record holds a longer array.
MAX_FILE_BYTES = 2**20
MAX_ENTRIES = 2048
MAX_LINE_CHARACTERS = 4096
MAX_ARRAY_LENGTH = 65535
_MAX_VALUE_CHARACTERS = 100

_ENTRY = re.compile(
    r"(?:\w+/)*(?P<type>[A-Za-z]\w*)(?:\[(?P<length>[^\]]*)\])?\s+(?P<name>[A-Za-z_]\w*)\s*(?:=\s*(?P<value>.*))?",
    re.ASCII,
)
_TOPICS = re.compile(r"#\s*TOPICS\s+([\w\s]+?)\s*(?:#.*)?", re.ASCII)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.LShift: operator.lshift,
    ast.BitOr: operator.or_,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_msg(text: str, name: str, source: str) -> MessageSpec:
    """Parse the message called `name`. Errors and findings will name `source` as its file."""
    if len(text) > MAX_FILE_BYTES:
        raise InputError(f"{source}: larger than {MAX_FILE_BYTES // 2**20} MiB, the limit for a .msg file")
    entries = _Entries(source)
    for number, line in enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff")), 1):
        try:
            entries.take(line.replace("\N{NO-BREAK SPACE}", " ").strip(), number)
        except ValueError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    if not entries.fields:
        raise InputError(f"{source}, line 1: the message has no fields")
    version = entries.constants.pop("MESSAGE_VERSION", None)
    entries.constant_types.pop("MESSAGE_VERSION", None)
    name = "".join(part[:1].upper() + part[1:] for part in name.split("_"))
    own_topic = re.sub(r"(?<!^)(?=[A-Z])", "_", name.removesuffix(f"V{version}")).lower()
    return MessageSpec(
        name=name,
        source=source,
        version=None if version is None else int(version),
        topics=tuple(dict.fromkeys(entries.topics)) or (own_topic,),
        fields=tuple(annotate(field, comment, entries.constants) for field, comment in entries.fields.values()),
        constants=entries.constants,
        constant_types=entries.constant_types,
    )


class _Entries:
    def __init__(self, source: str) -> None:
        self._source = source
        self.topics: list[str] = []
        self.fields: dict[str, tuple[FieldSpec, str]] = {}
        self.constants: dict[str, int | float] = {}
        self.constant_types: dict[str, str] = {}

    def take(self, line: str, number: int) -> None:
        if len(line) > MAX_LINE_CHARACTERS:
            raise ValueError(f"the line is longer than {MAX_LINE_CHARACTERS} characters")
        code, _, comment = line.partition("#")
        if not code:
            if topics := _TOPICS.fullmatch(" ".join(line.split()) if "TOPICS" in line else ""):
                self.topics += topics[1].split()
            return
        if not (entry := _ENTRY.fullmatch(code.rstrip())):
            raise ValueError(f"expected `TYPE name` or `TYPE NAME = value`, found {code.strip()[:80]!r}")
        name = entry["name"]
        if name in self.fields or name in self.constants:
            raise ValueError(f"{name} is defined twice")
        if len(self.fields) + len(self.constants) >= MAX_ENTRIES:
            raise ValueError(f"more than {MAX_ENTRIES} fields and constants")
        if entry["value"] is None:
            field = FieldSpec(name, entry["type"], _length(entry["length"]), number, source=self._source)
            self.fields[name] = (field, comment)
        elif entry["type"] not in PRIMITIVE_TYPES or entry["length"] is not None:
            raise ValueError(f"the constant {name} must have a plain type such as uint8")
        else:
            self.constants[name] = _constant(name, entry["type"], entry["value"])
            self.constant_types[name] = entry["type"]


def _length(text: str | None) -> int | None:
    if text is None:
        return None
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text) or not 1 <= int(text) <= MAX_ARRAY_LENGTH:
        raise ValueError(f"an array needs a fixed length from 1 to {MAX_ARRAY_LENGTH}, not [{text[:20]}]")
    return int(text)


def _constant(name: str, type_name: str, text: str) -> int | float:
    # Python's grammar reads C's arithmetic, but for leading zeros and the names of the booleans.
    expression = {"true": "1", "false": "0"}.get(text.lower(), re.sub(r"(?<![\w.])0+(?=\d)", "", text))
    try:
        if len(text) > _MAX_VALUE_CHARACTERS or not re.fullmatch(
            r"(?:0[xX][0-9a-fA-F]++|0b|[\d\s.eE()<|+*-])++", expression
        ):
            raise ValueError
        value = _evaluate(ast.parse(expression, mode="eval").body)
        if not math.isfinite(value):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, KeyError, OverflowError):
        raise ValueError(f"the value of {name}, {text[:40]!r}, is not a number") from None
    if isinstance(value, float) and (not type_name.startswith("float") or name == "MESSAGE_VERSION"):
        raise ValueError(f"the value of {name}, {text!r}, is not a whole number")
    return value


def _evaluate(node: ast.expr) -> int | float:
    value: int | float
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        value = node.value
    elif isinstance(node, ast.UnaryOp):
        value = _OPERATORS[type(node.op)](_evaluate(node.operand))
    elif isinstance(node, ast.BinOp):
        left, right = _evaluate(node.left), _evaluate(node.right)
        if isinstance(node.op, ast.LShift) and right > 64:
            raise ValueError
        value = _OPERATORS[type(node.op)](left, right)
    else:
        raise ValueError
    return value
