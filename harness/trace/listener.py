"""Reading what PX4's `listener` command prints."""

import re
from typing import Any

# The widest message prints some 10 kB.
MAX_OUTPUT_CHARACTERS = 2**20

_ESCAPE = re.compile(r"\x1b\[[0-9;?]{0,16}[A-Za-z]")
# Another task's log line can land anywhere, even between two items of an array. It brings its own line end.
_LOG_LINE = re.compile(r"(?:INFO |WARN |ERROR|DEBUG|PANIC) \[[\w/. -]{1,64}\] [^\n]*+\n?")
_TOPIC = re.compile(r"TOPIC: (\w+)(?: instance \d+ #\d+| (\d+) instances)?")
_FIELD = re.compile(r"    (\w+): (.*)")
_NESTED = re.compile(r"  (\w+(?:\[\d+\])?) \((\w+)\):")
_PROMPT = re.compile(r"(?:nsh|pxh)>.*")
# A value may be followed by a gloss: an age, a device, bits or angles.
_VALUE = re.compile(r'"(?P<text>.*)"|(?:\[(?P<array>[^\]]*+)\]|(?P<scalar>[^ ]++))(?: \(.*\))?')
_INTEGER = re.compile(r"-?\d{1,20}", re.ASCII)
_FLOAT = re.compile(r"-?(?:\d+\.\d{5,6}|nan|inf)", re.ASCII | re.IGNORECASE)


def parse_listener(text: str) -> dict[str, Any] | None:
    """The one sample in the output, by column name as in a Trace; None if the topic was never published.

    Raises ValueError for anything else, such as output that is garbled, cut short or holds several samples.
    """
    if len(text) > MAX_OUTPUT_CHARACTERS:
        raise ValueError(f"listener printed more than {MAX_OUTPUT_CHARACTERS} characters")
    *lines, unfinished = _LOG_LINE.sub("", _ESCAPE.sub("", text).replace("\r", "")).split("\n")
    heads = [(number, match) for number, line in enumerate(lines) if (match := _TOPIC.fullmatch(line))]
    if not heads:
        if "never published" in [*lines, unfinished]:
            return None
        raise ValueError(f"listener printed no sample: {text.strip()[-200:]!r}")
    number, head = heads[0]
    if len(heads) > 1 or head[2]:
        raise ValueError(f"listener printed several samples of {head[1]}; ask for one with `-i INSTANCE -n 1`")
    if unfinished and not _PROMPT.fullmatch(unfinished):
        raise ValueError(f"listener's output stops in the middle of a line: {unfinished[:200]!r}")
    # Only the prompt shows that no lines are missing. Whoever took the echo off has already waited for it.
    was_echoed = any("listener " in line for line in lines[:number])
    if was_echoed and not any(_PROMPT.fullmatch(line) for line in [*lines[number:], unfinished]):
        raise ValueError("listener's output stops before the next prompt")
    body = [line for line in lines[number + 1 :] if line and not _PROMPT.fullmatch(line)]
    if not body:
        # A topic that is advertised but has no sample yet gets its heading and nothing more.
        return None
    if body[:1] != [f" {head[1]}"]:
        raise ValueError(f"listener printed no sample of {head[1]}")
    return _sample(body[1:])


def _sample(lines: list[str]) -> dict[str, Any]:
    # PX4 sorts nested types after all plain fields, so a field belongs to the last nested heading above it.
    groups: dict[str, dict[str, Any]] = {"": {}}
    types: dict[str, str] = {}
    prefix = ""
    for line in lines:
        if (nested := _NESTED.fullmatch(line)) and f"{nested[1]}." not in groups:
            prefix = f"{nested[1]}."
            groups[prefix], types[prefix] = {}, nested[2]
        elif (field := _FIELD.fullmatch(line)) and field[1] not in groups[prefix]:
            groups[prefix][field[1]] = _value(field[2])
        else:
            raise ValueError(f"listener printed a line that is no field, or repeats one: {line[:200]!r}")
    names_of_type: dict[str, list[str]] = {}
    for prefix, fields in groups.items():
        if "timestamp" not in fields or list(fields) != names_of_type.setdefault(types.get(prefix, ""), list(fields)):
            raise ValueError(f"listener's output lacks fields of {prefix.rstrip('.') or 'the sample'}")
    return {prefix + name: value for prefix, fields in groups.items() for name, value in fields.items()}


def _value(text: str) -> Any:
    if not (match := _VALUE.fullmatch(text)):
        raise ValueError(f"listener printed a garbled value: {text[:200]!r}")
    if match["array"] is not None:
        return [_scalar(item) for item in match["array"].split(", ")]
    return match["text"] if match["scalar"] is None else _scalar(match["scalar"])


def _scalar(text: str) -> bool | int | float:
    if text in ("True", "False"):
        return text == "True"
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    raise ValueError(f"listener printed a garbled value: {text[:200]!r}")
