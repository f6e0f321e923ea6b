"""What `px4hil check` prints."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from textwrap import fill

from px4hil.cli.check_logs import CheckedLog, overall
from px4hil.contracts.describe import headline
from px4hil.contracts.registry import all_rules
from px4hil.contracts.results import Finding
from px4hil.errors import Exit
from px4hil.report.text import counted, one_line

_VERDICTS = {Exit.PASSED: "pass", Exit.FAILED: "fail", Exit.BAD_INPUT: "bad input", Exit.NOT_PROVEN: "not proven"}
# The same note in each log of a fleet says nothing new; --json has them all.
_NOTES_SHOWN = 10

Located = list[tuple[str, Finding]]


def as_json_text(checked: list[CheckedLog]) -> str:
    logs = [
        {
            "file": str(log.path),
            "verdict": _VERDICTS[log.status],
            "error": log.error,
            "gaps": log.gaps,
            "rules": [vars(result) for result in log.judgement.results],
        }
        for log in checked
    ]
    violations, notes = ([{"file": file, **asdict(finding)} for file, finding in each] for each in _findings(checked))
    report = {"verdict": _VERDICTS[overall(checked)], "violations": violations, "notes": notes, "logs": logs}
    return json.dumps(report, allow_nan=False)


def as_text(checked: list[CheckedLog]) -> str:
    # Violations come after the notes, where a terminal leaves them in view.
    violations, notes = _findings(checked)
    paragraphs = [
        *_by_rule("note", notes, _NOTES_SHOWN),
        *_by_rule("VIOLATED", violations, len(violations)),
        _idle_rules(checked),
        "\n".join([*map(_log_line, checked), _verdict_line(checked)]),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _findings(checked: list[CheckedLog]) -> tuple[Located, Located]:
    violations = [(str(log.path), finding) for log in checked for finding in log.judgement.violations]
    return violations, [(str(log.path), finding) for log in checked for finding in log.judgement.notes]


def _by_rule(label: str, findings: Located, most: int) -> Iterator[str]:
    groups = defaultdict[str, Located](list)
    for file, finding in findings:
        groups[finding.rule].append((file, finding))
    for rule, group in groups.items():
        lines, last_file = [f"{label}  {rule}  {group[0][1].statement}"], None
        for file, finding in group[:most]:
            if file != last_file:
                lines.append(f"  {one_line(file)}")
                last_file = file
            lines.append(f"    {one_line(headline(finding))}")
        if len(group) > most:
            lines.append(f"  and {len(group) - most} more; --json lists them")
        sources = dict.fromkeys(finding.spec.rsplit(", ", 1)[0] for _, finding in group if finding.spec)
        lines += [f"  spec  {source}" for source in sources]
        yield "\n".join(lines)


def _idle_rules(checked: list[CheckedLog]) -> str:
    exercised = {result.rule for log in checked for result in log.judgement.results if result.status != "not exercised"}
    idle = [rule.id for rule in all_rules() if rule.id not in exercised]
    if not exercised or not idle:
        return ""
    return fill(f"Not exercised: {', '.join(idle)}", 120, subsequent_indent="  ", break_on_hyphens=False)


def _log_line(log: CheckedLog) -> str:
    results = log.judgement.results
    violated = {result.rule for result in results if result.status == "violated"}
    held = {result.rule for result in results if result.status == "held"} - violated
    if log.error:
        summary = "not judged in full" if results else "not judged"
    elif held or violated:
        summary = f"{counted(len(held), 'rule')} held, {len(violated)} violated"
    else:
        summary = "nothing to check: no rule applies to any sample in it"
    if log.gaps:
        summary += f"; {counted(log.gaps, 'gap')} in the log"
    return f"{_VERDICTS[log.status]:<10}  {one_line(str(log.path))}  ({summary})"


def _verdict_line(checked: list[CheckedLog]) -> str:
    tally = Counter(log.status for log in checked)
    parts = ", ".join(f"{tally[status]} {word}" for status, word in _VERDICTS.items() if tally[status])
    return f"{_VERDICTS[overall(checked)].upper()}: {counted(len(checked), 'log')} ({parts})"
