"""What every output says about a run and its cases, worded once."""

from collections import Counter
from collections.abc import Iterable, Iterator

from px4hil.contracts.describe import describe
from px4hil.errors import Exit
from px4hil.gate.outcome import is_cured, rehearsal, run_status
from px4hil.gate.record import YES_OR_NO, CaseRecord, Measurement, RunRecord
from px4hil.report.tampering import Tampering, share_noticed
from px4hil.report.text import counted

_VERDICTS = {Exit.PASSED: "passed", Exit.FAILED: "failed", Exit.NOT_PROVEN: "not proven"}
_UNPROVEN = ("not run", "deselected", "expected to fail")

NOT_IN_PLAN = "its requirement is not in the plan"
OF_ANOTHER_PLAN = "it is a shipped test that this plan does not ask for"
NOT_OURS = "it has no requirement, and uses no bench"
MEASUREMENT_HEADING = ("Measurement", "Value", "Limit", "Margin")


def concerned(record: RunRecord) -> list[CaseRecord]:
    """Shipped plans share modules. A test of another of them is on the record, but nobody has forgotten it."""
    return [case for case in record.cases if case.detail != OF_ANOTHER_PLAN]


def verdict(record: RunRecord) -> str:
    """Never a bare `passed` while a test that was meant to run has not."""
    status = run_status(record)
    meant = (case for case in concerned(record) if case.detail not in (NOT_IN_PLAN, NOT_OURS))
    in_part = status is Exit.PASSED and any(case.outcome in _UNPROVEN for case in meant)
    return _VERDICTS[status] + " in part" * in_part


def left_out(record: RunRecord) -> str:
    """How many tests did not run, and the commonest reason."""
    idle = [case for case in concerned(record) if case.outcome in ("not run", "deselected")]
    reasons = Counter(case.detail.partition("\n")[0] or case.outcome for case in idle)
    if not reasons:
        return ""
    reason, number = reasons.most_common(1)[0]
    share = "" if number == len(idle) else f", {number} of them for this reason"
    return f"{len(idle)} of {counted(len(concerned(record)), 'test')} did not run{share}: {reason}"


def executions(cases: Iterable[CaseRecord]) -> Iterator[int]:
    """For each case, 1, or 2 if it is the second with its name: a rerun, or another worker's.

    Pages show only the last result of a name. That may hide a bench error that a rerun cured, but never a failure.
    """
    earlier: Counter[tuple[str, int]] = Counter()
    for case in cases:
        yield earlier[case.key, case.repeat] + 1
        earlier[case.key, case.repeat] += not is_cured(case)


def numbering(case: CaseRecord, execution: int) -> str:
    return f" #{case.repeat}" * (case.repeat > 1) + f" (execution {execution})" * (execution > 1)


def title(record: RunRecord) -> str:
    name = f"{record.plan or 'px4hil'}: {verdict(record)}"
    return f"Rehearsal of {name}" if rehearsal(record) else name


def environment(record: RunRecord, tampering: Tampering | None = None) -> dict[str, str]:
    identities = [case.identity for case in record.cases if case.identity]
    cause = rehearsal(record)
    facts = {
        "Rehearsal": cause and f"The tests {cause}, so they release nothing.",
        "Board": _distinct(identity.board for identity in identities),
        "Firmware": _distinct(identity.version for identity in identities),
        "Firmware hash": _distinct(identity.git_hash or "unknown" for identity in identities),
        "Layout": _distinct(identity.layout for identity in identities),
        "Bench": _distinct(one.kind if one.bench == one.kind else f"{one.bench} ({one.kind})" for one in identities),
        "Seed": str(record.seed),
        "px4hil": record.px4hil,
        "Plan": record.plan,
        "Run": record.id,
        "Field coverage": share_noticed(tampering.changes) if tampering else _fields_exercised(record),
    }
    return {name: value for name, value in facts.items() if value}


def troubles(record: RunRecord) -> list[str]:
    """What went wrong outside any test."""
    unfinished = [] if record.state == "complete" else ["The run was interrupted before its end."]
    empty = [] if record.cases else ["The run has no tests."]
    return [*unfinished, *empty, *record.errors]


def tally(outcomes: Iterable[str]) -> str:
    return ", ".join(f"{number} {outcome}" for outcome, number in Counter(outcomes).most_common())


def explanation(case: CaseRecord) -> str:
    """Why a case did not pass."""
    described = (describe(seen.finding, seen.stimulus, seen.log) for seen in case.violations)
    return case.detail or "\n".join([*described, *case.unproven]) or case.outcome


def short_name(case: CaseRecord) -> str:
    return case.test.split("::", 1)[-1]


def quantity(value: float | None, unit: str) -> str:
    return "not finite" if value is None else f"{value:.6g} {unit}".strip()


def measurement_row(measurement: Measurement) -> tuple[str, str, str, str]:
    low, high, unit = measurement.low, measurement.high, measurement.unit
    if unit == YES_OR_NO:
        return measurement.name, "yes" if measurement.value else "no", "yes", "none"
    if low is not None and high is not None:
        limit = f"{low:.6g} to {quantity(high, unit)}"
    elif low is not None:
        limit = f"at least {quantity(low, unit)}"
    else:
        limit = "none" if high is None else f"at most {quantity(high, unit)}"
    margin = "none" if measurement.margin is None else f"{measurement.margin:+.3g} {unit}".strip()
    return measurement.name, quantity(measurement.value, unit), limit, margin


def _fields_exercised(record: RunRecord) -> str:
    exercised = sum(bool(field.rules or field.tests) for field in record.coverage)
    return f"{exercised} of {len(record.coverage)} fields exercised; not tampered with" if record.coverage else ""


def _distinct(values: Iterable[str]) -> str:
    return ", ".join(sorted(set(values) - {""}))
