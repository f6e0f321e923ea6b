"""Which logs, topics and fields show what a case is about."""

from collections.abc import Iterable, Sequence

from px4hil.gate.record import CaseRecord, Observed

# Of a test that reboots many times: the logs with a violation, and then the last ones.
MAX_LOGS_PER_CASE = 3

# What the plots show beside the topics that a case is about.
_CONTEXT = ("vehicle_local_position", "obstacle_distance", "obstacle_distance_fused")


def each_rule_first(violations: Sequence[Observed]) -> list[Observed]:
    """A plot has room for few findings, and one rule broken in many fields must not crowd out the others."""
    first = {(seen.source, seen.finding.rule): seen for seen in reversed(violations)}
    return sorted(
        violations, key=lambda seen: (first[seen.source, seen.finding.rule] is not seen, seen.source != "rule")
    )


def column_of(seen: Observed) -> str:
    """A measurement's finding has the measurement's name in place of one."""
    return seen.look.field if seen.look else seen.finding.field


def wanted_fields(case: CaseRecord) -> dict[str, list[str]]:
    """By topic: the columns with a violation, and then those that the test read."""
    fields: dict[str, list[str]] = {}
    for seen in each_rule_first(case.violations):
        if seen.finding.topic:
            fields.setdefault(seen.finding.topic, []).append(column_of(seen))
    for topic, names in case.fields.items():
        fields.setdefault(topic, []).extend(names)
    return fields


def wanted_topics(case: CaseRecord) -> set[str]:
    """Empty for a case that gets no plot."""
    fields = {} if case.repeat > 1 and case.outcome == "passed" else wanted_fields(case)
    return {*fields, *_CONTEXT} if fields else set()


def wanted_logs(case: CaseRecord, names: Iterable[str]) -> list[str]:
    """Of these, which are in the order of time. The one that matters most comes last."""
    # For some of a search's findings the only evidence is its list of trials.
    offending = {seen.log for seen in case.violations if not seen.log.endswith(".txt")}
    logs = [name for name in names if name.endswith(".ulg") or name in offending]
    return sorted(logs, key=offending.__contains__)[-MAX_LOGS_PER_CASE:]
