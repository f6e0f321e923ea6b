"""Loading the TOML files that users type (bench files, plans, policies) into validated models."""

import difflib
import tomllib
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from px4hil.errors import InputError
from px4hil.files import read_text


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
    text = read_text(path)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_typing_hint(text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid TOML: a value is nested too deeply or is too long") from None
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(_explain(path, text, model, detail) for detail in error.errors())) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean …?` for a near miss, and nothing otherwise."""
    by_folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]}?" if close else ""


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
    if detail["type"] == "extra_forbidden":
        cause = "unknown key" + suggestion(str(place[-1]), _keys_at(model, place[:-1]))
    elif detail["type"] == "missing":
        cause = "this key is required"
    elif detail["type"] == "value_error":
        cause = detail["msg"].removeprefix("Value error, ")
    else:
        cause = f"{detail['msg'][0].lower()}{detail['msg'][1:]}, not {detail['input']!r:.60}"
    line = _line_of(text, place)
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    return f"{path}{f', line {line}' if line else ''}: {f'{key}: ' if key else ''}{cause}"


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
    names = [_fold(line.partition("=")[0].partition("#")[0].strip(" \t[]\"'")) for line in text.split("\n")]
    found = 0
    for part, following in zip(place, [*place[1:], None], strict=False):
        if isinstance(part, str):
            lines = [n for n, name in enumerate(names, 1) if n > found and name.rpartition(".")[2] == _fold(part)]
            if lines:
                found = lines[following] if isinstance(following, int) and following < len(lines) else lines[0]
    return found
