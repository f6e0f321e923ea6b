"""Drafting waivers for what runs found: as narrow as the findings, with the decision left to a person."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from px4hil.gate.outcome import failed_measurements
from px4hil.gate.policy import NO_DATE
from px4hil.gate.record import YES_OR_NO, CaseRecord, Observed
from px4hil.gate.standing import Standing

# Room for the next run of the same firmware, whose noise and timing differ, and little for a fault that has grown.
ROOM_IN_SIZE = 0.25
ROOM_IN_SAMPLES = 0.5
# What a rule objects to may be a value of any size, so its room is a part of the value, and less.
ROOM_IN_VALUE = 0.05

Found = Sequence[tuple[CaseRecord, Observed]]


def suggested_bounds(found: Found) -> list[str]:
    """Lines of TOML that bound one waiver to these findings."""
    counts: dict[int, int] = defaultdict(int)
    for case, seen in found:
        counts[id(case)] += seen.finding.count
    if found[0][1].source == "measurement":
        return [*_measurement_bounds(found), f"max_count = {max(counts.values())}"]
    return [*_value_bounds(found), f"max_count = {math.ceil(max(counts.values()) * (1 + ROOM_IN_SAMPLES))}"]


def draft_waivers(standings: Sequence[Standing]) -> Iterator[str]:
    """A table for each rule or measurement that a test has unwaived. The gate refuses them until they are filled in."""
    groups = defaultdict(list)
    for one in standings:
        for seen in one.unwaived:
            finding = seen.finding
            topic = finding.topic if seen.source == "rule" else ""
            if seen.source in ("rule", "measurement"):
                groups[one.case.requirement, one.case.key, finding.rule, topic, finding.field].append((one.case, seen))
    for (requirement, _, rule, topic, field), found in groups.items():
        case, seen = found[-1]
        names = {"requirement": requirement, "test": case.test, "rule": rule, "topic": topic, "field": field}
        lines = [comment(seen.finding.message), "[[waivers]]"]
        lines += [f"{key} = {quoted(name)}" for key, name in names.items() if name]
        yield "\n".join([*lines, *suggested_bounds(found), 'reason = ""', 'owner = ""', f'expires = "{NO_DATE}"'])


def unwaivable(standings: Sequence[Standing]) -> Iterator[str]:
    for one in standings:
        causes = [seen.finding.message for seen in one.unwaived if seen.source not in ("rule", "measurement")]
        if one.status == "failed" and not one.unwaived:
            causes.append(one.case.detail)
        yield from (f"{one.case.requirement} {one.case.test}: {cause}" for cause in causes)


def comment(text: str) -> str:
    return "# " + ascii(text.strip().partition("\n")[0])[1:-1]


def quoted(text: str) -> str:
    """In ASCII, so that it reads the same whatever the shell does to the output."""
    return '"' + "".join(json.dumps(one)[1:-1] if one < "\x7f" else f"\\U{ord(one):08x}" for one in text) + '"'


def _measurement_bounds(found: Found) -> Iterator[str]:
    taken = [one for case, seen in found for one in failed_measurements(case, seen) if one.unit != YES_OR_NO]
    values = [(one.value, one) for one in taken if one.value is not None]
    below = [(value, (one.low - value) * ROOM_IN_SIZE) for value, one in values if one.low is not None]
    above = [(value, (value - one.high) * ROOM_IN_SIZE) for value, one in values if one.high is not None]
    if lows := [_rounded(value, -room) for value, room in below if room > 0]:
        yield f"low = {min(lows)!r}"
    if highs := [_rounded(value, room) for value, room in above if room > 0]:
        yield f"high = {max(highs)!r}"
    if len(values) < len(taken):
        yield "not_finite = true"


def _value_bounds(found: Found) -> Iterator[str]:
    extents = [seen.finding.extent for _, seen in found if seen.finding.extent]
    if len(extents) == len(found):
        low, high = min(low for low, _ in extents), max(high for _, high in extents)
        room = max(ROOM_IN_SIZE * (high - low), ROOM_IN_VALUE * max(abs(low), abs(high)))
        yield from (f"low = {_rounded(low, -room)!r}", f"high = {_rounded(high, room)!r}")


def _rounded(value: float, room: float) -> float:
    """The value with this room, rounded away from it to the second digit of the room."""
    if not room or not (bound := value + room) or not math.isfinite(bound):
        return 0.0 if room == -value else value
    digits = max(math.floor(math.log10(abs(bound))) - math.floor(math.log10(abs(room))) + 2, 1)
    return float(Context(digits, ROUND_CEILING if room > 0 else ROUND_FLOOR).create_decimal(repr(bound)))
