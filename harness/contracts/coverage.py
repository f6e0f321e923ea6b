"""For each field of the messages that px4hil covers: what exercised it in a run, or why nothing did."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from px4hil.contracts.places import places, shipped_specs
from px4hil.contracts.results import FieldCoverage, RuleResult
from px4hil.spec import MessageSpec
from px4hil.spec.layout import local_position_layout

_LAYOUTS = {"VehicleLocalPosition": "V1", "VehicleLocalPositionV0": "V0"}
# It only carries the three setpoints.
_CONTAINER = "PositionSetpointTriplet"
# Their silence says nothing. PX4 publishes a setpoint only inside the triplet, and a run does not ask for the others.
_NOT_STREAMED = (
    "position_setpoint",
    "estimator_global_position",
    "external_ins_global_position",
    "vehicle_global_position_groundtruth",
    "estimator_odometry",
)

Column = tuple[str, str]


def field_coverage(
    results: Iterable[RuleResult], reads: Mapping[str, Mapping[str, Iterable[str]]], seen: Mapping[str, Iterable[str]]
) -> list[FieldCoverage]:
    """`reads` has the columns that each test read, by topic; `seen` those of each topic that had samples."""
    published = {topic: set(columns) for topic, columns in seen.items()}
    exercised, waiting, tests = (defaultdict[Column, set[str]](set) for _ in range(3))
    for result in results:
        for name in result.fields:
            (waiting if result.status == "not exercised" else exercised)[result.topic, name].add(result.rule)
    for test, topics in reads.items():
        for topic, names in topics.items():
            for name in names:
                tests[topic, re.sub(r"\[\d+\]$", "", name)].add(test)

    def row(message: MessageSpec, field: str, carriers: list[Column]) -> FieldCoverage:
        columns = [(topic, prefix + field) for topic, prefix in carriers if prefix + field in published.get(topic, ())]
        rules, readers, unmet = (
            tuple(sorted({name for column in columns for name in by_column.get(column, ())}))
            for by_column in (exercised, tests, waiting)
        )
        if rules or readers:
            why_not = ""
        elif not columns:
            why_not = "layout not in this firmware" if _any_published(message, published) else "topic never published"
        else:
            why_not = f"precondition never met ({', '.join(unmet)})" if unmet else "nothing promised"
        return FieldCoverage(message.name, field, rules, readers, why_not)

    rows = []
    for message in shipped_specs().messages:
        if message.name != _CONTAINER:
            carriers = [each for each in _carriers(message) if _has_layout(message, published.get(each[0], set()))]
            rows += [row(message, field.name, carriers) for field in message.fields]
    return rows + list(_silent_topics(published))


def _carriers(message: MessageSpec) -> Iterator[Column]:
    """Each topic and prefix under which the message may be logged."""
    for outer in shipped_specs().messages:
        for prefix, inner in places(outer, shipped_specs()):
            if inner is message:
                yield from ((topic, prefix) for topic in outer.topics)


def _any_published(message: MessageSpec, published: Mapping[str, set[str]]) -> bool:
    return any(topic in published for topic, _ in _carriers(message))


def _has_layout(message: MessageSpec, columns: set[str]) -> bool:
    # What is older than V0 is nearest to it.
    return message.name not in _LAYOUTS or _LAYOUTS[message.name] == (local_position_layout(columns) or "V0")


def _silent_topics(published: Mapping[str, set[str]]) -> Iterator[FieldCoverage]:
    for message in shipped_specs().messages:
        for topic in message.topics:
            if message.name == message.family and topic not in published and topic not in _NOT_STREAMED:
                name = "PositionSetpoint" if message.name == _CONTAINER else message.name
                yield FieldCoverage(name, f"topic {topic}", why_not="topic never published")
