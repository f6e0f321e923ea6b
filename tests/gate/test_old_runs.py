"""first-release.tar.xz holds a plan, a policy and a test module, and their run on SITL by d55bc31. Never remake it."""

import json
import tarfile
from pathlib import Path

import pytest

from px4hil.gate.modules import code_digest
from px4hil.gate.record import FORMAT, Step
from px4hil.gate.store import load_run, save_run
from support.records import command, run_folder


@pytest.fixture
def gate(tmp_path, capsys, monkeypatch):
    with tarfile.open(Path(__file__).with_name("first-release.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)

    def gate(*arguments):
        status, out, _ = command(capsys, "gate", *arguments, "--policy", "policy.toml", "--json")
        return status, json.loads(out)

    return gate


def test_it_still_releases(gate):
    status, said = gate("run")
    assert (status, said["requirements"]) == (0, {"OBST-UNKNOWN": "passed", "TEAM-CLOCK": "waived"})


def test_it_adds_up_with_a_new_run_and_serves_as_its_baseline_though_a_test_has_moved(gate):
    new = load_run(Path("run")).model_copy(update={"format": FORMAT, "id": "new"})
    moved, own = sorted(new.cases, key=lambda case: case.requirement)
    assert moved.test.startswith("test_smoke.py::")
    for case in new.cases:
        case.identity.built, case.evidence = "later", ["evidence/console.txt"]
    moved.test, moved.outcome, own.code = f"smoke/{moved.test}", "bench error", code_digest(Path("test_team.py"))
    run_folder(Path("new"), new)
    assert [gate("new")[0], gate("run", "new")[0]] == [3, 0]
    moved.outcome = "failed"
    run_folder(Path("new"), new)
    assert [reason["kind"] for reason in gate("run", "new")[1]["reasons"]] == ["flaky"]
    assert gate("new", "--baseline", "run")[1]["baseline"]["newly_failing"] == [moved.test]


@pytest.mark.parametrize(
    "name, before, after",
    [("plan.toml", "waits = 2", "waits = 200"), ("test_team.py", "def test_clock", "def test_another")],
)
def test_it_does_not_prove_a_plan_that_has_grown(gate, name, before, after):
    Path(name).write_text(Path(name).read_text().replace(before, after))
    assert gate("run")[0] == 3


def test_a_wait_that_it_let_a_test_catch_is_a_failure(gate):
    old = load_run(Path("run"))
    passed = next(case for case in old.cases if case.outcome == "passed")
    passed.steps.append(Step(kind="wait", text="xy_valid", start_us=0, end_us=1, ok=False))
    save_run(Path("run"), old)
    assert gate("run")[0] == 1
