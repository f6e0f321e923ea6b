"""Loading the TOML files that users type (bench files, plans, policies) into validated models."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from px4hil.errors import InputError
from px4hil.files import read_text

# A policy of 3000 waivers is within all of these. tomllib's time and memory grow with the square of a key's parts.
MAX_BYTES = 2**20
MAX_DEPTH = 16
MAX_KEY_CHARACTERS = 200
MAX_ENTRIES = 5000
MAX_VALUES = 50_000
_MISTAKES_SHOWN = 20

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{MAX_DEPTH}}}")


class Table(BaseModel):
    """A TOML table. Unknown keys are errors; letter case and `-` for `_` in known keys do not matter."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        folded: dict[str, Any] = {}
        for key, value in data.items():
            name = _fold(key) if _fold(key) in cls.model_fields else key
            if name in folded:
                raise ValueError(f"{name} is given twice")
            folded[name] = value
        return folded


class Document(Table):
    """A whole file. One of a newer format is refused before its unknown keys can be taken for mistakes."""

    newest: ClassVar[int] = 1

    format: int = Field(default=1, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            if _fold(key) == "format" and str(value).strip().isdecimal() and int(value) > cls.newest:
                raise ValueError(f"format {value} is newer than this px4hil reads ({cls.newest}); upgrade px4hil")
        return data


T = TypeVar("T", bound=Table)


def load_toml(path: Path, model: type[T]) -> T:
    """Read and validate a file, or raise an InputError with one line for each mistake."""
    text = read_text(path, MAX_BYTES)
    bare = _STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    if key := _LONG_DOTTED_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}, line {line}: a key has more than {MAX_DEPTH} parts")
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {_shortened(str(error))}{_typing_hint(text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid TOML: a value is nested too deeply or is too long") from None
    _check_limits(path, text, data)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = [_explain(path, text, model, detail) for detail in error.errors()[:_MISTAKES_SHOWN]]
        if more := error.error_count() - len(lines):
            lines.append(f"{path}: and {more} more mistakes")
        raise InputError("\n".join(lines)) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean …?` for a near miss, and nothing otherwise."""
    if len(word) > MAX_KEY_CHARACTERS:
        return ""
    by_folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]}?" if close else ""


def _check_limits(path: Path, text: str, data: dict[str, Any]) -> None:
    values: list[tuple[tuple[str | int, ...], Any]] = [((), data)]
    for place, value in values:
        if cause := _excess(place, value):
            raise InputError(_located(path, text, place, cause))
        if isinstance(value, dict | list):
            entries = value.items() if isinstance(value, dict) else enumerate(value)
            values += [((*place, key), inner) for key, inner in entries]
        if len(values) > MAX_VALUES:
            raise InputError(f"{path}: more than {MAX_VALUES} values")


def _excess(place: Sequence[str | int], value: Any) -> str:
    if len(place) > MAX_DEPTH:
        return f"nested more than {MAX_DEPTH} deep"
    if place and len(str(place[-1])) > MAX_KEY_CHARACTERS:
        return f"the key is longer than {MAX_KEY_CHARACTERS} characters"
    if isinstance(value, dict | list) and len(value) > MAX_ENTRIES:
        return f"more than {MAX_ENTRIES} entries"
    if isinstance(value, int) and value.bit_length() > 64:
        return "the number has more than 64 bits"
    return "the text has a NUL character" if isinstance(value, str) and "\0" in value else ""


def _shortened(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:140]}...{text[-50:]}"


def _fold(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _typing_hint(text: str) -> str:
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return '; the file has curly quotes, and TOML needs straight ones (")'
    if "\u00a0" in text:
        return "; the file has no-break spaces, and TOML needs plain ones"
    return ""


def _explain(path: Path, text: str, model: type[Table], detail: ErrorDetails) -> str:
    place = detail["loc"]
    name = _fold(str(place[-1])) if place else ""
    # A table of free names, such as a plan's counts, has no unknown keys: a stray one shows by its value.
    is_free = len(place) == 2 and typing.get_origin(model.model_fields[str(place[0])].annotation) is dict
    is_stray = detail["type"] == "extra_forbidden" or is_free
    if is_stray and name in model.model_fields:
        cause = f"TOML puts a key into the table above it; move {name} to the top of the file, before the first [table]"
    elif is_stray and (homes := [key for key in model.model_fields if name in _keys_at(model, [key])]):
        cause = f"unknown key here; it belongs under the heading of {' or '.join(homes)}"
    elif detail["type"] == "extra_forbidden":
        cause = "unknown key" + suggestion(str(place[-1]), _keys_at(model, place[:-1]))
    elif detail["type"] == "missing":
        cause = "this key is required"
    elif detail["type"] == "value_error":
        cause = detail["msg"].removeprefix("Value error, ")
    else:
        cause = f"{detail['msg'][0].lower()}{detail['msg'][1:]}, not {detail['input']!r:.60}"
    return _located(path, text, place, cause)


def _located(path: Path, text: str, place: Sequence[str | int], cause: str) -> str:
    line = _line_of(text, place)
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    return f"{path}{f', line {line}' if line else ''}: {f'{_shortened(key)}: ' if key else ''}{_shortened(cause)}"


def _keys_at(model: type[Table], place: Sequence[str | int]) -> set[str]:
    tables = [model]
    for part in place:
        fields = [table.model_fields[part] for table in tables if isinstance(part, str) and part in table.model_fields]
        tables = [inner for field in fields for inner in _tables_in(field.annotation)] or tables
    return {key for table in tables for key in table.model_fields}


def _tables_in(annotation: Any) -> list[type[Table]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in typing.get_args(annotation) for table in _tables_in(argument)]


def _line_of(text: str, place: Sequence[str | int]) -> int:
    """The line of the innermost key of `place` that the file has, or 0. tomllib keeps no positions."""
    keys = (line.partition("=")[0].partition("#")[0] for line in text.split("\n"))
    names = [(n, _fold(key.strip(" \t[]\"'").rpartition(".")[2])) for n, key in enumerate(keys, 1) if key]
    found = 0
    for part, following in zip(place, [*place[1:], None], strict=False):
        if isinstance(part, str):
            wanted = _fold(part)
            if lines := [n for n, name in names if n > found and name == wanted]:
                found = lines[following] if isinstance(following, int) and following < len(lines) else lines[0]
    return found
