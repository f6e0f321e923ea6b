"""What one record says by itself, without a policy."""

from px4hil.errors import Exit
from px4hil.gate.record import CaseRecord, Measurement, Observed, RunRecord

_SPOILING = ("inconclusive", "bench error", "crashed")


def run_status(record: RunRecord) -> Exit:
    """The exit status of `px4hil run`. Tests that were left out do not spoil it, though they block the gate."""
    outcomes = {case.outcome for case in record.cases if not is_cured(case)}
    if "failed" in outcomes:
        return Exit.FAILED
    if record.state != "complete" or record.errors or "passed" not in outcomes or outcomes.intersection(_SPOILING):
        return Exit.NOT_PROVEN
    return Exit.PASSED


def is_cured(case: CaseRecord) -> bool:
    """A rerun plugin has run it again, and that attempt speaks for it. Nothing cures a failure."""
    return case.retried and case.outcome in _SPOILING


def rehearsal(record: RunRecord) -> str:
    """Why this run can release nothing, or an empty string if it ran real firmware with no fault injected."""
    identities = [case.identity for case in record.cases if case.identity]
    faults = sorted({*record.faults, *(fault for identity in identities for fault in identity.faults)})
    causes = ["ran on the virtual bench"] if any(identity.kind == "virtual" for identity in identities) else []
    if faults:
        causes.append(f"had an injected fault ({', '.join(faults)})")
    return " and ".join(causes)


def charges(case: CaseRecord) -> list[Observed]:
    """The findings that count against the firmware, whatever outcome is written beside them.

    When the bench fails, a test's own checks may fail with it. The rules hold under any stimulus, so they still count.
    """
    return [seen for seen in case.violations if seen.source == "rule" or case.outcome != "bench error"]


def failed_measurements(case: CaseRecord, seen: Observed) -> list[Measurement]:
    """Those that a measurement's finding may be about. A test can take one name several times."""
    return [one for one in case.measurements if one.name == seen.finding.field and is_outside(one)]


def has_holes(case: CaseRecord) -> bool:
    return bool(case.gaps or case.unproven or any(result.inconclusive for result in case.rules))


def is_outside(measurement: Measurement) -> bool:
    return measurement.value is None or not (measurement.margin or 0) >= 0
