"""The gate's verdict as text, Markdown and JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby

from harness.gate.baseline import Changes, Drift
from harness.gate.reasons import Reason, Verdict
from harness.report import facts
from harness.report.text import counted, markdown, markdown_table, one_line


def as_text(verdict: Verdict, changes: Changes | None) -> str:
    """The verdict comes last, where a terminal leaves it in view."""
    parts = [
        "\n".join([heading, *(f"  {one_line(line)}" for line in lines)])
        for heading, lines in _sections(verdict, changes)
    ]
    return "\n\n".join([*parts, f"{verdict.word.upper()}: {one_line(_scope(verdict))}"])


def as_markdown(verdict: Verdict, changes: Changes | None) -> str:
    parts = [f"# Release gate: {verdict.word}", markdown(_scope(verdict))]
    for heading, lines in _sections(verdict, changes):
        parts += [f"## {heading}", "\n".join(f"- {markdown(line)}" for line in lines)]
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
    )


def _sections(verdict: Verdict, changes: Changes | None) -> list[tuple[str, Sequence[str]]]:
    sections: list[tuple[str, Sequence[str]]] = [
        (kind.capitalize(), [_line(reason) for reason in group])
        for kind, group in groupby((*verdict.reasons, *verdict.remarks), lambda reason: reason.kind)
    ]
    if changes:
        since = [
            ("Newly failing since the baseline", changes.newly_failing),
            ("Fixed since the baseline", changes.fixed),
            ("Nearer to a limit than in the baseline", [_drift(drift) for drift in changes.towards_limits]),
        ]
        sections += [(heading, lines) for heading, lines in since if lines] or [("Since the baseline", ["no change"])]
    return sections


def _line(reason: Reason) -> str:
    subject = " ".join(filter(None, (reason.requirement, reason.test.split("::", 1)[-1])))
    return f"{subject}: {reason.text}" if subject else reason.text


def _drift(drift: Drift) -> str:
    _, before, _, old_margin = facts.measurement_row(drift.before)
    name, after, limit, margin = facts.measurement_row(drift.after)
    return f"{drift.test}: {name} went from {before} to {after} (limit {limit}; margin {old_margin}, now {margin})"
