"""What changed between two sets of messages, and whether MESSAGE_VERSION announces it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from px4hil.spec.model import FieldSpec, MessageSpec, name_key
from px4hil.spec.specs import Specs

# Spellings that PX4 uses for one and the same unit or frame.
_SYNONYMS = {
    "microseconds": "us",
    "m/s/s": "m/s^2",
    "boolean": "bool",
    "°C": "degC",
    "(m/s)^2": "m^2/s^2",
    "(m/s^2)^2": "m^2/s^4",
    "(rad/s)^2": "rad^2/s^2",
    "body frame FRD": "FRD",
}


@dataclass(frozen=True)
class Change:
    kind: str
    """One of message, version, field, order, type, constant, unit, range, frame, enum and invalid."""
    name: str
    """The field or constant, if the change is in one."""
    text: str
    needs_version: bool = True


@dataclass(frozen=True)
class MessageDiff:
    message: str
    source: str
    old_version: int | None
    new_version: int | None
    changes: tuple[Change, ...]

    @property
    def failed(self) -> bool:
        # PX4 gave version 0 to messages that it did not change, so having no version counts as 0.
        announced = (self.new_version or 0) > (self.old_version or 0)
        return not announced and any(change.needs_version for change in self.changes)


def diff_specs(old: Specs, new: Specs) -> list[MessageDiff]:
    """The messages that differ, by name."""
    changed: dict[str, tuple[Change, ...]] = {}

    def changes_of(before: MessageSpec, after: MessageSpec) -> tuple[Change, ...]:
        if before.name not in changed:
            changed[before.name] = (*_own_changes(before, after), *nested_changes(before, after))
        return changed[before.name]

    def nested_changes(before: MessageSpec, after: MessageSpec) -> Iterator[Change]:
        for was, now in _shared_fields(before, after):
            inner_was, inner_now = old.nested(was), new.nested(now)
            if not inner_was or not inner_now or name_key(was.type) != name_key(now.type):
                continue
            if any(change.needs_version for change in changes_of(inner_was, inner_now)):
                yield Change("type", now.name, f"{now.name}: its type {inner_now.name} changed")

    diffs = []
    for before in old.messages:
        if after := new.get(before.name):
            diffs.append(
                MessageDiff(after.name, after.source, before.version, after.version, changes_of(before, after))
            )
        else:
            # px4_msgs leaves out the superseded versions that a PX4 tree keeps.
            removal = Change("message", "", "message removed", needs_version=before.name == before.family)
            diffs.append(MessageDiff(before.name, before.source, before.version, None, (removal,)))
    addition = Change("message", "", "message added", needs_version=False)
    diffs += [MessageDiff(m.name, m.source, None, m.version, (addition,)) for m in new.messages if not old.get(m.name)]
    return sorted((diff for diff in diffs if diff.changes), key=lambda diff: diff.message)


def _shared_fields(before: MessageSpec, after: MessageSpec) -> list[tuple[FieldSpec, FieldSpec]]:
    now = {field.name: field for field in after.fields}
    return [(field, now[field.name]) for field in before.fields if field.name in now]


def _own_changes(before: MessageSpec, after: MessageSpec) -> Iterator[Change]:
    if before.version != after.version:
        fell = (after.version or 0) < (before.version or 0)
        yield Change("version", "MESSAGE_VERSION", _became("MESSAGE_VERSION", before.version, after.version), fell)
    shared = _shared_fields(before, after)
    order = [was.name for was, _ in shared]
    names = set(order)
    for message, verb in ((before, "removed"), (after, "added")):
        for field in message.fields:
            if field.name not in names:
                yield Change("field", field.name, f"field {verb}: {_type(field)} {field.name}")
    if order != [field.name for field in after.fields if field.name in names]:
        yield Change("order", "", "the fields are in another order")
    for was, now in shared:
        yield from _field_changes(was, now)
    for name in {**before.constants, **after.constants}:
        if before.constants.get(name) != after.constants.get(name):
            yield Change(
                "constant", name, _became(f"constant {name}", before.constants.get(name), after.constants.get(name))
            )
        elif before.constant_types[name] != after.constant_types[name]:
            yield Change(
                "type", name, _became(f"{name}: type", before.constant_types[name], after.constant_types[name])
            )


def _field_changes(was: FieldSpec, now: FieldSpec) -> Iterator[Change]:
    if name_key(_type(was)) != name_key(_type(now)):
        yield Change("type", now.name, _became(f"{now.name}: type", _type(was), _type(now)))
    stated = _annotations(now)
    for kind, old in _annotations(was).items():
        if old != stated[kind]:
            # Moving a fact between prose and a tag is rewording; but no range means that every value is allowed.
            needs_version = kind == "range" or None not in (old, stated[kind])
            yield Change(kind, now.name, _became(f"{now.name}: {kind}", old, stated[kind]), needs_version)


def _annotations(field: FieldSpec) -> dict[str, str | None]:
    ends = (-math.inf if field.low is None else field.low, math.inf if field.high is None else field.high)
    return {
        "unit": _SYNONYMS.get(field.unit, field.unit) or None,
        "frame": _SYNONYMS.get(field.frame, field.frame).upper() or None,
        "range": None if ends == (-math.inf, math.inf) else f"[{_number(ends[0])}, {_number(ends[1])}]",
        "enum": " ".join(sorted(field.enum.split())) or None,
        "invalid": None if field.invalid is None else _number(field.invalid),
    }


def _number(value: float) -> str:
    return str(value + 0).removesuffix(".0")


def _type(field: FieldSpec) -> str:
    return f"{field.type}[{field.length}]" if field.length else field.type


def _became(subject: str, old: object, new: object) -> str:
    if old is None:
        return f"{subject} added: {new}"
    return f"{subject} removed: {old}" if new is None else f"{subject} changed from {old} to {new}"
