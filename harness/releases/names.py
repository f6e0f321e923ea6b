"""What a build may call a thing. Each function gives the name itself first, and the build decides among them."""

import functools
import os
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from px4hil.releases import FOLDER, VARIABLE
from px4hil.trace.trace import Log, Trace

if TYPE_CHECKING:
    from px4hil.releases.data import Ability, Releases, Witness


def sources() -> tuple["Releases", ...]:
    from px4hil.releases import data

    return data.sources()


def _tables(key: str) -> list[dict[str, Any]]:
    """The `topics` or `fields` of each source. Judging needs only these, and need not wait for pydantic."""
    return [getattr(each, key) for each in sources()] if os.environ.get(VARIABLE) else [_shipped_names()[key]]


@functools.cache
def _shipped_names() -> dict[str, Any]:
    return tomllib.loads((FOLDER / "names.toml").read_text("utf-8"))


def parameter_names(name: str) -> list[str]:
    return _names(name, (each.parameters for each in sources()))


def command_names(name: str) -> list[str]:
    return _names(name, (each.commands for each in sources()))


def topic_names(name: str) -> list[str]:
    return _names(name, _tables("topics"))


def airframes(bench: Any, mode: Any) -> list[int]:
    """The numbers that give a mode on `sitl` or a `board`, in order of preference."""
    return [number for each in sources() for number in each.airframes.get(bench, {}).get(mode, [])]


def airframe_flaw(script: str) -> str:
    """Why a simulator's airframe with this script is of no use; empty if nothing is known against it."""
    lines = script.splitlines()
    return next((why for each in sources() for line, why in each.unfit_airframes.items() if line in lines), "")


def assumed_defaults(mode: Any) -> dict[str, float]:
    """What the tests of a mode take for granted, in the builds that have these parameters."""
    return {name: value for each in reversed(sources()) for name, value in each.defaults.get(mode, {}).items()}


def abilities() -> dict[str, "Ability"]:
    return {name: ability for each in reversed(sources()) for name, ability in each.abilities.items()}


def witnesses() -> dict[str, "Witness"]:
    """By the name under which a sensor is switched on and off in a test's timeline."""
    return {name: witness for each in reversed(sources()) for name, witness in each.stimuli.items()}


def topic_in(topic: str, has: Callable[[str], object]) -> str:
    """The name that a build or a log has for the topic."""
    names = topic_names(topic)
    return topic if len(names) == 1 else next(filter(has, names), topic)


def field_aliases(topic: str, columns: Collection[str]) -> dict[str, str]:
    """Each other name of one of these columns, with the column that it stands for."""
    tables, aliases = _field_tables(topic), dict[str, str]()
    for column in columns if tables else ():
        nest, dot, field = column.rpartition(".")
        aliases |= {nest + dot + name: column for name in _names(field, tables) if nest + dot + name not in columns}
    return aliases


def known_as(topic: str, trace: Trace) -> Trace:
    """The trace under this name, with its fields under all of theirs."""
    aliases = field_aliases(topic, trace.columns)
    if not aliases and topic == trace.topic:
        return trace
    return replace(trace, topic=topic, columns={**trace.columns, **{name: trace[own] for name, own in aliases.items()}})


def in_our_names(log: Log) -> Log:
    """The log with its topics and fields as the rules call them."""
    present = {topic for topic, _ in log.traces}
    ours = {topic_in(topic, present.__contains__): topic for table in _tables("topics") for topic in table}
    named = (known_as(ours.get(trace.topic, trace.topic), trace) for trace in log.traces.values())
    return replace(log, traces={(trace.topic, trace.instance): trace for trace in named})


def known_topics() -> frozenset[str]:
    """Those that some release has. A build may just lack one of these; any other name is a slip of the pen."""
    return frozenset(_surveyed()).union(*({*each.fields, *_members(each.topics)} for each in sources()))


def known_fields(topic: str) -> frozenset[str]:
    """The columns that the topic has in some release."""
    columns = {column for name in topic_names(topic) for column in _surveyed().get(name, "").split()}
    return frozenset(columns).union(field_aliases(topic, columns), *map(_members, _field_tables(topic)))


def _field_tables(topic: str) -> list[dict[str, list[str]]]:
    return [table[name] for table in _tables("fields") for name in topic_names(topic) if name in table]


@functools.cache
def _surveyed() -> dict[str, str]:
    messages = tomllib.loads((FOLDER / "surveyed.toml").read_text("utf-8"))
    return {topic: columns for topics, columns in messages.items() for topic in topics.split()}


def _members(table: Mapping[str, list[str]]) -> set[str]:
    return {name for ours, others in table.items() for name in (ours, *others)}


def _names(name: str, tables: Iterable[Mapping[str, list[str]]]) -> list[str]:
    groups = [[ours, *others] for table in tables for ours, others in table.items()]
    found = [name]
    for each in found:
        found += dict.fromkeys(other for group in groups if each in group for other in group if other not in found)
    return found
