"""The bookkeeping of `px4hil faults --prove`. CI runs the proof itself."""

import pytest

from harness.cli.prove import Trial, assess, omissions, shipped_claims
from harness.gate.record import CaseRecord, RunRecord
from support import px4hil


def record_of(*outcomes):
    cases = [CaseRecord(test="t", requirement="A-B", title="", outcome=outcome, detail="why") for outcome in outcomes]
    return RunRecord(id="1", px4hil="1", plan="release", started="2026-01-01T00:00:00Z", cases=cases)


@pytest.mark.parametrize("outcome", ["passed", "bench error", "crashed", "inconclusive", "not run", "failed"])
def test_only_a_failure_is_a_catch_and_only_a_pass_is_clean(outcome):
    assert assess(Trial("release", "fault", "A-B"), record_of("passed", outcome))[0] == (outcome == "failed")
    assert assess(Trial("release"), record_of("passed", outcome))[0] == (outcome == "passed")


def test_a_fault_or_requirement_that_nothing_names_is_a_flaw():
    assert list(omissions({"a": ["R-1", "R-9"]}, ["a", "b"], ["R-1", "R-2"])) == [
        "no requirement is named to catch b",
        "R-2 is named by no fault",
        "R-9 is in no plan",
    ]


def test_faults_prints_one_a_line_with_its_name_first():
    names = [line.split()[0] for line in px4hil("faults").stdout.splitlines()]
    assert sorted(names) == sorted(shipped_claims())
    assert len(names) >= 40
