"""What a test relies on is confirmed before the firmware is judged. A fork's file makes each thing go wrong here."""

from types import SimpleNamespace

import numpy as np
import pytest

from px4hil.bench.core.bench import Bench
from px4hil.errors import BenchError
from px4hil.gate.record import Step
from px4hil.rig.feed import FORGET_US
from px4hil.run.preparation import ESTIMATOR_STARTED, Preparation
from px4hil.trace.trace import Trace
from support.clean_logs import changed, clean
from support.plans import run_plan, write_plan

FORK = """
[parameters]
NAV_ACC_RAD = ["ACME_RADIUS"]
[topics]
vehicle_local_position = ["acme_position"]
[fields.vehicle_local_position]
z_valid = ["height_ok"]
[commands]
ver = ["acme_version"]
[defaults.carried]
EKF2_OF_CTRL = 0
NOT_IN_THIS_ONE = 1
[abilities.acme_hover]
having = "ACME_HOVER"
otherwise = "this build cannot hover"
[stimuli.scan]
arrives = "sensor_gps"
[stimuli.flow]
arrives = "vehicle_optical_flow"
switches = { EKF2_OF_CTRL = 1 }
"""
SOURCE = """
    POSITION = "vehicle_local_position"

    @requirement("A-NAMES", "Uses the other names of things")
    @parameters(ACME_RADIUS=4)
    def test_names(vehicle, capture):
        assert vehicle.get_parameter("NAV_ACC_RAD") == 4
        assert "PX4 git-hash" in vehicle.shell("acme_version all")
        assert capture("acme_position").wait_for(height_ok=True, within_s=5).z_valid

    @requirement("A-ABILITY", "Needs what this build cannot do")
    @needs("acme_hover")
    def test_ability(capture):
        capture(POSITION).wait_for(within_s=5)

    @requirement("A-FIELD", "Needs a field of another layout")
    @needs("vehicle_local_position.hagl_max")
    def test_field(capture):
        capture(POSITION).wait_for(within_s=5)

    @requirement("A-VACUOUS", "Would pass on a stimulus that never arrived")
    def test_vacuous(sensors, capture):
        sensors.scan.on({})
        capture(POSITION).expect(xy_valid=False, for_s=2.5)

    @requirement("A-UNFUSED", "Would blame the firmware for a sensor that is switched off")
    def test_unfused(sensors, capture, measure):
        sensors.flow.on()
        measure("a limit", 1, high=0)
        capture(POSITION).wait_for(xy_valid=True, within_s=2.5)
"""


def test_each_outcome(tmp_path, monkeypatch):
    (tmp_path / "fork.toml").write_text(FORK)
    monkeypatch.setenv("PX4HIL_RELEASES", str(tmp_path / "fork.toml"))
    _, record = run_plan(tmp_path, write_plan(tmp_path, SOURCE))
    cases = {case.requirement: case for case in record.cases}
    for requirement, outcome, said in [
        ("A-NAMES", "passed", ""),
        ("A-ABILITY", "not run", "this build cannot hover"),
        ("A-FIELD", "not run", "has no field hagl_max"),
        ("A-VACUOUS", "bench error", "the stimulus did not arrive: scan was on from"),
        ("A-UNFUSED", "bench error", "flow was not fused, since EKF2_OF_CTRL is 0"),
    ]:
        assert cases[requirement].outcome == outcome, cases[requirement].detail
        assert said in cases[requirement].detail


def preparation_of(trace, value=0):
    stream = SimpleNamespace(unproven="", trace=lambda *_: trace, fields=lambda _: None)
    bench = SimpleNamespace(stream=stream, params=SimpleNamespace(get=lambda _: value))
    started = Step(kind="stimulus", text=ESTIMATOR_STARTED, start_us=0, end_us=0)
    record = SimpleNamespace(steps=[started], fields={"vehicle_local_position": []}, mode="carried")
    return Preparation(bench, record, SimpleNamespace(log="", now_us=5_000_000))


def test_an_estimator_must_be_new():
    new = changed(clean(), {"xy_global": False}, slice(None))
    assert preparation_of(new).unmet() == []
    for old in ({"xy_global": True}, {"z_reset_counter": 7}):
        assert "did not restart" in preparation_of(changed(new, old, slice(None))).unmet()[0]
    assert "did not start" in preparation_of(Trace("", 0, {"timestamp": np.empty(0)})).unmet()[0]


def test_a_parameter_that_the_firmware_changes_back_is_named():
    preparation = preparation_of(clean(), value=7)
    preparation.parameters["EKF2_GPS_CTRL"] = 4
    with pytest.raises(BenchError, match="EKF2_GPS_CTRL did not take effect: the firmware changed 4 to 7"):
        preparation.confirm_parameters()


def test_a_topic_that_the_build_has_but_does_not_log_is_a_bench_error():
    bench = SimpleNamespace(shell=SimpleNamespace(insist=lambda _: "never published"))
    with pytest.raises(BenchError, match="obstacle_distance is not logged"):
        Bench._confirm_lack(bench, "obstacle_distance")


def test_an_estimator_starts_only_once_the_last_tests_sensors_are_forgotten(tmp_path):
    source = """
    @requirement("A-TURN", "Leaves the vehicle turned")
    def test_turn(sensors, capture):
        sensors.body.turn(heading_deg=90, over_s=1)
        capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)

    @requirement("A-NEXT", "Sets no parameter, which would take time")
    def test_next(sensors, capture):
        capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)
    """
    turn, following = run_plan(tmp_path, write_plan(tmp_path, source))[1].cases
    assert (following.steps[0].text, following.firmware_time.boot_s) == (ESTIMATOR_STARTED, 0)
    assert following.steps[0].start_us - turn.steps[-1].end_us >= FORGET_US
