"""What the terminal and the page both say about a fleet, worded once."""

from px4hil.contracts.registry import all_rules
from px4hil.errors import Exit
from px4hil.report.logs.fleet import VERDICTS, CheckedLog, Fleet, Group
from px4hil.report.text import counted


def verdict_line(fleet: Fleet) -> str:
    parts = ", ".join(f"{fleet.tally[status]} {word}" for status, word in VERDICTS.items() if fleet.tally[status])
    return f"{VERDICTS[fleet.status].upper()}: {counted(fleet.tally.total(), 'log')} ({parts})"


def log_summary(log: CheckedLog) -> str:
    results = log.judgement.results
    violated = {finding.rule for finding in log.judgement.violations}
    held = {each.rule for each in results if each.status == "held"}
    held -= {each.rule for each in results if each.status == "violated"}
    if log.error:
        summary = "not judged in full" if results else "not judged"
    elif log.status == Exit.NOT_PROVEN:
        summary = log.why_unproven
    else:
        summary = f"{counted(len(held), 'rule')} held, {len(violated)} violated"
    if log.waived:
        summary += f", {len({each.finding.rule for each in log.waived})} waived"
    return summary + (f"; {counted(log.gaps, 'gap')} in the log" if log.gaps else "")


def share(fleet: Fleet, group: Group) -> str:
    return f"{group.logs} of {counted(fleet.versions[group.firmware], 'log')}"


def idle_rules(fleet: Fleet) -> list[str]:
    """A family of which no rule was exercised is named as one."""
    families: dict[str, list[str]] = {}
    for rule in all_rules() if fleet.exercised else ():
        families.setdefault(rule.id.partition("-")[0], []).append(rule.id)
    idle = {name: [rule for rule in rules if rule not in fleet.exercised] for name, rules in families.items()}
    whole = {name: [f"{name}-*"] for name, rules in families.items() if len(rules) > 1 and idle[name] == rules}
    return [rule for rules in (idle | whole).values() for rule in rules]


def lack_rows(fleet: Fleet) -> list[tuple[str, str, str, str]]:
    """Topic, problem, number of logs and remedy."""
    return [(lack.topic, lack.problem, str(logs), lack.remedy) for lack, logs in sorted(fleet.lacks.items())]
