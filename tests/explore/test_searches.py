"""Whole searches, on the virtual bench. Each ends by its count of trials, so that none depends on the host's speed."""

import os
from datetime import date

import pytest

from px4hil.gate.audit import audit_run
from px4hil.gate.policy import Waiver
from px4hil.gate.standing import weigh
from px4hil.gate.store import load_run
from support import needs_sitl, px4hil
from support.plans import run_plan, write_plan

FAULTS = ("--fault", "flow-distance-minus-one", "--fault", "flow-limits-zero-without-range")
IMPORTS = "from hypothesis import strategies as st\nfrom px4hil.explore import call, maybe\n"
FLOW = """
@requirement("A-FLOW", "Meets a known fault and a new one in every trial")
def test_flow(explore):
    start = [maybe(call("sensors.barometer.on"))]
    explore(call("sensors.flow.on", quality=maybe(st.integers(100, 255))), start=start, pause_s=0.6)
"""
OTHERS = """
from px4hil.link.dialect import mav

@requirement("A-CALM", "Breaks nothing")
def test_calm(explore):
    explore(call("sensors.scan.on", {3: 500}), parameters=["EKF2_*"], pause_s=0.2)

@requirement("A-LACKING", "Has only steps that the bench lacks")
def test_lacking(explore):
    explore(call("sensors.vision.on"), pause_s=0)

@requirement("A-CRASH", "Makes the controller reboot unasked")
def test_crash(explore, px4hil_case, monkeypatch):
    link = px4hil_case.bench.link
    order = mav.MAVLink_command_long_message(*link.target, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 0, 1, *[0] * 6)
    monkeypatch.setattr("builtins.crash", lambda: link.send(order), raising=False)
    explore(call("crash"), pause_s=0.2)

@requirement("A-UNSAFE", "Would move a real output")
def test_unsafe(explore):
    wire = call("vehicle.set_parameters", PWM_MAIN_FUNC1=101)
    explore(call("vehicle.shell", "actuator_test set -m 1 -v 0.5"), start=[wire])

@requirement("A-OVERRULED", "Draws a parameter that the firmware changes back")
def test_overruled(explore, px4hil_case, monkeypatch):
    limits = [{"name": "NAV_ACC_RAD", "type": "Float", "default": 2, "min": 50, "max": 60}]
    monkeypatch.setattr("px4hil.explore.search.read_limits", lambda _: limits)
    changes = px4hil_case.bench.changes
    set_parameter = changes.set_parameter
    monkeypatch.setattr(changes, "set_parameter", lambda name, value: set_parameter(name, min(value, 49.0)))
    explore(call("sensors.scan.on", {3: 500}), parameters=["NAV_ACC_RAD", "NAV_SLIP"], pause_s=0.1)

@requirement("A-SLIP", "Has a slip in its strategy")
def test_slip(explore):
    explore(call("sensors.gnss.on", nort_m=1))
"""


def search(folder, source, trials, *options):
    counts = ("--count", "minutes=60", "--count", f"trials={trials}")
    return run_plan(folder, write_plan(folder, IMPORTS + source), *counts, *options)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searches")
    result, record = search(folder, FLOW + OTHERS, 2, *FAULTS)
    return result, {case.requirement: case for case in record.cases}, folder


def test_a_fault_is_shrunk_confirmed_and_reported_once_however_often_it_shows(searched):
    result, cases, folder = searched
    assert (result.returncode, cases["A-FLOW"].outcome) == (1, "failed")
    assert cases["A-FLOW"].detail.count("confirmed on a fresh boot; shown by 2 trials") == 2
    assert "2 of 2 trials judged, 2 causes found" in result.stdout
    assert "LPOS-LIMITS, confirmed on a fresh boot: Limits of 0 with flow and no rangefinder" in result.stderr
    assert "FLOW-DISTANCE, confirmed on a fresh boot: not a known fault" in result.stderr
    assert audit_run(folder / "run").damage == ()


def test_a_waiver_of_the_known_fault_leaves_the_new_one(searched):
    case = searched[1]["A-FLOW"]

    def waiver(rule):
        return Waiver(requirement="A-FLOW", rule=rule, reason="Known", owner="Us", expires=date.max)

    assert {seen.finding.rule for seen in weigh(case, [waiver("LPOS-LIMITS")]).unwaived} == {"FLOW-DISTANCE"}
    assert weigh(case, [waiver("LPOS-LIMITS"), waiver("FLOW-DISTANCE")]).status == "waived"


def test_a_crash_is_a_finding_and_the_interlock_holds(searched):
    _, cases, folder = searched
    assert (cases["A-CRASH"].outcome, cases["A-UNSAFE"].outcome) == ("failed", "bench error")
    (module,) = folder.glob("run/found/test_crash_*.py")
    assert "confirmed on a fresh boot" in module.read_text() and module.read_text().count("    crash()") == 1
    assert "so that real output would move" in cases["A-UNSAFE"].detail


def test_the_written_test_is_short_and_fails_as_it_stands(searched, tmp_path):
    found = searched[2] / "run/found"
    (module,) = found.glob("test_flow_distance_*.py")
    assert [line.strip() for line in module.read_text().splitlines() if "sensors." in line] == ["sensors.flow.on()"]
    result, record = run_plan(tmp_path, found / "found.toml", "--only", module.stem, *FAULTS)
    assert result.returncode == 1
    assert [seen.finding.rule for case in record.cases for seen in case.violations] == ["FLOW-DISTANCE"]


def test_only_a_search_that_was_judged_passes(searched):
    _, cases, folder = searched
    assert [cases[name].outcome for name in ("A-CALM", "A-LACKING", "A-SLIP")] == ["passed", "not run", "crashed"]
    assert "2 of 2 trials judged, 0 causes found; no parameter was drawn" in cases["A-CALM"].detail
    assert "OBST-DISTANCE" in {result.rule for result in cases["A-CALM"].rules if result.checked}
    assert any("OBST-DISTANCE" in field.rules for field in load_run(folder / "run").coverage)
    assert "does not model external vision" in cases["A-LACKING"].detail
    assert "sensors.gnss.on(nort_m=1)" in cases["A-SLIP"].detail


def test_a_drawn_parameter_that_the_firmware_overrules_is_no_bench_error(searched):
    case = searched[1]["A-OVERRULED"]
    assert case.outcome == "passed"
    assert "NAV_ACC_RAD did not take effect" in case.detail and "has no parameter NAV_SLIP" in case.detail


def test_every_worker_searches_with_draws_of_its_own(tmp_path):
    result, record = search(tmp_path, FLOW, 1, "--", "-n", "2")
    assert (result.returncode, [case.outcome for case in record.cases]) == (0, ["passed", "passed"])
    journals = {path.parent.name: path.read_text() for path in (tmp_path / "run").glob("evidence/*/*.trials.txt")}
    assert journals.keys() == {"gw0", "gw1"}
    assert journals["gw0"].splitlines()[1:] != journals["gw1"].splitlines()[1:]


def test_a_budget_that_makes_no_sense_is_bad_input(tmp_path):
    result = px4hil("run", "--plan", "explore", "--count", "minutes=0", cwd=tmp_path)
    assert result.returncode == 2 and "give minutes=N" in result.stderr


@needs_sitl
def test_parameters_come_from_the_builds_own_limits(tmp_path):
    source = FLOW.replace("start=start", 'parameters=["SENS_FLOW_SCALE"]')
    result, _ = search(tmp_path, source, 6, "--sitl", os.environ["PX4HIL_SITL"])
    journal = (tmp_path / "run/evidence/test_flow.trials.txt").read_text()
    scales = [float(line.split(" = ")[1]) for line in journal.splitlines() if "SENS_FLOW_SCALE" in line]
    assert result.returncode == 0 and scales and all(0.5 <= scale <= 1.5 for scale in scales)
