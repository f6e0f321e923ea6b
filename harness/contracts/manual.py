"""docs/reference/rules.md, from the rules themselves: `python -m px4hil.contracts.manual > docs/reference/rules.md`."""

import sys
from collections import defaultdict
from collections.abc import Iterable

from px4hil.contracts.annotated import ANNOTATION_RULES, LAYOUT_RULE, LAYOUT_STATEMENT, UNREAD_RULE, UNREAD_STATEMENT
from px4hil.contracts.errata import Erratum
from px4hil.contracts.places import shipped_specs
from px4hil.contracts.registry import all_rules

_INTRODUCTION = """\
# Rules

<!-- Made from the code by `python -m px4hil.contracts.manual > docs/reference/rules.md`. -->

Each rule is held, violated or not exercised on every topic and instance that carries its message. An id never changes
its meaning. [Checking logs](check.md) explains the results, and what the reset rules allow."""

_HEADINGS = {
    "LPOS": "VehicleLocalPosition",
    "GPOS": "VehicleGlobalPosition",
    "ODOM": "VehicleOdometry",
    "SP": "PositionSetpointTriplet",
    "FLOW": "VehicleOpticalFlow",
    "OBST": "ObstacleDistance",
}
_REMARKS = {
    "LPOS": "The rules cover V1, V0 and older layouts, as far as each has the fields. An `AID` rule holds "
    "EKF2, from v1.14 on, to its own `estimator_status_flags`. Behind a selector it judges each instance's topic, and "
    "`LPOS-PRIMARY` ties the selected estimate to that.",
    "GPOS": "A `LOCAL` rule holds a sample against the local position of the same estimator, where the log has that. "
    "A run samples this message and the next every 0.4 s.",
    "ODOM": "What a companion computer sends in this message is input, and is not judged.",
    "SP": "A PositionSetpoint is judged in `previous`, `current` and `next`, and only while its `valid` is set.",
}


def rules_page() -> str:
    families = defaultdict[str, list[tuple[str, str]]](list)
    for rule in all_rules():
        if rule.built_in:
            families[rule.id.partition("-")[0]].append((f"`{rule.id}`", rule.statement))
    parts = [_INTRODUCTION]
    for family, name in _HEADINGS.items():
        topics = ", ".join(
            f"`{topic}`" for message in shipped_specs().messages if message.name == name for topic in message.topics
        )
        remark = f"Topics: {topics}. {_REMARKS.get(family, '')}".strip()
        parts += [f"## {name}", remark, _table(("Rule", "Statement"), sorted(families[family]))]
    generic = [(f"`{rule_id}`", statement) for rule_id, (statement, _) in ANNOTATION_RULES.items()]
    errata = [(each.rules, each.reason, "a note" if each.noted else "nothing") for each in Erratum]
    parts += [
        "## Any message",
        "The annotations are those of the folder that `--msg` names. The last two only ever give notes.",
        _table(
            ("Rule", "Statement"),
            [*generic, (f"`{LAYOUT_RULE}`", LAYOUT_STATEMENT), (f"`{UNREAD_RULE}`", UNREAD_STATEMENT)],
        ),
        "## Errata",
        "These differences between spec and firmware are known and harmless, and fail nothing.",
        _table(("Rules", "Difference", "Reported as"), errata),
    ]
    return "\n\n".join(parts) + "\n"


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ("---",) * len(heading), *rows])


if __name__ == "__main__":
    sys.stdout.buffer.write(rules_page().encode())
