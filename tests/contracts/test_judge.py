"""Layouts, users' rules, annotations, coverage and the failure text."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from px4hil.contracts import registry, rule
from px4hil.contracts.annotated import ANNOTATION_RULES
from px4hil.contracts.coverage import field_coverage
from px4hil.contracts.describe import describe
from px4hil.contracts.judge import RuleError, judge, judged_topics
from px4hil.contracts.translate import to_v0, to_v1
from px4hil.errors import InputError
from px4hil.spec import load_specs
from px4hil.trace.trace import Trace
from support import ROOT
from support.clean_logs import FLOW, FUSED, POSITION, SCAN, TRIPLET, broken, changed, clean, log_of, result_of

V0 = "VehicleLocalPositionV0"
ALL = slice(None)


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_rules", {each.id: each for each in registry.all_rules()})


def test_a_zero_limit_is_legal_on_v0_a_note_on_the_ground_truth_and_else_a_violation():
    zero = {"vxy_max": 0, "hagl_min": 0}
    on_v0 = judge(log_of(changed(clean(message=V0), {**zero, "hagl_max": 0})))
    assert on_v0.violations == on_v0.notes == ()
    truth = judge(log_of(changed(clean(f"{POSITION}_groundtruth"), {**zero, "vz_max": nan})))
    assert ([each.field for each in truth.violations], [each.field for each in truth.notes]) == (["vz_max"], [*zero])
    assert broken(judge(log_of(changed(clean("estimator_local_position"), zero)))) == {"LPOS-LIMITS"}


def test_a_rule_whose_precondition_or_field_is_missing_is_not_exercised():
    trace = changed(clean(), {"xy_valid": False}, ALL)
    trace = replace(trace, columns={"novel": trace["x"], **{k: v for k, v in trace.columns.items() if k != "ref_alt"}})
    judgement = judge(log_of(trace))
    assert {result_of(judgement, each).status for each in ("LPOS-VALID-XY", "LPOS-GLOBAL-Z")} == {"not exercised"}
    assert [(note.rule, note.field) for note in judgement.notes] == [("SPEC-LAYOUT", "ref_alt")]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 12), st.integers(0, 2**32), st.sampled_from([0.02, 0.3, 1]))
def test_no_bytes_make_a_rule_raise(rows, seed, share):
    random, traces = (
        np.random.default_rng(seed),
        [clean(each, rows=rows) for each in (POSITION, TRIPLET, FLOW, SCAN, FUSED)],
    )
    for column in (column for trace in traces for column in trace.columns.values()):
        raw = column.view(np.uint8)
        hit = random.random(raw.shape) < share
        raw[hit] = random.integers(0, 2 if column.dtype == bool else 256, hit.sum())
    judgement = judge(log_of(*traces))
    assert broken(judgement) == {result.rule for result in judgement.results if result.status == "violated"}


def test_a_users_rule_runs_wherever_its_fields_are():
    @rule("ACME-CEILING", "The vehicle stays below 120 m")
    def ceiling(trace):
        return trace.where(trace["z_valid"]).expect_within("z", -120, inf)

    high = changed(clean("estimator_local_position"), {"z": -121}, ALL)
    results = [each for each in judge(log_of(clean(), high, clean(FLOW))).results if each.rule == "ACME-CEILING"]
    assert [each.status for each in results] == ["violated", "held", "not exercised"]


@pytest.mark.parametrize("on", ["BatteryStatus", "battery_status"])
def test_a_users_rule_can_name_any_topic(on):
    rule("ACME-VOLTS", "Charged", on=on)(lambda trace: trace.where().expect_within("voltage_v", 14, 17))
    battery = Trace("battery_status", 1, {"timestamp": np.uint64([5, 6]), "voltage_v": np.float32([15, 13.5])})
    assert "battery_status" in judged_topics()
    assert [(each.instance, each.timestamp) for each in judge(log_of(battery)).violations] == [(1, 6)]


@pytest.mark.parametrize(
    "function",
    [
        lambda trace: 1 / 0,
        lambda trace: {}["key"],
        lambda trace: True,
        lambda trace: trace.where().expect(True, "yaw", "one truth for all samples"),
        lambda trace: trace.where().expect_finite("yaw") and trace.where().expect_finite("alt"),
        lambda trace: trace.where().expect_finite("alt") if trace.prefix == "current." else None,
    ],
)
def test_a_rule_that_raises_is_never_held_and_spares_the_others(function):
    rule("ACME-BROKEN", "Nothing", on="PositionSetpoint")(function)
    with pytest.raises(RuleError, match=r"rule ACME-BROKEN failed on position_setpoint_triplet\[0\]") as raised:
        judge(log_of(changed(clean(TRIPLET), {"next.type": 9})))
    assert result_of(raised.value.judgement, "ACME-BROKEN").status == "not exercised"
    assert broken(raised.value.judgement) == {"SP-TYPE"}


@pytest.mark.parametrize("rule_id", ["SP-YAW", "SPEC-MINE", "two words"])
def test_a_taken_or_malformed_id_is_refused(rule_id):
    with pytest.raises(InputError, match=rule_id):
        rule(rule_id, "Nothing")(lambda trace: None)


WINCH = """
uint64 timestamp
float32 load      # [@range 0, 1] [@invalid -1]
float32 angle     # [rad] [@range -pi, pi]
float32 demand    # [@range -1, 1] NaN stops the motor
float32 length    # [m] [@invalid NaN]
uint8 state       # [@enum STATE] [@invalid UINT8_MAX]
uint8 faults      # [@enum FAULT] a bitmask
Drum[2] drums
uint8 STATE_IDLE = 0
uint8 STATE_BUSY = 3
uint8 FAULT_HOT = 1
uint8 FAULT_JAM = 4
"""
ANNOTATION_CASES = [
    ("SPEC-RANGE", "load", 1.0000001, 1),
    ("SPEC-RANGE", "load", nan, -1),
    ("SPEC-RANGE", "angle", nan, np.pi),
    ("SPEC-RANGE", "demand", inf, nan),
    ("SPEC-RANGE", "drums[1].turns", 101, 100),
    ("SPEC-ENUM", "state", 2, 255),
    ("SPEC-ENUM", "faults", 2, 5),
    ("SPEC-INVALID", "length", inf, nan),
]


@pytest.fixture
def winch(tmp_path):
    (tmp_path / "Winch.msg").write_text(WINCH)
    (tmp_path / "Drum.msg").write_text("uint16[3] turns # [@range 0, 100]\n")
    specs = load_specs(tmp_path)
    fields = specs.columns(specs.get("Winch")).items()
    return specs, Trace("winch", 0, {name: np.zeros((3, f.length) if f.length else 3, f.type) for name, f in fields})


@pytest.mark.parametrize(("rule_id", "field", "outside", "inside"), ANNOTATION_CASES)
def test_annotations_of_a_teams_own_message(winch, rule_id, field, outside, inside):
    specs, trace = winch
    violations = judge(log_of(changed(trace, {field: outside}, 1)), specs).violations
    assert [(each.rule, each.field, each.count) for each in violations] == [(rule_id, field, 1)]
    judgement = judge(log_of(changed(trace, {field: inside}, 1)), specs)
    assert (judgement.violations, result_of(judgement, rule_id).status) == ((), "held")


def test_every_annotation_rule_has_a_case():
    assert set(ANNOTATION_RULES) == {case[0] for case in ANNOTATION_CASES}


def test_a_different_layout_is_noted_and_the_shared_fields_are_judged(winch):
    specs, trace = winch
    columns = {name: column for name, column in trace.columns.items() if name != "angle"}
    trace = replace(trace, columns=columns | {"load": np.float64([0, 2, 0]), "speed": np.zeros(3)})
    judgement = judge(log_of(trace), specs)
    assert judgement.notes[0].message.endswith("it lacks angle; it adds speed; it has another type for load")
    assert broken(judgement) == {"SPEC-RANGE"}


def test_built_in_rules_keep_their_topics_beside_a_teams_messages(winch):
    specs, _ = winch
    assert judged_topics(specs) > judged_topics() >= {"estimator_local_position", FUSED}
    assert broken(judge(log_of(changed(clean("estimator_local_position"), {"x": nan})), specs)) == {"LPOS-VALID-XY"}


def test_a_setpoints_annotations_bind_only_while_it_is_valid():
    specs, trace = load_specs(ROOT / "msg"), changed(clean(TRIPLET), {"next.loiter_radius": -30})
    assert broken(judge(log_of(trace), specs)) == {"SP-RADIUS", "SPEC-RANGE"}
    assert broken(judge(log_of(changed(trace, {"next.valid": False})), specs)) == set()


def test_translation_follows_px4():
    v1 = to_v1(changed(clean(message=V0), {"hagl_max": 10.5}, ALL))
    assert set(v1.columns) == set(clean().columns)
    assert v1["hagl_max_z"][0] == v1["hagl_max_xy"][0] == 10.5
    v0 = to_v0(changed(clean(), {"hagl_max_z": 3, "hagl_max_xy": 4}, ALL))
    assert set(v0.columns) == set(clean(message=V0).columns)
    assert v0["hagl_max"][0] == 3
    assert (to_v0(v0), to_v1(v1)) == (v0, v1)
    with pytest.raises(ValueError, match="neither"):
        to_v1(clean(FLOW))


def test_coverage_says_what_exercised_a_field_or_why_nothing_did():
    traces = [clean(), clean(TRIPLET)]
    reads = {"test_hold": {TRIPLET: ["current.cruising_speed"]}}
    rows = field_coverage(judge(log_of(*traces)).results, reads, {trace.topic: trace.columns for trace in traces})
    by_field = {(row.message, row.field): row for row in rows}
    assert by_field["PositionSetpoint", "yaw"].rules == ("SP-YAW",)
    assert by_field["PositionSetpoint", "cruising_speed"].tests == ("test_hold",)
    reasons = {
        ("PositionSetpoint", "cruising_speed"): "",
        ("PositionSetpoint", "vx"): "precondition never met (SP-VELOCITY)",
        ("PositionSetpoint", "gliding_enabled"): "nothing promised",
        (V0, "hagl_max"): "layout not in this firmware",
        ("VehicleOpticalFlow", "quality"): "topic never published",
        ("VehicleLocalPosition", "topic external_ins_local_position"): "topic never published",
    }
    assert {key: by_field[key].why_not for key in reasons} == reasons
    assert len({row.message for row in rows}) == 7


def test_failure_text():
    (finding,) = judge(log_of(changed(clean(FLOW), {"distance_m": -1}, slice(20, 23)))).violations
    assert describe(finding, "flow without distance at 10.100 s", "evidence/test_flow.ulg").splitlines() == [
        "FLOW-DISTANCE  vehicle_optical_flow[0].distance_m is -1 at 10.160 s, neither a distance nor NaN "
        "(first of 3 samples)",
        "  stimulus  flow without distance at 10.100 s",
        "  spec      msg/VehicleOpticalFlow.msg, distance_m",
        "  evidence  evidence/test_flow.ulg",
    ]
