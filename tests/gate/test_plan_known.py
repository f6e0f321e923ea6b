"""The gate knows a plan by its tests and counts, and a firmware by its binary."""

import pytest

from px4hil.bench.core.identity import parse_identity
from px4hil.bench.sitl.folder import digests_of
from px4hil.errors import InputError
from px4hil.gate.modules import code_digest, modules_of
from px4hil.gate.plan import load_plan
from px4hil.gate.policy import load_policy
from px4hil.gate.record import Measurement
from support.records import HASH, OTHER_HASH, PLAN, case, command, identity, record, run_folder, whole_plan

MODULE = """
from angles import ANGLES

@requirement("REQ-A", "A")
def test_a(measure):
    measure("delay", 1, high=2)

@requirement("REQ-B", "B")
@pytest.mark.parametrize("angle", ANGLES)
def test_b(measure, angle):
    measure("error", angle, high=5)
"""
ADDED = '\n@requirement("REQ-A", "A")\ndef test_more(measure): ...\n'


@pytest.fixture
def gate(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "test_plan.py").write_text(MODULE)
    (tmp_path / "angles.py").write_text("ANGLES = [1, 2]")

    def gate(*records, policy=""):
        (tmp_path / "policy.toml").write_text(f'plan = "plan.toml"\n{policy}')
        folders = [run_folder(tmp_path / f"run{number}", one) for number, one in enumerate(records)]
        status, out, err = command(capsys, "gate", *folders, "--policy", tmp_path / "policy.toml")
        return status, out + err

    return gate


def of_today(folder, cases):
    return record([one.model_copy(update={"code": code_digest(folder / "test_plan.py")}) for one in cases])


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize(
    "name, text",
    [
        ("test_plan.py", MODULE + ADDED),
        ("test_extra.py", ADDED),
        ("extra_test.py", 'pytestmark = [requirement("REQ-B", "B")]\nclass TestIt:\n  def test_more(self): ...'),
        ("test_extra.py", "def test_more(measure): ..."),
        ("test_extra.py", "from common import test_more"),
    ],
)
def test_a_test_that_no_run_collected_is_missed_under_any_id(gate, tmp_path, old, name, text):
    run = record(format=1) if old else of_today(tmp_path, whole_plan())
    assert gate(run)[0] == 0
    (tmp_path / name).write_text(text)
    status, out = gate(run)
    assert (status, "test_more" in out) == (3, True)


@pytest.mark.parametrize(
    "name, text, expected",
    [
        ("test_plan.py", MODULE.replace("high=2", "high=0.5"), 3),
        ("angles.py", "ANGLES = [1, 2, 3]", 3),
        ("conftest.py", "SCALE = 2", 3),
        ("test_plan.py", '"""Words."""\n# More\n' + MODULE.replace('"', "'").replace("\n", "\r\n"), 0),
        ("test_other.py", ADDED.replace("REQ-A", "REQ-OF-ANOTHER-PLAN"), 0),
        ("test_broken.py", "def test_(:", 2),
    ],
)
def test_a_pass_is_of_the_code_that_ran(gate, tmp_path, name, text, expected):
    run = of_today(tmp_path, whole_plan())
    (tmp_path / name).write_text(text)
    assert gate(run)[0] == expected


def test_a_pass_of_a_loosened_test_does_not_fill_a_gap(gate, tmp_path):
    run = of_today(tmp_path, whole_plan("inconclusive"))
    assert gate(run, record([case("test_b[2]", "REQ-B", code="loosened")], plan=""))[0] == 3
    assert gate(run, of_today(tmp_path, [case("test_b[2]", "REQ-B")]))[0] == 0


def test_a_machine_without_the_tests_still_sees_that_a_smaller_plan_ran(gate, tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN.replace('"."', '"gone/test_plan.py", "more"'))
    assert [gate(record())[0], gate(record(plan="smaller"))[0]] == [0, 3]
    (tmp_path / "plan.toml").write_text(PLAN.replace('"."', '"gone/test_plan.py", "gone/test_extra.py"'))
    status, out = gate(record())
    assert (status, "test_extra.py, which has no test here or in any run" in out) == (3, True)


@pytest.mark.parametrize(
    "name, text",
    [
        ("mine/climb.py", ADDED),
        ("mine/test_climb.py", ADDED.replace("REQ-A", "RQE-A")),
        ("mine/test_climb.py", "if True:" + ADDED.replace("\n", "\n  ")),
    ],
)
def test_whatever_a_plan_adds_to_the_one_that_ran_is_missed(gate, tmp_path, name, text):
    (tmp_path / "plan.toml").write_text(PLAN.replace('"."', '"test_plan.py", "mine"'))
    (tmp_path / "mine").mkdir()
    (tmp_path / name).write_text(text)
    assert gate(record(plan="smaller"))[0] == 3


def test_a_shipped_plans_name_does_not_hide_a_teams_larger_one(tmp_path):
    (tmp_path / "policy.toml").write_text('plan = "smoke"')
    (tmp_path / "smoke.toml").write_text('include = ["smoke"]')
    assert load_policy(tmp_path / "policy.toml")[1].name == "smoke"
    (tmp_path / "smoke.toml").write_text(f'include = ["smoke"]\n{PLAN}')
    with pytest.raises(InputError, match=r'write plan = "smoke\.toml"'):
        load_policy(tmp_path / "policy.toml")


def test_a_failure_that_the_gate_is_shown_by_the_way_still_counts(gate, tmp_path, capsys):
    def status(*more):
        return command(capsys, "gate", tmp_path / "run0", "--policy", tmp_path / "policy.toml", *more)[0]

    def failed(name, digest):
        return run_folder(tmp_path / name, record(whole_plan("failed", on=identity(digest=digest)), hour=-1))

    assert gate(record(whole_plan(on=identity(digest="new"))))[0] == 0
    assert [status("--baseline", failed(digest, digest)) for digest in ("old", "new")] == [0, 1]
    assert status("--policy", tmp_path / "plan.toml") == status("--git-hash", OTHER_HASH, "--git-hash", HASH) == 2
    (tmp_path / "run0/evidence/test_of_another_run.ulg").touch()
    assert status() == 3
    failed("run0/retry", "new")
    assert status() == 2


@pytest.mark.parametrize("name", ["release", "rig", "health"])
def test_the_source_of_a_shipped_plan_spells_every_requirement(name):
    found = {requirement for module in modules_of(load_plan(name)) for requirement in module.tests.values()}
    assert found >= set(load_plan(name).requirements)
    assert "" not in found


def test_a_lower_count_than_the_plans_proves_nothing(gate, tmp_path):
    def ran(times):
        return record(whole_plan(measurements=[Measurement(name="count of reboots", value=times)]))

    (tmp_path / "plan.toml").write_text(f"{PLAN}[counts]\nreboots = 200")
    status, out = gate(ran(1))
    assert (status, "it ran with reboots = 1, and the plan asks for 200" in out) == (3, True)
    assert [gate(ran(100), ran(100))[0], gate(ran(1), ran(200))[0], gate(ran(500))[0]] == [3, 0, 0]


def test_of_two_included_counts_the_larger_holds(tmp_path):
    (tmp_path / "soak.toml").write_text('include = ["health"]\n[counts]\nreboots = 200')
    (tmp_path / "all.toml").write_text('include = ["soak.toml", "health"]')
    assert load_plan("all.toml", tmp_path).counts["reboots"] == 200


@pytest.mark.parametrize("trait", ["variant", "built", "digest", "scripts"])
def test_two_builds_of_one_commit_do_not_add_up(gate, trait):
    first = record(whole_plan("not run", on=identity(**{trait: "one"})))
    status, out = gate(first, record(whole_plan(on=identity(**{trait: "other"}))[2:]))
    assert (status, "one and other" in out) == (3, True)
    assert gate(first, record(whole_plan(on=identity(uid="2"))[2:]))[0] == 0


def test_two_kinds_of_board_do_not_add_up_but_each_can_pass(gate):
    v6x, cube = identity(built="noon", bench="left"), identity(board="CUBE", built="night", bench="right")
    halves = record(whole_plan("not run", on=v6x)), record(whole_plan(on=cube)[2:])
    assert gate(*halves)[0] == 3
    wholes = [record(whole_plan(on=one)) for one in (v6x, cube, identity("sitl", digest="d"))]
    for policy in ("", 'boards = ["CUBE", "PX4_FMU_V6X"]', 'benches = ["left", "Right", "sitl"]'):
        assert gate(*wholes, policy=policy)[0] == 0
    assert gate(wholes[0], halves[1], policy='boards = "PX4_FMU_V6X"')[0] == 0


def test_each_named_bench_passes_the_plan_with_a_build_of_its_own(gate):
    copter, plane = (record(whole_plan(on=identity(bench=name, variant=name))) for name in ("copter", "plane"))
    both = 'benches = ["copter", "plane"]'
    assert [gate(copter, plane, policy=both)[0], gate(copter, plane)[0]] == [0, 3]
    status, out = gate(copter, policy=both)
    assert (status, "on bench plane, and no test ran there, only on bench copter" in out) == (3, True)
    status, out = gate(copter, policy='benches = "boards"')
    assert (status, "did you mean board?" in out) == (2, True)


def test_a_simulator_under_a_benchs_name_vouches_only_where_the_policy_admits_one(gate):
    run = record(whole_plan(on=identity("sitl", bench="desk")))
    status, out = gate(run, policy='benches = "desk"')
    assert (status, "bench desk (PX4_SITL) is a simulator" in out) == (0, True)
    assert gate(run, policy='benches = "desk"\nboards = "PX4_FMU_V6X"')[0] == 3


def test_a_controller_and_a_build_say_which_binary_they_are(tmp_path):
    said = "HW arch: X\nPX4 git-hash: 1\nPX4 version: 1\nBuild datetime: Dec  1 2026 04:53:34\nBuild variant: rover"
    found = parse_identity(said, "desk")
    assert (found.variant, found.built) == ("rover", "Dec  1 2026 04:53:34")
    digests = []
    for name, program, script in (("a", "1", "1"), ("copy", "1", "1"), ("edited", "2", "1"), ("tuned", "1", "2")):
        for path, text in (("bin/px4", program), ("etc/init.d-posix/rcS", script)):
            (tmp_path / name / path).parent.mkdir(parents=True)
            (tmp_path / name / path).write_text(text)
        digests.append(tuple(digests_of(tmp_path / name).values()))
    assert (digests[0] == digests[1], len(set(digests))) == (True, 3)


@pytest.mark.parametrize("prefix", ["", "worker gw1: "])
def test_a_rerun_makes_up_for_a_run_that_a_bench_error_stopped(gate, prefix):
    errors = [f"{prefix}the run stopped early: PX4 died", f"{prefix}the bench was not put back as it was found: gone"]
    rest = [case("test_b[1]", "REQ-B", "bench error"), case("test_b[2]", "REQ-B", "not run")]
    stopped, rerun = record([case(), *rest], errors=errors), record(whole_plan()[1:])
    assert [gate(stopped)[0], gate(stopped, rerun)[0], gate(stopped, record(whole_plan()[2:]))[0]] == [3, 0, 3]
    assert gate(record([case(outcome="failed"), *rest], errors=errors), record())[0] == 1
    assert gate(record([case(), *rest], errors=[*errors, "a.py cannot be imported"]), rerun)[0] == 3
