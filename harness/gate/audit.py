"""Checking that a record agrees with itself and with its evidence, since a seal can be recomputed by anyone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from px4hil import __version__
from px4hil.contracts.judge import judge, judged_topics
from px4hil.errors import InputError
from px4hil.gate.outcome import has_holes, is_outside
from px4hil.gate.record import FORMAT, CaseRecord, RunRecord
from px4hil.gate.store import Run, open_run, ulogs
from px4hil.trace.reader import read_log


def audit_run(run_dir: Path) -> Run:
    """The run, with everything that speaks against its record as damage."""
    run = open_run(run_dir)
    damage = [*run.damage, *_unclaimed(run.record)]
    for case in run.record.cases:
        if case.outcome in ("passed", "failed"):
            found = list(_contradictions(case))
            # Another version has other rules, and changed evidence says nothing about the record.
            if (
                (run.record.px4hil, run.record.format) == (__version__, FORMAT)
                and run.record.digests
                and not run.damage
            ):
                found += _judged_again(run_dir, case)
            damage += [f"{case.test}: {text}" for text in found]
    return replace(run, damage=tuple(damage))


def _unclaimed(record: RunRecord) -> list[str]:
    """A log that no case names is what a removed case leaves behind, unless the bench lost track of it."""
    if record.state != "complete" or any(case.outcome == "bench error" for case in record.cases):
        return []
    claimed = {name for case in record.cases for name in case.evidence}
    return [f"{name} belongs to no test" for name in record.digests if name.endswith(".ulg") and name not in claimed]


def _contradictions(case: CaseRecord) -> Iterator[str]:
    if case.outcome == "passed" and case.violations:
        yield "it is recorded as passed, but has violations"
    if case.outcome == "passed" and not case.evidence:
        yield "it passed, but has no evidence"
    recorded = _recorded(case)
    for result in case.rules:
        if result.status == "violated" and (result.rule, result.topic) not in recorded:
            yield f"{result.rule} is recorded as violated, but its finding is gone"
    blamed = {seen.finding.field for seen in case.violations if seen.source == "measurement"}
    for measurement in case.measurements:
        if is_outside(measurement) and measurement.name not in blamed:
            yield f"{measurement.name} is outside its limits, but has no finding"


def _judged_again(run_dir: Path, case: CaseRecord) -> Iterator[str]:
    """Only the built-in rules are at hand here, so the record may hold more findings than this gives, never fewer."""
    known = {(seen.finding.rule, seen.finding.topic, seen.finding.field) for seen in (*case.violations, *case.declared)}
    for name in ulogs(case):
        try:
            log = read_log(run_dir / name, judged_topics().__contains__)
            violations = judge(log).violations
        except InputError as error:
            yield f"its log cannot be read: {error}"
            continue
        if log.gaps and not has_holes(case):
            yield f"{name} has holes, which the record does not say"
        for finding in violations:
            if (finding.rule, finding.topic, finding.field) not in known:
                yield f"{name} breaks {finding.rule}, which the record does not say: {finding.message}"


def _recorded(case: CaseRecord) -> set[tuple[str, str]]:
    return {(seen.finding.rule, seen.finding.topic) for seen in (*case.violations, *case.declared, *case.notes)}
