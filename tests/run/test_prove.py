"""The bookkeeping of `px4hil faults --prove`. CI runs the proof itself."""

import pytest

from px4hil.cli.prove import Trial, assess, omissions, shipped_claims
from px4hil.gate.record import CaseRecord, RunRecord
from support import px4hil


def record_of(*outcomes):
    cases = [CaseRecord(test="t", requirement="A-B", title="", outcome=outcome, detail="why") for outcome in outcomes]
    return RunRecord(id="1", px4hil="1", plan="release", started="2026-01-01T00:00:00Z", cases=cases)


@pytest.mark.parametrize("outcome", ["passed", "bench error", "crashed", "inconclusive", "not run", "failed"])
def test_only_a_failure_is_a_catch_and_a_test_may_need_what_the_virtual_bench_lacks(outcome):
    assert assess(Trial("release", "fault", "A-B"), record_of("passed", outcome))[0] == (outcome == "failed")
    assert assess(Trial("release"), record_of("passed", outcome))[0] == (outcome in ("passed", "not run"))


def test_a_fault_that_no_planned_requirement_catches_is_a_flaw():
    assert list(omissions({"a": ["R-1", "R-9"]}, ["a", "b"], ["R-1", "R-2"])) == [
        "no requirement is named to catch b",
        "R-9 is in no plan",
    ]


def test_faults_prints_one_a_line_with_its_name_first():
    names = [line.split()[0] for line in px4hil("faults").stdout.splitlines()]
    assert sorted(names) == sorted(shipped_claims())
    assert len(names) >= 40
