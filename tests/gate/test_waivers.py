"""Bounded waivers, the drafts of `px4hil waive`, and a pin that TOML takes for a waiver's key."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.gate.record import Measurement
from px4hil.gate.waivers import suggested_bounds
from support.records import (
    HASH,
    OTHER_HASH,
    PLAN,
    command,
    judged_case,
    observed,
    record,
    run_folder,
    triplet_log,
    whole_plan,
)

DECIDED = 'reason = "Known"\nowner = "Nav"\nexpires = 9999-01-31\n'
OF_DELAY = f'[[waivers]]\nrequirement = "REQ-B"\nrule = "REQ-B"\nfield = "delay"\n{DECIDED}'


def delayed(*values, name="delay"):
    taken = [Measurement(name=name, value=value, low=1, high=2) for value in values]
    seen = [observed("measurement", rule="REQ-B", field=name) for _ in values]
    return record(whole_plan("failed", measurements=taken, violations=seen))


@pytest.fixture
def px4hil(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(PLAN)

    def px4hil(name, run, policy, evidence=None):
        (tmp_path / "policy.toml").write_text(f'plan = "plan.toml"\n{policy}')
        folder = run_folder(tmp_path / "run", run, evidence)
        status, out, err = command(capsys, name, folder, "--policy", tmp_path / "policy.toml")
        return status, err if status == 2 else out

    return px4hil


def filled_in(draft):
    return draft.replace('reason = ""\nowner = ""\nexpires = "YYYY-MM-DD"', DECIDED)


@pytest.mark.parametrize(
    "values, expected", [([2.5], 0), ([3, 2.1], 0), ([3.1], 1), ([2.5, 400], 1), ([2.5] * 3, 1), ([0], 1), ([None], 1)]
)
def test_a_bounded_waiver_covers_no_larger_no_more_and_no_opposite_failure(px4hil, values, expected):
    status, out = px4hil("gate", delayed(*values), f"{OF_DELAY}high = 3\nmax_count = 2")
    assert (status, "past the bounds of its waiver" in out, "Unbounded" in out) == (expected, bool(expected), False)


def test_an_unbounded_waiver_still_works_and_is_told_its_bounds(px4hil):
    status, out = px4hil("gate", delayed(2.5), OF_DELAY)
    assert (status, "covers a failure of any size; bound it with high = 2.63, max_count = 1" in out) == (0, True)


@pytest.mark.parametrize("value, name", [(2.5, "delay"), (-7e-9, 'a "b"\\ 5° \U0001f600\n[[c]]'), (None, "delay")])
def test_a_draft_is_refused_until_it_is_filled_in_and_then_covers_only_what_was_found(px4hil, value, name):
    draft = px4hil("waive", delayed(value, name=name), "")[1]
    status, said = px4hil("gate", delayed(value, name=name), draft)
    assert (status, "this waiver is a draft; fill in: reason, owner, expires" in said) == (2, True)
    assert px4hil("gate", delayed(value, name=name), draft.replace('reason = ""', 'reason = "Known"'))[0] == 2
    runs = [delayed(*values, name=name) for values in ([value], [value, value], [40])]
    assert [px4hil("gate", run, filled_in(draft))[0] for run in runs] == [0, 1, 1]
    assert not px4hil("waive", runs[0], filled_in(draft))[1].strip()


def test_a_rules_draft_is_bounded_by_the_values_in_the_log(px4hil, tmp_path):
    def ran(name, yaw_rad, policy):
        (tmp_path / "log.ulg").write_bytes(log := triplet_log(yaw_rad))
        run = record([*whole_plan()[:2], judged_case(tmp_path / "log.ulg", "test_b[2]", "REQ-B")])
        return px4hil(name, run, policy, {"evidence/test_b[2].ulg": log})

    policy = filled_in(ran("waive", 4.712, "")[1])
    assert [ran("gate", yaw_rad, policy)[0] for yaw_rad in (4.712, 4.72, 270, -4.712)] == [0, 0, 1, 1]


def test_a_name_pasted_with_a_no_break_space_still_matches(px4hil):
    assert px4hil("gate", delayed(2.5, name="the delay"), OF_DELAY.replace("delay", "the\\u00a0delay"))[0] == 0


def test_an_assertion_gets_no_draft(px4hil):
    draft = px4hil("waive", record(whole_plan("failed", violations=[observed("assertion")])), "")[1]
    assert ("[[waivers]]" in draft, "# Cannot be waived: REQ-B" in draft) == (False, True)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.floats(-1e30, 1e30).filter(lambda value: not 1 <= value <= 2))
def test_suggested_bounds_hold_the_value_and_little_more(value):
    failed = delayed(value).cases[2]
    key, bound = suggested_bounds([(failed, failed.violations[0])])[0].split(" = ")
    limit = {"low": 1, "high": 2}[key]
    assert 1 <= (float(bound) - limit) / (value - limit) <= 2


@pytest.mark.parametrize("layout", ["{w}{pin}", "{w}\n# The release\n{pin}\n{w}", "{w}{pin}[[limits]]\n{limit}"])
def test_a_pin_typed_below_a_waiver_cannot_be_lost(px4hil, layout):
    def policy(pin):
        return layout.format(w=OF_DELAY, pin=pin, limit='requirement = "REQ-B"\nmeasurement = "delay"\nhigh = 9')

    passing = record(whole_plan(measurements=[Measurement(name="delay", value=1)]))
    status, said = px4hil("gate", passing, policy(f'git_hash = "{OTHER_HASH}"\n'))
    assert (status, "move it to the top of the file" in said) == (2, True)
    assert px4hil("gate", passing, policy(f'git_hash = "{HASH}"\n'))[0] == 0
    assert px4hil("gate", passing, policy(f'git_hash = ["{OTHER_HASH}"]\n'))[0] == 0


def test_any_other_key_under_the_wrong_heading_is_told_where_it_belongs(px4hil, tmp_path):
    assert "move boards to the top of the file" in px4hil("gate", record(), f'{OF_DELAY}boards = "CUBE"')[1]
    assert "belongs under the heading of waivers" in px4hil("gate", record(), 'owner = "Nav"')[1]
    (tmp_path / "plan.toml").write_text('include = ["smoke"]\n[counts]\nhovers = 2\nrules = ["R"]')
    assert "move rules to the top of the file" in px4hil("gate", record(), "")[1]
