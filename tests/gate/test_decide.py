"""Each way of getting a release that the runs do not deserve, and the honest ways that must still work."""

from datetime import date
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.contracts.results import RuleResult
from px4hil.errors import Exit
from px4hil.gate.decide import decide
from px4hil.gate.plan import Plan
from px4hil.gate.policy import Policy
from px4hil.gate.record import Measurement
from px4hil.gate.store import Run
from support.records import HASH, OTHER_HASH, case, identity, observed, record, whole_plan

TODAY = date(2026, 7, 1)
PLAN = Plan(tests=["."], requirements=["REQ-A", "REQ-B"], rules=["RULE-YAW"], name="plan", path=Path("plan.toml"))
WAIVER = {"requirement": "REQ-B", "rule": "RULE-YAW", "reason": "Known", "owner": "Navigation", "expires": TODAY}
UNPROVEN = ["inconclusive", "bench error", "crashed", "not run", "deselected", "expected to fail"]
SITL = identity("sitl")


def gate(*records, plan=PLAN, **policy):
    runs = [Run(Path(f"run{number}"), one) for number, one in enumerate(records)]
    return decide(runs, Policy(**policy), plan, TODAY)


def answer(verdict):
    return verdict.status, {reason.kind for reason in verdict.reasons}


RELEASED = (Exit.PASSED, set())
NOT_PROVEN = (Exit.NOT_PROVEN, {"not proven"})
FAILED = (Exit.FAILED, {"failed"})


def test_a_whole_plan_on_a_board_releases():
    verdict = gate(record())
    assert answer(verdict) == RELEASED
    assert (verdict.git_hash, verdict.requirements) == (HASH, {"REQ-A": "passed", "REQ-B": "passed"})


def test_a_failure_is_named():
    verdict = gate(record(whole_plan("failed")))
    assert answer(verdict) == FAILED
    assert "RULE-YAW next.yaw is 4.712" in verdict.reasons[0].text
    assert verdict.requirements == {"REQ-A": "passed", "REQ-B": "failed"}


def test_one_rule_broken_in_several_fields_is_one_reason():
    findings = [observed(), observed(field="current.yaw"), observed(rule="RULE-OTHER")]
    first, second = gate(record(whole_plan("failed", violations=findings))).reasons
    assert (first.text.endswith("(also current.yaw)"), "RULE-OTHER" in second.text) == (True, True)


@pytest.mark.parametrize("outcome", UNPROVEN)
def test_one_parameter_without_a_pass_blocks_until_another_run_passes_it(outcome):
    lacking = record(whole_plan(outcome))
    verdict = gate(lacking)
    assert answer(verdict) == NOT_PROVEN
    assert (verdict.reasons[0].test, outcome in verdict.reasons[0].text) == ("test_plan.py::test_b[2]", True)
    assert answer(gate(lacking, record([case("test_b[2]", "REQ-B")]))) == RELEASED
    assert answer(gate(lacking, record([case("test_b[1]", "REQ-B")]))) == NOT_PROVEN


def test_a_requirement_without_a_test_blocks():
    assert answer(gate(record([case()]))) == NOT_PROVEN


@pytest.mark.parametrize("changes", [{"plan": ""}, {"plan": "smaller", "requirements": ["REQ-A"]}])
def test_a_run_that_need_not_have_collected_every_test_cannot_stand_alone(changes):
    partial = record(whole_plan()[:2], **changes)
    assert answer(gate(partial)) == NOT_PROVEN
    assert answer(gate(partial, record([*whole_plan("deselected")[2:], *whole_plan()[2:]]))) == RELEASED


def test_a_larger_plan_proves_a_smaller_but_its_other_failures_count():
    larger = {"plan": "larger", "requirements": ["REQ-A", "REQ-B", "REQ-C"]}
    assert answer(gate(record([*whole_plan(), case("test_c", "REQ-C", "not run")], **larger))) == RELEASED
    assert answer(gate(record([*whole_plan(), case("test_c", "REQ-C", "failed")], **larger))) == FAILED


@pytest.mark.parametrize(
    "changes", [{"state": "running"}, {"state": "interrupted"}, {"errors": ["disk full"]}, {"cases": []}]
)
def test_an_incomplete_run_blocks_even_beside_a_good_one(changes):
    assert gate(record(**changes)).status == Exit.NOT_PROVEN
    assert answer(gate(record(), record(**changes))) == (Exit.NOT_PROVEN, {"incomplete run"})


@pytest.mark.parametrize("status, checked", [("not exercised", 0), ("held", 0)])
def test_a_required_rule_must_be_exercised(status, checked):
    idle = [RuleResult("RULE-YAW", "position_setpoint_triplet", 0, status, checked)]
    cases = [one.model_copy(update={"rules": idle}) for one in whole_plan()]
    assert answer(gate(record(cases))) == NOT_PROVEN
    assert answer(gate(record([*cases, case(outcome="bench error")]))) == NOT_PROVEN


@pytest.mark.parametrize(
    "hole",
    [{"gaps": 1}, {"unproven": ["listener only"]}, {"rules": [RuleResult("RULE-YAW", "t", 0, "held", 9, 1)]}],
)
def test_a_hole_is_inconclusive_whether_the_test_passed_or_is_waived(hole):
    assert answer(gate(record(whole_plan(**hole)))) == NOT_PROVEN
    assert answer(gate(record(whole_plan("failed", **hole)), waivers=[WAIVER])) == NOT_PROVEN


def test_a_pass_beside_a_failure_is_flaky_in_either_order_and_within_a_soak():
    failing = record(whole_plan("failed"))
    soak = record([*whole_plan("failed"), case("test_b[2]", "REQ-B", repeat=2)])
    for records in ([failing, record()], [record(), failing], [soak]):
        verdict = gate(*records)
        assert answer(verdict) == (Exit.FAILED, {"flaky"})
        assert "failed 1 of 2 times" in verdict.reasons[0].text
        assert verdict.requirements["REQ-B"] == "flaky"


@pytest.mark.parametrize("outcome", ["passed", *UNPROVEN[:3], "expected to fail"])
def test_a_broken_rule_counts_under_any_outcome(outcome):
    assert gate(record(whole_plan(outcome, violations=[observed()])), record()).status == Exit.FAILED


def test_a_wait_that_ran_out_because_the_bench_died_is_no_failure():
    assert answer(gate(record(whole_plan("bench error", violations=[observed("assertion")])), record())) == RELEASED


@pytest.mark.parametrize(
    "rehearsal",
    [
        record(whole_plan(on=identity("virtual", bench="lab board"))),
        record(whole_plan("failed", on=identity("virtual"))),
        record(whole_plan(identity=identity(faults=["stuck-counter"]))),
        record(faults=["stuck-counter"]),
    ],
)
def test_a_rehearsal_is_never_more_than_not_proven(rehearsal):
    for verdict in (gate(rehearsal), gate(rehearsal, record()), gate(rehearsal, benches=["virtual"])):
        assert (verdict.status, verdict.word) == (Exit.NOT_PROVEN, "rehearsal")


def test_sitl_vouches_only_where_the_policy_says_so_whatever_its_bench_is_called():
    simulated = record(whole_plan(on=identity("sitl", bench="board", board="PX4_FMU_V6X")))
    assert answer(gate(simulated)) == NOT_PROVEN
    assert answer(gate(simulated, boards=["PX4_FMU_V6X"])) == NOT_PROVEN
    assert answer(gate(simulated, benches=["sitl"])) == RELEASED


def test_a_failure_on_a_bench_that_cannot_vouch_still_blocks():
    assert answer(gate(record(), record(whole_plan("failed", on=SITL)))) == FAILED


def test_every_bench_and_every_board_must_pass_every_test():
    both = {"benches": ["sitl", "board"]}
    assert answer(gate(record(), **both)) == NOT_PROVEN
    assert answer(gate(record(), record(whole_plan("deselected", on=SITL)), **both)) == NOT_PROVEN
    assert answer(gate(record(), record(whole_plan(on=SITL)), **both)) == RELEASED
    boards = {"boards": ["px4_fmu_v6x", "CUBE"]}
    assert answer(gate(record(), **boards)) == NOT_PROVEN
    assert answer(gate(record(), record(whole_plan(on=identity(board="CUBE"))[1:]), **boards)) == NOT_PROVEN
    assert answer(gate(record(), record(whole_plan(on=identity(board="CUBE"))), **boards)) == RELEASED


@pytest.mark.parametrize("git_hash", ["", "unknown", "0" * 16, HASH[:6], OTHER_HASH])
def test_all_tests_must_run_on_one_known_firmware(git_hash):
    verdict = gate(record(whole_plan(identity=identity(git_hash=git_hash))))
    assert (*answer(verdict), verdict.git_hash) == (Exit.NOT_PROVEN, {"firmware unknown"}, "")


def test_an_unknown_hash_is_not_proven_even_if_all_agree_on_it():
    assert gate(record(whole_plan(on=identity(git_hash="")))).status == Exit.NOT_PROVEN
    assert gate(record(whole_plan(identity=None))).status == Exit.NOT_PROVEN


def test_hashes_may_be_abbreviated_and_pinned():
    short = record(whole_plan(identity=identity(git_hash=HASH[:10].upper())))
    assert answer(gate(short, git_hash=HASH[:12])) == RELEASED
    assert answer(gate(short, git_hash=OTHER_HASH)) == (Exit.NOT_PROVEN, {"firmware unknown"})
    assert gate(record(whole_plan("failed")), git_hash=OTHER_HASH).status == Exit.NOT_PROVEN


@pytest.mark.parametrize(
    "key, right, wrong",
    [
        ("requirement", "req-b", "REQ-A"),
        ("rule", "RULE-YAW", "RULE"),
        ("topic", "position_setpoint_triplet", "position_setpoint"),
        ("field", ["current.yaw", "next.yaw"], "yaw"),
        ("test", "test_b", "test_b[1]"),
        ("test", "test_plan.py::test_b[2]", "test_"),
        ("git_hash", HASH[:8], [OTHER_HASH]),
    ],
)
def test_a_waiver_covers_only_what_it_names(key, right, wrong):
    failing = record(whole_plan("failed"))
    covered, missed = (gate(failing, waivers=[WAIVER | {key: value}]) for value in (right, wrong))
    assert (answer(covered), covered.requirements["REQ-B"], covered.remarks[0].kind) == (RELEASED, "waived", "waived")
    assert (answer(missed), missed.remarks[0].kind) == (FAILED, "unused waiver")


@pytest.mark.parametrize("violations", [[], [observed(), observed(rule="RULE-OTHER")], [observed("assertion")]])
def test_a_waiver_leaves_other_failures_and_assertions_standing(violations):
    failing = record(whole_plan("failed", violations=violations))
    assert answer(gate(failing, waivers=[WAIVER | {"field": "next.yaw"}])) == FAILED


def test_a_waiver_does_not_make_a_test_that_stopped_early_whole():
    verdict = gate(record(whole_plan("failed", unproven=["the test ended early"])), waivers=[WAIVER])
    assert (answer(verdict), "ended early" in verdict.reasons[0].text) == (NOT_PROVEN, True)
    assert answer(gate(record(whole_plan("crashed", violations=[observed()])), waivers=[WAIVER])) == NOT_PROVEN


def test_a_waiver_of_a_measurement_must_name_it():
    failing = record(whole_plan("failed", violations=[observed("measurement", rule="REQ-B", field="delay")]))
    assert answer(gate(failing, waivers=[WAIVER | {"rule": "REQ-B"}])) == FAILED
    assert answer(gate(failing, waivers=[WAIVER | {"rule": "REQ-B", "field": "delay"}])) == RELEASED


def test_a_waived_finding_may_come_and_go():
    assert answer(gate(record(whole_plan("failed")), record(), waivers=[WAIVER])) == RELEASED


def test_an_expired_waiver_covers_nothing_and_blocks_even_when_unused():
    expired = [WAIVER | {"expires": date(2026, 6, 30)}]
    assert answer(gate(record(whole_plan("failed")), waivers=expired)) == (Exit.FAILED, {"failed", "expired waiver"})
    assert answer(gate(record(), waivers=expired)) == (Exit.FAILED, {"expired waiver"})


@pytest.mark.parametrize(
    "name, value, expected",
    [
        ("Delay", 2, RELEASED),
        ("delay", 2.1, (Exit.FAILED, {"outside limit"})),
        ("delay", None, (Exit.FAILED, {"outside limit"})),
        ("other", 1, NOT_PROVEN),
    ],
)
def test_a_policy_can_tighten_a_limit(name, value, expected):
    measured = record(whole_plan(measurements=[Measurement(name=name, value=value)]))
    assert answer(gate(measured, limits=[{"requirement": "REQ-B", "measurement": "delay", "high": 2}])) == expected


SOME_CASE = st.builds(
    lambda outcome, on: {"outcome": outcome} | ({} if outcome in ("not run", "deselected") else {"identity": on}),
    st.sampled_from(["passed"] * 10 + ["failed"] * 2 + UNPROVEN),
    st.sampled_from([identity()] * 12 + [SITL, identity(board="CUBE"), identity(git_hash=OTHER_HASH)]),
)
SOME_RUN = st.lists(SOME_CASE, min_size=3, max_size=3).map(
    lambda drawn: record(
        [case(one.test.split("::")[1], one.requirement, **new) for one, new in zip(whole_plan(), drawn, strict=True)]
    )
)
SOME_POLICY = st.fixed_dictionaries(
    {},
    optional={
        "benches": st.sampled_from([["board"], ["sitl"], ["board", "sitl"]]),
        "boards": st.just(["PX4_FMU_V6X"]),
        "waivers": st.just([WAIVER]),
        "git_hash": st.just(HASH),
    },
)


def worse_versions(one):
    yield {"gaps": 1}
    yield {"rules": []}
    yield {"outcome": "failed", "violations": [*one.violations, observed(rule="RULE-OTHER")]}
    if one.outcome == "passed":
        yield from ({"outcome": outcome} for outcome in UNPROVEN)
        yield {"outcome": "failed", "violations": [observed()]}
        yield {"identity": None}


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(SOME_RUN, min_size=1, max_size=3), SOME_POLICY)
def test_losing_or_worsening_a_result_never_turns_a_refusal_into_a_release(records, policy):
    if gate(*records, **policy).status == Exit.PASSED:
        # Then some result carries the release, and losing them all must show it.
        lost = [one.model_copy(update={"cases": [*one.cases[:2], *whole_plan("not run")[2:]]}) for one in records]
        assert gate(*lost, **policy).status != Exit.PASSED
        return
    for number, run in enumerate(records):
        others = records[:number] + records[number + 1 :]
        for index, one in enumerate(run.cases):
            for changes in worse_versions(one):
                cases = [*run.cases[:index], one.model_copy(update=changes), *run.cases[index + 1 :]]
                assert gate(run.model_copy(update={"cases": cases}), *others, **policy).status != Exit.PASSED
