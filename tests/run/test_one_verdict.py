"""Whatever a test does, it has one outcome, and every output shows that one."""

import os
import re
import shutil
from pathlib import Path

import pytest

from support import SHARED, needs_shared, needs_sitl
from support.outputs import pytest_in, run_everything
from support.plans import write_plan

HABITS = Path(__file__).with_name("modules") / "habits.py"
NAMES = re.findall(r"def (test_\w+)", HABITS.read_text())
COLOURS = {"passed": "green", "not run": "grey", "expected to fail": "grey"}
RECIPE = """
import pytest

@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    setattr(item, f"rep_{report.when}", report)
    report.outcome = "passed" if "overruled" in item.name else report.outcome
    return report
"""

pytestmark = pytest.mark.skipif(pytest.version_tuple < (9,), reason="the modules use the subtests of pytest 9")


@pytest.fixture(scope="module")
def habits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("habits")
    shutil.copy(HABITS, folder / "test_habits.py")
    (folder / "conftest.py").write_text(RECIPE)
    return run_everything(folder)


def only(colour, outputs, name):
    colours = outputs.colours(name)
    assert {output: set(each) for output, each in colours.items()} == {output: {colour} for output in colours}
    assert len(colours) == 6


@pytest.mark.parametrize("name", NAMES)
def test_each_habit_has_its_outcome_in_every_output(habits, name):
    (case,) = habits.cases(name)
    outcome, _, said = case.title.partition(": ")
    assert (case.outcome, said in case.detail) == (outcome, True), case.detail
    only(COLOURS.get(outcome, "red"), habits, name)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("test_measurement_in_teardown", 'measure("drift", 99, "m", high=1)'),
        ("test_caught_wait", "position.wait_for(xy_valid=True, within_s=0.2)"),
        ("test_broken_rule", "sensors.scan.on({0: 100}, frame=7)"),
    ],
)
def test_a_failure_shows_the_line_of_the_test(habits, name, line):
    traceback = habits.cases(name)[0].traceback
    assert re.search(rf"^> +{re.escape(line)}$", traceback, re.MULTILINE), traceback
    assert re.search(r"^test_habits.py:\d+: FirmwareError$", traceback, re.MULTILINE)
    assert "timeline" not in traceback


def test_what_a_test_says_through_allure_is_in_the_report(habits):
    (result,) = habits.allure("test_says_much")
    labels = {(each["name"], each["value"]) for each in result["labels"]}
    assert {("severity", "critical"), ("tag", "slow"), ("tag", "late"), ("requirement", "HABIT")} <= labels
    assert [(link["name"], link["url"]) for link in result["links"]] == [("The spec", "https://example.org/spec")]
    assert "Its docstring, with &lt;b&gt;no" in result["descriptionHtml"]
    (outer,) = (step for step in result["steps"] if step["name"] == "outer")
    wait, inner = outer["steps"]
    assert ("z_valid = True" in wait["name"], wait["status"], outer["status"]) == (True, "passed", "failed")
    assert inner["steps"][0]["name"].startswith("Measured error")
    files = {each["name"]: habits.folder / "run/allure-results" / each["source"] for each in result["attachments"]}
    assert (files["stdout"].read_text(), files["log"].read_text().split()[-1]) == ("printed\n", "logged")
    assert [(each["name"], each["type"]) for each in inner["attachments"]] == [("table", "text/csv")]


def test_reruns_and_time_outs(tmp_path):
    pytest.importorskip("pytest_rerunfailures")
    pytest.importorskip("pytest_timeout")
    source = """
        import time
        from px4hil import BenchError
        TRIES = []

        @requirement("A-FLAKY", "Breaks a rule the first time")
        def test_flaky(sensors, capture):
            TRIES.append("flaky")
            sensors.scan.on({0: 100}, frame=7 if TRIES.count("flaky") == 1 else 12)
            capture("obstacle_distance").wait_for(within_s=1)

        @requirement("A-BENCH", "Has a bench error the first time")
        def test_cured(measure):
            TRIES.append("cured")
            measure("fine", 0, high=1)
            if TRIES.count("cured") == 1:
                raise BenchError("a loose cable")

        @requirement("A-SLOW", "Takes too long")
        @pytest.mark.timeout(0.1, func_only=True)
        def test_slow(vehicle):
            vehicle.wait(1e5)
    """
    write_plan(tmp_path, source)
    outputs = run_everything(tmp_path, "--reruns=2", "--rerun-except=Timeout")
    outcomes = {name: [case.outcome for case in outputs.cases(f"test_{name}")] for name in ("flaky", "cured", "slow")}
    assert outcomes == {"flaky": ["failed", "passed"], "cured": ["bench error", "passed"], "slow": ["crashed"]}
    assert all("red" in colours for colours in outputs.colours("test_flaky").values())
    assert outputs.colours("test_flaky")["--junitxml"] == ["red", "red"]
    assert all(colours[-1] == "green" for colours in outputs.colours("test_cured").values())
    assert "2 failed, 1 passed, 2 rerun" in outputs.result.stdout


def test_the_debugger_stops_at_a_measurement_and_last_failed_knows_a_broken_rule(tmp_path):
    source = """
        @requirement("A-MEASURE", "Fails a measurement")
        def test_measure(measure):
            local = 6 * 7
            measure("error", 2, high=1)

        @requirement("A-RULE", "Breaks a rule")
        def test_rule(sensors, vehicle):
            sensors.scan.on({0: 100}, frame=7)
            vehicle.wait(0.2)

        @requirement("A-FINE", "Passes")
        @pytest.mark.parametrize("number", [1, 2])
        def test_fine(measure, number):
            measure("fine", number, high=2)
    """
    plan = write_plan(tmp_path, source)
    first = pytest_in(tmp_path, "--pdb", "--px4hil-no-report", text="p f'<{local}>'\nc\nc\n")
    assert ("<42>" in first.stdout, first.stdout.count("entering PDB")) == (True, 2), first.stdout
    again = run_everything(tmp_path, "--lf", "-x", f"--px4hil-plan={plan}")
    assert [case.outcome for case in again.record.cases] == ["failed", "not run", "deselected", "deselected"]


@needs_shared
def test_none_of_the_reference_slips_passes(tmp_path):
    shutil.copy(SHARED / "cases/test_must_not_pass.py", tmp_path)
    outputs = run_everything(tmp_path, "--px4hil-fault=xy-counter-sticks")
    assert len(outputs.record.cases) == 7
    for case in outputs.record.cases:
        only("red", outputs, case.test.rpartition("::")[2])


@needs_sitl
def test_on_px4_the_next_test_starts_from_a_known_state(tmp_path):
    shutil.copy(HABITS.with_name("leftovers.py"), tmp_path / "test_leftovers.py")
    outputs = run_everything(tmp_path, "--px4hil-sitl", Path(os.environ["PX4HIL_SITL"]).absolute())
    assert outputs.result.returncode == 0, outputs.result.stdout
    assert {case.outcome for case in outputs.record.cases} == {"passed"}
