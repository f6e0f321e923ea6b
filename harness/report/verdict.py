"""The gate's verdict as text, Markdown and JSON."""

import json
from dataclasses import asdict
from itertools import groupby

from px4hil.gate.baseline import Changes, Drift
from px4hil.gate.reasons import Reason, Verdict
from px4hil.report import facts
from px4hil.report.text import counted, markdown, markdown_table, one_line


def as_text(verdict: Verdict, changes: Changes | None) -> str:
    """The verdict comes last, where a terminal leaves it in view."""
    parts = []
    for heading, items in _sections(verdict, changes):
        lines = [heading]
        for subject, group in groupby(items, lambda item: item[0]):
            lines += [f"  {one_line(subject)}"] if subject else []
            lines += [f"{'    ' if subject else '  '}{one_line(text)}" for _, text in group]
        parts.append("\n".join(lines))
    return "\n\n".join([*parts, f"{verdict.word.upper()}: {one_line(_scope(verdict))}"])


def as_markdown(verdict: Verdict, changes: Changes | None) -> str:
    parts = [f"# Release gate: {verdict.word}", markdown(_scope(verdict))]
    for heading, items in _sections(verdict, changes):
        lines = [f"- {subject and f'**{markdown(subject)}**: '}{markdown(text)}" for subject, text in items]
        parts += [f"## {heading}", "\n".join(lines)]
    return "\n\n".join(
        [*parts, "## Requirements", markdown_table(("Requirement", "Result"), verdict.requirements.items())]
    )


def as_json(verdict: Verdict, changes: Changes | None) -> str:
    data = {"verdict": verdict.word, "released": not verdict.reasons, "exit_status": verdict.status, **asdict(verdict)}
    if changes:
        data["baseline"] = {
            "newly_failing": changes.newly_failing,
            "fixed": changes.fixed,
            "towards_limits": [
                {
                    "test": drift.test,
                    "measurement": drift.after.name,
                    "unit": drift.after.unit,
                    "before": drift.before.value,
                    "after": drift.after.value,
                    "margin_before": drift.before.margin,
                    "margin_after": drift.after.margin,
                }
                for drift in changes.towards_limits
            ],
        }
    return json.dumps(data, indent=2)


def _scope(verdict: Verdict) -> str:
    return (
        f"plan {verdict.plan} on {' and '.join(verdict.benches)}, firmware {verdict.git_hash or 'unknown'}, "
        f"{counted(len(verdict.runs), 'run')}; requirements: {facts.tally(verdict.requirements.values())}"
        + "".join(f"; {build}" for build in verdict.builds)
    )


def _sections(verdict: Verdict, changes: Changes | None) -> list[tuple[str, list[tuple[str, str]]]]:
    """Under each heading: what a line is about, if it is about a requirement or a test, and the line."""
    sections = [
        (kind.capitalize(), [(_subject(reason), reason.text) for reason in group])
        for kind, group in groupby((*verdict.reasons, *verdict.remarks), lambda reason: reason.kind)
    ]
    if changes:
        drifts = [(drift.test, _drift(drift)) for drift in changes.towards_limits]
        since = [
            ("Newly failing since the baseline", [("", test) for test in changes.newly_failing]),
            ("Fixed since the baseline", [("", test) for test in changes.fixed]),
            ("Nearer to a limit than in the baseline", drifts),
        ]
        sections += [section for section in since if section[1]] or [("Since the baseline", [("", "no change")])]
    return sections


def _subject(reason: Reason) -> str:
    return f"{reason.requirement} {reason.test.split('::', 1)[-1]}".strip()


def _drift(drift: Drift) -> str:
    _, before, _, old_margin = facts.measurement_row(drift.before)
    name, after, limit, margin = facts.measurement_row(drift.after)
    return f"{name} went from {before} to {after} (limit {limit}; margin {old_margin}, now {margin})"
