"""What changed since an earlier run. It informs, unless it shows that the very same binary failed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from px4hil.gate.outcome import charges
from px4hil.gate.record import CaseRecord, Measurement, RunRecord

# Seeded noise moves a margin by a few per cent from run to run, and a list of all those would hide the real ones.
NOTABLE_PART_OF_MARGIN = 0.1


@dataclass(frozen=True)
class Drift:
    test: str
    before: Measurement
    after: Measurement


@dataclass(frozen=True)
class Changes:
    newly_failing: tuple[str, ...]
    """Tests that fail now and did not, or that break a rule that they did not."""
    fixed: tuple[str, ...]
    """Tests that failed and now pass; one that merely did not run is not fixed."""
    towards_limits: tuple[Drift, ...]
    """The largest loss of margin first."""


def compare(before: Sequence[CaseRecord], after: Sequence[CaseRecord]) -> Changes:
    test_of = {case.key: case.test for case in after}
    failed_before, failed_after = _failures(before), _failures(after)
    passed = {case.key for case in after if case.outcome == "passed"}
    old, new = _tightest(before), _tightest(after)
    losses = [(_loss(old[key], new[key]), Drift(test_of[key[0]], old[key], new[key])) for key in new if key in old]
    notable = sorted((pair for pair in losses if pair[0] >= NOTABLE_PART_OF_MARGIN), key=lambda pair: -pair[0])
    return Changes(
        newly_failing=tuple(test_of[key] for key, now in failed_after.items() if now - failed_before.get(key, set())),
        fixed=tuple(test_of[key] for key in failed_before if key in passed and key not in failed_after),
        towards_limits=tuple(drift for _, drift in notable),
    )


def failures_of_the_same(before: RunRecord, after: Sequence[CaseRecord]) -> RunRecord | None:
    """The tests that failed in the baseline with the same code on the same binary. Nothing has fixed those."""

    def what(case: CaseRecord) -> tuple[str, ...] | None:
        on = case.identity
        return (case.key, case.code, on.digest, on.scripts) if on and on.digest else None

    now = {what(case) for case in after} - {None}
    cases = [case for case in before.cases if case.outcome == "failed" and what(case) in now]
    return before.model_copy(update={"cases": cases, "plan": "", "state": "complete", "errors": []}) if cases else None


def _failures(cases: Sequence[CaseRecord]) -> dict[str, set[str]]:
    failures: dict[str, set[str]] = defaultdict(set)
    for case in cases:
        if case.outcome == "failed":
            failures[case.key] |= {seen.finding.rule for seen in charges(case)} or {case.requirement}
    return failures


def _tightest(cases: Sequence[CaseRecord]) -> dict[tuple[str, str], Measurement]:
    """Of a measurement that was taken several times, the one with the least margin."""
    taken = [(case.key, one) for case in cases for one in case.measurements if one.margin is not None]
    return {(test, one.name): one for test, one in sorted(taken, key=lambda pair: -(pair[1].margin or 0))}


def _loss(before: Measurement, after: Measurement) -> float:
    """As a part of the earlier margin."""
    old, new = before.margin or 0, after.margin or 0
    return (old - new) / abs(old) if old else float(new < 0)
