"""`faults --prove --run`, on a run of the virtual bench."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from px4hil.contracts.places import shipped_specs
from px4hil.contracts.status import INSTANCE, SELECTOR
from px4hil.gate.store import load_run, open_run
from px4hil.report.outputs import write_outputs
from px4hil.report.tampering import load_tampering
from px4hil.tamper.changes import Change, changes_in, tamper
from px4hil.tamper.recording import _arrivals_us
from px4hil.tamper.rules import Rules
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Log, Trace
from support import px4hil
from support.clean_logs import FUSED, POSITION, START_US, changed, clean, log_of, status, taken
from support.plans import run_plan, write_plan
from support.ulog import ULogBuilder

PLAN = """
    from px4hil import FlowFrame

    # A replay may end inside a fixture, and must leave it fit for the next.
    @pytest.fixture
    def rows(sensors, capture):
        sensors.flow.repeat(FlowFrame((0.0123, -0.02), (0.01, 0.02, 0.03), 1.5, 123, 40_000), rate_hz=25)
        capture("vehicle_optical_flow").wait_for(integration_timespan_us=40_000, within_s=3)
        return capture("vehicle_optical_flow").record(for_s=0.3)

    @requirement("A-LOOKS", "Checks some fields, and only reads others")
    def test_looks(rows, sensors, measure):
        measure("flow", rows["pixel_flow"][-1, 0], near=0.0123, within=1e-6)
        assert rows["distance_m"][-1] > 1
        measure("id", rows["device_id"][-1])
        1 / int(rows["device_id"][-1])
        # Another stimulus than the recorded one, and so no evidence.
        sensors.body.move(north_m=int(rows["quality"][-1]), over_s=100)
        measure("quality", rows["quality"][-1], near=123)

    @requirement("A-FAILS", "Fails anyway")
    def test_fails(rows, measure):
        measure("turn", rows["delta_angle"][-1, 0], near=5)

    @requirement("A-ONCE", "Passes only the first time")
    def test_once(rows):
        first = not os.path.exists("ran")
        open("ran", "w").close()
        assert first and rows["delta_angle"][-1, 0] == pytest.approx(0.01)

    @requirement("A-FLIES", "Takes its place from the vehicle")
    def test_flies(flight, capture, measure):
        triplet = capture("position_setpoint_triplet")
        flight.on_ground()
        top = flight.here().offset(up_m=3)
        flight.takeoff(3)
        measure("alt", triplet.wait_for(current__type=3, within_s=3).current.alt, near=top.alt_m, within=0.2)
"""


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tamper")
    plan = write_plan(folder, PLAN)
    run_plan(folder, plan)
    before = (folder / "run/summary.md").read_text()
    result = px4hil("faults", "--prove", "--run", "run", "--plan", plan, cwd=folder, timeout_s=300)
    return folder / "run", before, result


def test_only_a_failed_check_of_a_replay_that_holds_is_a_catch(proof):
    run_dir, _, result = proof
    tampering = load_tampering(run_dir, load_run(run_dir))
    by = {(one.message, one.field, one.kind): one.by or one.why_not for one in tampering.changes}
    flow = {key[1:]: said for key, said in by.items() if key[0] == "VehicleOpticalFlow"}

    assert flow["pixel_flow", "rounded"] == flow["distance_m", "zero"] == "test A-LOOKS"
    assert flow["distance_m", "sign"] == "rule FLOW-DISTANCE"
    assert flow["distance_m", "scale"] == "1 rule and 1 test let a change of up to 0.15 pass"
    assert flow["device_id", "zero"].endswith(" pass"), "a crash is no catch"
    assert flow["quality", "scale"].endswith("1 of the replays left the recording")
    assert flow["delta_angle", "zero"].startswith("1 rule let"), "the tests that check it count for nothing"
    assert not {("quality", "stuck"), ("quality", "sign"), ("distance_m", "rounded")} & flow.keys()
    assert by["PositionSetpoint", "alt", "rounded"] == by["PositionSetpoint", "type", "zero"] == "test A-FLIES"
    assert (result.returncode, tampering.replayed) == (1, 2)
    assert "test_fails: it fails anyway" in result.stdout
    assert "test_once: it passed, but not in the replay" in result.stdout


def test_the_reports_claim_no_more_than_was_measured(proof):
    run_dir, before, result = proof
    figure = result.stdout.splitlines()[-1].partition("%  ")[2].partition(" changes")[0]
    assert "fields exercised; not tampered with" in before and "changes noticed" not in before
    assert f"| {figure} changes noticed" in (run_dir / "summary.md").read_text()
    assert not open_run(run_dir).damage
    write_outputs(run_dir, load_run(run_dir), plots=False)
    assert f"={figure} changes noticed" in (run_dir / "allure-results/environment.properties").read_text()
    assert load_tampering(run_dir, load_run(run_dir).model_copy(update={"id": "another"})) is None


def test_a_damaged_run_is_refused(proof, tmp_path):
    shutil.copytree(proof[0], tmp_path / "run")
    (tmp_path / "run/evidence/test_flies.calls.jsonl").unlink()
    result = px4hil("faults", "--prove", "--run", tmp_path / "run")
    assert (result.returncode, "test_flies.calls.jsonl is missing" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("kind", "wrong"),
    [
        ("stuck", [1.234, 1.234, 1.234]),
        ("zero", [0, 0, 0]),
        ("sign", [-1.234, np.inf, 567]),
        ("scale", [1.3574, -np.inf, -623.7]),
        ("swapped", [7, 8, 9]),
        ("rounded", [1.2, -np.inf, -570]),
        ("late", [1.234, 1.234, -np.inf]),
    ],
)
def test_a_change_reaches_one_field_in_each_topic_of_its_publisher(kind, wrong):
    columns = {"timestamp": np.uint64([1e6, 1.4e6, 1.9e6]), "x": np.float32([1.234, -np.inf, -567])}
    columns |= {"y": np.float32([7, 8, 9])}
    topics = ("vehicle_local_position", "estimator_local_position", "vehicle_local_position_groundtruth")
    log = Log({(topic, 0): Trace(topic, 0, columns) for topic in topics})
    changes = changes_in(log)
    change = next(each for each in changes if each[2:] == ("x", kind))

    tampered = tamper(log, kind, changes[Change(topics[0], *change[1:])])

    assert tampered.altered == {((topic, 0), "x") for topic in topics[:2]}
    np.testing.assert_allclose(tampered.log.traces[topics[0], 0]["x"], wrong, rtol=1e-6)


@pytest.mark.parametrize("kind", ["stuck", "late"])
def test_a_slower_copy_of_a_topic_does_not_give_the_change_away(kind):
    selected = changed(clean(rows=120), {"evh": np.linspace(0.1, 0.2, 120)}, slice(None))
    instance = replace(taken(selected, slice(3, None, 5)), topic=INSTANCE)
    primary = changed(status(SELECTOR, instance_changed_count=0, primary_instance=0), {"timestamp": 11_000_000}, 1)
    log = log_of(selected, instance, primary)
    sites = changes_in(log)[Change(POSITION, "VehicleLocalPosition", "evh", kind)]

    assert Rules(log, ()).catcher(tamper(log, kind, sites)) == ""
    alone = [site for site in sites if site.key[0] == POSITION]
    assert Rules(log, ()).catcher(tamper(log, kind, alone)) == "LPOS-PRIMARY"


def test_a_sample_whose_timestamp_stands_still_arrives_where_it_was_logged(tmp_path):
    maps, position, builder = changed(clean(FUSED, rows=2), {"timestamp": START_US}, 1), clean(), ULogBuilder()
    for topic in (FUSED, POSITION):
        builder.format_from_spec(topic, shipped_specs())
    for trace in (taken(maps, slice(1)), position, taken(maps, slice(1, 2))):
        builder.samples(trace.topic, trace.columns)
    path = builder.write(tmp_path / "log.ulg")

    first_us, second_us = _arrivals_us(path, read_log(path))[FUSED, 0]

    assert first_us == START_US
    assert position["timestamp"][-10] <= second_us <= position["timestamp"][-1]
