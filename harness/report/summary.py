"""summary.md: a run on one page, for a CI job's summary."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from px4hil.contracts.results import FieldCoverage
from px4hil.gate.record import CaseRecord, RunRecord
from px4hil.report import facts
from px4hil.report.tampering import Tampering, grouped, share_noticed
from px4hil.report.text import markdown, markdown_block, markdown_table

# GitHub drops a job summary of over 1 MiB, which a failing soak would reach.
MAX_EXPLAINED = 50
MAX_EXPLANATION_CHARS = 4000

_LEFT_OUT = ("not run", "deselected")


def summary_markdown(record: RunRecord, tampering: Tampering | None = None) -> str:
    environment = facts.environment(record, tampering)
    rehearsal = environment.pop("Rehearsal", "")
    parts = [
        f"# {markdown(facts.title(record))}",
        rehearsal and f"> **Rehearsal.** {markdown(rehearsal)}",
        facts.tally(case.outcome for case in record.cases),
        "\n".join(f"- **Not proven:** {markdown(trouble)}" for trouble in facts.troubles(record)),
        markdown_table(list(environment), [list(environment.values())]),
        *failures(record.cases),
        *_requirements(record),
        *_left_out(record.cases),
        *_firmware_time(record.cases),
        *(_noticed(tampering) if tampering else _coverage(record.coverage)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def failures(cases: Sequence[CaseRecord]) -> Iterator[str]:
    """Each way in which a test went wrong, the first time that it did."""
    first: dict[tuple[str, str], CaseRecord] = {}
    for case in cases:
        if case.outcome not in ("passed", *_LEFT_OUT):
            first.setdefault((case.test, case.outcome), case)
    if first:
        yield "## What went wrong"
    for case in list(first.values())[:MAX_EXPLAINED]:
        yield f"### {markdown(f'{case.requirement} {case.outcome}: {facts.short_name(case)}')}"
        rerun = case.rerun and f"\n  rerun     {case.rerun}"
        yield markdown_block(facts.explanation(case)[:MAX_EXPLANATION_CHARS].rstrip() + rerun)
    if len(first) > MAX_EXPLAINED:
        yield f"{len(first) - MAX_EXPLAINED} more are in junit.xml and in the report."


def _requirements(record: RunRecord) -> Iterator[str]:
    groups: dict[str, list[CaseRecord]] = {requirement: [] for requirement in record.requirements}
    for case in record.cases:
        groups.setdefault(case.requirement, []).append(case)
    soak = any(case.repeat > 1 for case in record.cases)
    rows = [
        [
            requirement,
            cases[0].title if cases else "",
            facts.tally(case.outcome for case in cases) or "no test",
            *([failure_rate(cases)] if soak else []),
        ]
        for requirement, cases in groups.items()
    ]
    if rows:
        yield "## Requirements"
        yield markdown_table(["Requirement", "Promise", "Tests", *(["Failure rate"] if soak else [])], rows)


def failure_rate(cases: Sequence[CaseRecord]) -> str:
    """Among the executions that judged the firmware: a bench error says nothing either way."""
    judged = [case.outcome for case in cases if case.outcome in ("passed", "failed")]
    failed = judged.count("failed")
    return f"{100 * failed / len(judged):.3g}% ({failed} of {len(judged)})" if judged else "unknown"


def _left_out(cases: Sequence[CaseRecord]) -> Iterator[str]:
    rows = dict.fromkeys(
        (case.requirement, facts.short_name(case), case.detail or case.outcome)
        for case in cases
        if case.outcome in _LEFT_OUT
    )
    if rows:
        yield "## Not run"
        yield markdown_table(["Requirement", "Test", "Why"], rows)


def _firmware_time(cases: Sequence[CaseRecord]) -> Iterator[str]:
    parts_s = {
        "Boots": sum(case.firmware_time.boot_s for case in cases),
        "Settling": sum(case.firmware_time.settle_s for case in cases),
        "Tests": sum(case.firmware_time.test_s for case in cases),
    }
    total_s = sum(parts_s.values())
    if total_s:
        cells = [f"{part_s:.1f} s ({part_s / total_s:.0%})" for part_s in parts_s.values()]
        wall_s = sum(case.wall_s for case in cases)
        yield "## Firmware time"
        yield markdown_table([*parts_s, "Total", "Wall time"], [[*cells, f"{total_s:.1f} s", f"{wall_s:.1f} s"]])


def _noticed(tampering: Tampering) -> Iterator[str]:
    rows = []
    for topic, changes in sorted(grouped(tampering.changes, lambda one: one.topic).items()):
        missed = grouped((one for one in changes if not one.by), lambda one: one.field)
        said = (f"{field} ({', '.join(one.kind for one in of_field)})" for field, of_field in sorted(missed.items()))
        rows.append([topic, share_noticed(changes), "; ".join(said)])
    yield "## Field coverage"
    yield markdown_table(["Topic", "One field tampered with at a time", "Not noticed"], rows)


def _coverage(coverage: Sequence[FieldCoverage]) -> Iterator[str]:
    messages = defaultdict(list)
    for field in coverage:
        messages[field.message].append(field)
    rows = []
    for message, fields in messages.items():
        idle = defaultdict(list)
        for field in fields:
            if not (field.rules or field.tests):
                idle[field.why_not].append(field.field)
        why = "; ".join(
            ("all" if len(names) == len(fields) else ", ".join(names)) + (cause and f": {cause}")
            for cause, names in idle.items()
        )
        rows.append([message, f"{len(fields) - sum(map(len, idle.values()))} of {len(fields)}", why])
    if rows:
        yield "## Field coverage"
        yield (
            "A rule or test read each exercised field. Whether it would notice a wrong value was not measured;"
            " `px4hil faults --prove --run` does that."
        )
        yield markdown_table(["Message", "Exercised", "Not exercised"], rows)
