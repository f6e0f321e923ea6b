"""What every output says about a run and its cases, worded once."""

from collections import Counter
from collections.abc import Iterable

from px4hil.contracts.describe import describe
from px4hil.errors import Exit
from px4hil.gate.outcome import rehearsal, run_status
from px4hil.gate.record import YES_OR_NO, CaseRecord, Measurement, RunRecord

_VERDICTS = {Exit.PASSED: "passed", Exit.FAILED: "failed", Exit.NOT_PROVEN: "not proven"}

MEASUREMENT_HEADING = ("Measurement", "Value", "Limit", "Margin")


def title(record: RunRecord) -> str:
    name = f"{record.plan or 'px4hil'}: {_VERDICTS[run_status(record)]}"
    return f"Rehearsal of {name}" if rehearsal(record) else name


def environment(record: RunRecord) -> dict[str, str]:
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
        "Field coverage": coverage_total(record),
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


def coverage_total(record: RunRecord) -> str:
    exercised = sum(bool(field.rules or field.tests) for field in record.coverage)
    return f"{exercised} of {len(record.coverage)} fields" if record.coverage else ""


def _distinct(values: Iterable[str]) -> str:
    return ", ".join(sorted(set(values) - {""}))
