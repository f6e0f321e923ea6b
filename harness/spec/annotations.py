"""The annotations in a field's comment. They are written by hand, so what is not plain is reported, not refused."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import or_

from px4hil.spec.model import FieldSpec

_TAG = re.compile(r"\[\s*@(range|enum|invalid|frame)\b([^\[\]]*)\]", re.IGNORECASE)
_TAGS = ("range", "enum", "invalid", "frame")
# Whatever was meant as a tag: it may lack a bracket or its @, or be misspelt.
_ATTEMPT = re.compile(
    r"(?:(\[\s*@\s*)|(?<!\w)@|\[(?=(?:range|invalid)\s+[-+\dN]))(\w*)(?(1)[^\[\]]*|[^\[\]@]*)\]?", re.IGNORECASE
)
_MAX_PREFIXES = 16
_LEADING_UNIT = re.compile(r"(?:\s*\[@[^\]]*\])*+\s*\[([^\[\]@,\s]+)\]")
# Further on in a comment, brackets hold all sorts of things, so only plain units count there.
_UNIT_PART = r"\(?(?:[kcmu]?(?:m|s|g|A|V|W|Pa|Hz)|rad|deg|degC|rpm|Gauss|norm|%)\)?(?:\^\d\)?){0,2}"
_LATER_UNIT = re.compile(rf"(?<![\w\]])\[({_UNIT_PART}(?:/{_UNIT_PART}){{0,3}})\]")
_GLOSS = re.compile(r"\s\([^()]*\)")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_MULTIPLE_OF_PI = re.compile(r"(?:(\d{1,3})\*?)?(?:m_)?(?:pi|π)(?:/([1-9]\d{0,2}))?", re.ASCII)
_BIT_MASK = re.compile(r"bit[ -]?(?:mask|map|field)", re.IGNORECASE)
_NAMED: dict[str, float] = {
    "inf": math.inf,
    "infinity": math.inf,
    "nan": math.nan,
    **{f"uint{bits}_max": 2**bits - 1 for bits in (8, 16, 32, 64)},
    **{f"int{bits}_max": 2 ** (bits - 1) - 1 for bits in (8, 16, 32, 64)},
    **{f"int{bits}_min": -(2 ** (bits - 1)) for bits in (8, 16, 32, 64)},
}

Constants = Mapping[str, int | float]


def annotate(field: FieldSpec, comment: str, constants: Constants) -> FieldSpec:
    if "[" not in comment and "@" not in comment:
        return field
    tags = {name.lower(): " ".join(text.split()) for name, text in _TAG.findall(comment)}
    unit = _LEADING_UNIT.match(comment) or _LATER_UNIT.search(comment)
    low, high = _range(tags.get("range", ""), constants)
    field = replace(
        field,
        unit=unit[1] if unit and unit[1] != "enum" and not unit[1][0].isdigit() else "",
        frame=tags.get("frame", ""),
        low=low,
        high=high,
        enum=tags.get("enum", ""),
        invalid=_number(tags.get("invalid", "").partition(" ")[0].rstrip(",;:"), constants),
    )
    field = _resolve_enum(field, comment, constants) if field.enum else field
    return replace(field, unread=tuple(_unread(field, comment)))


def _unread(field: FieldSpec, comment: str) -> Iterator[str]:
    causes = {
        "range": (field.low, field.high) == (None, None) and "write [@range LOW, HIGH], the lower number first",
        "invalid": field.invalid is None and "begin it with a number, NaN or a constant",
        "enum": not field.enum_values and field.enum_bits is None and "it names no list of constants in this file",
    }
    attempts = list(_ATTEMPT.finditer(comment))
    last = {one[2].lower(): one for one in attempts if _TAG.fullmatch(one[0])}
    for attempt in attempts:
        name, shown = attempt[2].lower(), f"{attempt[0].strip():.60}"
        if _TAG.fullmatch(attempt[0]):
            if cause := causes.get(name) if last[name] is attempt else f"a later @{name} takes its place":
                yield f"{shown}: {cause}"
        elif close := difflib.get_close_matches(name, _TAGS, n=1, cutoff=0.6 if attempt[1] else 0.8):
            yield f"{shown}: write it as [@{close[0]} ...]"
        elif attempt[1]:
            yield f"{shown}: the annotations are {', '.join(f'@{tag}' for tag in _TAGS)}"


def _range(text: str, constants: Constants) -> tuple[float | None, float | None]:
    ends = [end.strip() for end in _GLOSS.sub("", text).split(",")]
    if len(ends) != 2:
        return None, None
    low, high = (_number(end, constants) for end in ends)
    unreadable = any(end and (value is None or math.isnan(value)) for end, value in zip(ends, (low, high), strict=True))
    if unreadable or (low is not None and high is not None and low > high):
        return None, None
    return low, high


def _number(text: str, constants: Constants) -> float | None:
    sign = -1 if text.startswith(("-", "\N{MINUS SIGN}")) else 1
    text = text[1:] if sign < 0 else text.removeprefix("+")
    if text in constants:
        return sign * constants[text]
    text = text.lower()
    if text in _NAMED:
        return sign * _NAMED[text]
    if re.fullmatch(r"0x[0-9a-f]{1,16}", text):
        return sign * int(text, 16)
    if len(text) <= 32 and _NUMBER.fullmatch(text):
        return sign * (int(text) if text.isdigit() else float(text))
    if match := _MULTIPLE_OF_PI.fullmatch(text):
        return sign * math.pi * int(match[1] or 1) / int(match[2] or 1)
    return None


def _resolve_enum(field: FieldSpec, comment: str, constants: Constants) -> FieldSpec:
    values: set[int] = set()
    if len(prefixes := re.findall(r"\w+", field.enum)) > _MAX_PREFIXES:
        return field
    for prefix in prefixes:
        start = prefix.rstrip("_") + "_"
        found = {value for name, value in constants.items() if name.startswith(start) and isinstance(value, int)}
        if not found:
            # Half of a list would forbid the other half.
            return field
        values |= found
    if len(values) < 2:
        # A lone constant names a special value, such as NONE, from a list that is kept elsewhere.
        return field
    flags = values - {0}
    are_masks = all(value > 0 and value.bit_count() == 1 for value in flags)
    # A list that runs 1, 2, 4, 8 is one of masks, whatever the comment calls it.
    if min(values) < 0 or not (_BIT_MASK.search(comment) or (are_masks and len(flags) >= 4)):
        return replace(field, enum_values=tuple(sorted(values)))
    # PX4 lists the bits of a mask either by their values or by their positions.
    are_positions = max(values) < 64 and (not are_masks or (0 in values and max(values) <= 2))
    return replace(field, enum_bits=reduce(or_, (1 << value if are_positions else value for value in values)))
