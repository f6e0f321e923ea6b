"""For each rule, a log that violates it and one that stays just inside it."""

from dataclasses import replace
from math import inf, nan, pi

import numpy as np
import pytest

from px4hil.contracts.judge import judge
from px4hil.contracts.manual import rules_page
from px4hil.contracts.registry import all_rules
from px4hil.contracts.status import INSTANCE, SELECTOR
from support import ROOT
from support.clean_logs import (
    AT,
    AT_US,
    FLOW,
    FUSED,
    GLOBAL,
    ODOMETRY,
    ONWARDS,
    POSITION,
    SCAN,
    START_US,
    STEP_US,
    TRIPLET,
    UNKNOWN,
    broken,
    changed,
    clean,
    flags,
    log_of,
    result_of,
    status,
)

PI = np.float32(pi)
ABOVE_PI, BELOW_PI = np.nextafter(PI, np.float32(4)), np.nextafter(PI, np.float32(0))
EARLIER_US = AT_US - STEP_US
EVERYWHERE = slice(None)
# Keys of a case that bring another topic into the log.
OTHER_TOPICS = ("local", "flags", "primary")
SINKING = {"z": 2, "delta_z": 2, "z_reset_counter": 1}
FLOW_LIMITS = {"vxy_max": 3, "hagl_min": 0.1, "hagl_max_xy": 20}
LOWER = {"flags": {}, "terrain_reset_counter": 1, "terrain_alt": 477}
LOWER["local"] = {"dist_bottom": 11, "delta_dist_bottom": 1, "dist_bottom_reset_counter": 1}

# Rule, topic, what violates it, what stays just inside it, and the rows that are changed if not just one.
CASES = [
    ("LPOS-VALID-XY", POSITION, {"y": nan}, {"y": nan, "xy_valid": False}),
    ("LPOS-VALID-Z", POSITION, {"z": inf}, {"z": inf, "z_valid": False}),
    ("LPOS-VALID-VXY", POSITION, {"vx": nan}, {"vx": nan, "v_xy_valid": False}),
    ("LPOS-VALID-VXY", POSITION, {"ay": nan}, {"ay": nan, "v_xy_valid": False}),
    ("LPOS-VALID-VZ", POSITION, {"z_deriv": nan}, {"vz": nan, "z_deriv": nan, "v_z_valid": False}),
    ("LPOS-VALID-DIST", POSITION, {"dist_bottom": nan}, {"dist_bottom": nan, "dist_bottom_valid": False}),
    ("LPOS-DIST-SIGN", POSITION, {"dist_bottom": -0.06}, {"dist_bottom": 0}, EVERYWHERE),
    ("LPOS-DIST-SENSOR", POSITION, {"dist_bottom_sensor_bitfield": 4}, {"dist_bottom_sensor_bitfield": 3}),
    ("LPOS-GLOBAL-XY", POSITION, {"ref_lat": 90.0000001}, {"ref_lat": 90, "ref_lon": -180}, EVERYWHERE),
    ("LPOS-GLOBAL-XY", POSITION, {"ref_lon": nan}, {"ref_lon": nan, "xy_global": False}),
    ("LPOS-GLOBAL-Z", POSITION, {"ref_alt": nan}, {"ref_alt": nan, "z_global": False}),
    ("LPOS-GLOBAL-TIME", POSITION, {"ref_timestamp": AT_US + 1}, {"ref_timestamp": AT_US}),
    ("LPOS-GLOBAL-TIME", POSITION, {"ref_lat": 47.5}, {"ref_lat": 47.5, "ref_timestamp": AT_US}, ONWARDS),
    ("LPOS-HEADING", POSITION, {"heading": ABOVE_PI}, {"heading": PI}, EVERYWHERE),
    ("LPOS-HEADING", POSITION, {"heading": nan}, {"unaided_heading": nan}),
    ("LPOS-DEVIATION", POSITION, {"tilt_var": -1e-9}, {"tilt_var": 0}),
    ("LPOS-DEVIATION", POSITION, {"eph": nan}, {"eph": nan, "xy_valid": False}),
    ("LPOS-LIMITS", POSITION, {"vxy_max": 0}, {"vxy_max": 1e-6}),
    ("LPOS-LIMITS", POSITION, {"hagl_max_xy": nan}, {"hagl_max_xy": inf}),
    ("LPOS-LIMITS", POSITION, {"vz_max": -inf}, {"vz_max": 3}),
    ("LPOS-LIMITS-ORDER", POSITION, {"hagl_min": 2, "hagl_max_xy": 2}, {"hagl_min": 2, "hagl_max_xy": 2.001}),
    (
        "LPOS-TIME-ORDER",
        POSITION,
        {"timestamp": EARLIER_US - 1, "timestamp_sample": EARLIER_US - 1},
        {"timestamp": EARLIER_US, "timestamp_sample": EARLIER_US},
    ),
    ("LPOS-TIME-SAMPLE", POSITION, {"timestamp_sample": AT_US + 1}, {"timestamp_sample": AT_US}),
    ("LPOS-VALID-ALIKE", POSITION, {"flags": {}, "v_z_valid": False}, {"flags": {}}),
    ("LPOS-VALID-ALIKE", POSITION, {"flags": {}, "z_global": False}, {"flags": {}, "z_global": 0, "xy_global": 0}),
    *(
        (rule, POSITION, {"flags": outside, **changes}, {"flags": inside, **changes}, EVERYWHERE)
        for rule, changes, outside, inside in [
            ("LPOS-AID-RECKONING", {"dead_reckoning": True}, {}, {"cs_wind_dead_reckoning": 1}),
            ("LPOS-AID-RECKONING", {}, {"cs_inertial_dead_reckoning": 1}, {}),
            ("LPOS-AID-RECKONING", {}, {"cs_in_air": 1, "cs_gnss_pos": 0}, {"cs_gnss_pos": 0}),
            ("LPOS-AID-VALID", {"xy_valid": False, "v_xy_valid": False}, {}, {"cs_fake_pos": 1}),
            ("LPOS-AID-VALID", {"z_valid": False, "v_z_valid": False}, {}, {"cs_baro_hgt": 0}),
            ("LPOS-AID-HEADING", {"heading_good_for_control": True}, {}, {"cs_mag_hdg": 0}),
            ("LPOS-AID-HEADING", {}, {"cs_mag_hdg": 0}, {"cs_mag_hdg": 0, "cs_yaw_align": 0}),
            ("LPOS-AID-SENSOR", {"dist_bottom_sensor_bitfield": 1}, {}, {"cs_rng_hgt": 1}),
            ("LPOS-AID-SENSOR", {}, {"cs_opt_flow_terrain": 1}, {"cs_rng_hgt": 1}),
            ("LPOS-AID-LIMITS", FLOW_LIMITS, {"cs_opt_flow": 1}, {"cs_opt_flow": 1, "cs_gnss_pos": 0}),
            ("LPOS-AID-LIMITS", {}, {"cs_rng_hgt": 1, "cs_baro_hgt": 0}, {"cs_rng_hgt": 1}),
        ]
    ),
    ("LPOS-PRIMARY", POSITION, {"primary": 1, "evh": 0.2}, {"primary": 1, "vz_reset_counter": 1}, ONWARDS),
    ("LPOS-PRIMARY", POSITION, {"primary": 0}, {"primary": 0, "epv": 0.5}, EVERYWHERE),
    ("GPOS-LOCAL-COUNT", GLOBAL, {"flags": {}, "terrain_reset_counter": 1}, {"flags": {}}, ONWARDS),
    ("GPOS-LOCAL-COUNT", GLOBAL, LOWER | {"delta_terrain": 1}, LOWER | {"delta_terrain": -1}, ONWARDS),
    ("GPOS-LOCAL-DEVIATION", GLOBAL, {"flags": {}, "eph": 0.301}, {"flags": {}, "eph": 0.30001}),
    ("GPOS-LOCAL-VALID", GLOBAL, {"flags": {}, "lat_lon_valid": False}, {"flags": {}}),
    ("GPOS-AID-VALID", GLOBAL, {"flags": {}, "alt_valid": False}, {"flags": {}}),
    ("GPOS-LOCAL-TERRAIN", GLOBAL, {"flags": {}, "terrain_alt": 480.1}, {"flags": {}, "terrain_alt": 479.9}),
    (
        "GPOS-LOCAL-TERRAIN",
        GLOBAL,
        {"flags": {}, "terrain_alt_valid": False},
        {"flags": {"cs_rng_hgt": 1}, "terrain_alt_valid": False},
    ),
    ("ODOM-LOCAL-COUNT", ODOMETRY, {"flags": {}, "reset_counter": 1}, {"flags": {}}, ONWARDS),
    ("ODOM-LOCAL-VARIANCE", ODOMETRY, {"flags": {}, ("velocity_variance", 2): 0.0101}, {"flags": {}}),
    ("ODOM-LOCAL-VARIANCE", ODOMETRY, {"flags": {}, "orientation_variance": 1e-4}, {"flags": {}}),
    (
        "ODOM-LOCAL-VARIANCE",
        ODOMETRY,
        {"flags": {}, "local": {"eph": 0.4}},
        {"flags": {"cs_fake_pos": 1}, "local": {"eph": 0.4, "xy_valid": False, "v_xy_valid": False}},
    ),
    ("GPOS-VALID-XY", GLOBAL, {"lat": nan}, {"lat": nan, "lat_lon_valid": False}),
    ("GPOS-VALID-ALT", GLOBAL, {"alt": inf}, {"alt": inf, "alt_valid": False}),
    ("GPOS-VALID-TERRAIN", GLOBAL, {"terrain_alt": nan}, {"terrain_alt": nan, "terrain_alt_valid": False}),
    ("GPOS-DEVIATION", GLOBAL, {"eph": nan}, {"eph": nan, "lat_lon_valid": False}),
    ("GPOS-COUNTER", GLOBAL, {"terrain_reset_counter": 255}, {"alt_reset_counter": 3}, ONWARDS),
    ("GPOS-DELTA", GLOBAL, {"delta_alt": 1}, {"delta_alt": 1, "alt_reset_counter": 1}, ONWARDS),
    ("GPOS-LOCAL-XY", GLOBAL, {"lon": 8.5000014}, {"lon": 8.5000013}),
    ("GPOS-LOCAL-ALT", GLOBAL, {"alt": 488.11}, {"alt": 488.09}),
    ("GPOS-LOCAL-FLAGS", GLOBAL, {"dead_reckoning": True}, {"lat_lon_valid": False}),
    (
        "GPOS-LOCAL-RESET",
        GLOBAL,
        {"local": {"xy_reset_counter": 1}},
        {"local": {"xy_reset_counter": 1}, "lat_lon_reset_counter": 1},
        ONWARDS,
    ),
    (
        "GPOS-LOCAL-DELTA",
        GLOBAL,
        {"local": SINKING, "alt": 486, "alt_reset_counter": 1, "delta_alt": 2},
        {"local": SINKING, "alt": 486, "alt_reset_counter": 1, "delta_alt": -2},
        ONWARDS,
    ),
    ("ODOM-FRAME", ODOMETRY, {"pose_frame": 3}, {"pose_frame": 2, "velocity_frame": 3}),
    ("ODOM-VALID", ODOMETRY, {("velocity", 1): inf}, {"velocity": nan}),
    ("ODOM-ATTITUDE", ODOMETRY, {("q", 0): 1.002}, {("q", 0): nan}),
    ("ODOM-VARIANCE", ODOMETRY, {("position_variance", 2): -0.001}, {"position_variance": nan}),
    ("ODOM-COUNTER", ODOMETRY, {"reset_counter": 255}, {"reset_counter": 5}, ONWARDS),
    ("ODOM-LOCAL-POSITION", ODOMETRY, {("position", 2): 0.11}, {"position": 9, "pose_frame": 2}),
    ("ODOM-LOCAL-VELOCITY", ODOMETRY, {("velocity", 0): 0.02}, {"velocity": 9, "velocity_frame": 3}),
    ("ODOM-LOCAL-HEADING", ODOMETRY, {("q", 3): 0.006}, {("q", 3): 0.004}),
    (
        "ODOM-LOCAL-RESET",
        ODOMETRY,
        {"local": SINKING, ("position", 2): 2},
        {"local": {"vz_reset_counter": 1}, "reset_counter": 1},
        ONWARDS,
    ),
    *(
        case
        for family, topic in (("GPOS", GLOBAL), ("ODOM", ODOMETRY))
        for case in [
            (f"{family}-TIME-ORDER", topic, {"timestamp_sample": EARLIER_US - 1}, {"timestamp_sample": EARLIER_US}),
            (f"{family}-TIME-SAMPLE", topic, {"timestamp_sample": AT_US + 1}, {"timestamp_sample": AT_US}),
        ]
    ),
    ("SP-TYPE", TRIPLET, {"current.type": 6}, {"current.type": 5}),
    ("SP-PATTERN", TRIPLET, {"next.loiter_pattern": 2}, {"next.loiter_pattern": 1}),
    ("SP-YAW", TRIPLET, {"previous.yaw": PI}, {"previous.yaw": BELOW_PI, "current.yaw": -PI, "next.yaw": nan}),
    ("SP-YAW", TRIPLET, {"next.yaw": -ABOVE_PI}, {"next.yaw": 9, "next.valid": False}),
    ("SP-COURSE", TRIPLET, {"current.course": 6.29}, {"current.course": 6.28, "next.course": nan}),
    ("SP-RADIUS", TRIPLET, {"current.loiter_radius": -1e-6}, {"current.loiter_radius": 0, "next.loiter_radius": inf}),
    ("SP-RADIUS", TRIPLET, {"current.loiter_radius": nan}, {"current.loiter_radius": nan, "current.type": 0}),
    ("SP-MINOR-RADIUS", TRIPLET, {"current.loiter_minor_radius": -1e-6}, {"current.loiter_minor_radius": nan}),
    (
        "SP-MINOR-RADIUS",
        TRIPLET,
        {"next.loiter_minor_radius": nan, "next.loiter_pattern": 1},
        {"next.loiter_pattern": 1},
    ),
    ("SP-ORIENTATION", TRIPLET, {"current.loiter_orientation": ABOVE_PI}, {"current.loiter_orientation": PI}),
    ("SP-POSITION", TRIPLET, {"current.lon": 180.0000001}, {"current.lon": 180, "current.lat": -90}),
    ("SP-POSITION", TRIPLET, {"next.lat": nan, "next.lon": nan}, {"next.lat": nan, "next.lon": nan, "next.type": 3}),
    ("SP-ALTITUDE", TRIPLET, {"current.alt": nan}, {"current.alt": nan, "current.type": 4}),
    ("SP-VELOCITY", TRIPLET, {"current.type": 1, "current.vz": nan}, {"current.type": 1, "next.vz": nan}),
    ("SP-ACCEPTANCE", TRIPLET, {"current.acceptance_radius": nan}, {"current.alt_acceptance_radius": nan}),
    ("SP-ACCEPTANCE", TRIPLET, {"next.alt_acceptance_radius": -1}, {"next.acceptance_radius": 0}),
    ("SP-TIME-SAMPLE", TRIPLET, {"current.timestamp": AT_US + 1}, {"current.timestamp": AT_US}),
    ("SP-TIME-ORDER", TRIPLET, {"timestamp": EARLIER_US - 1}, {"timestamp": EARLIER_US}),
    ("FLOW-DISTANCE", FLOW, {"distance_m": -1}, {"distance_m": nan}),
    ("FLOW-GYRO", FLOW, {("delta_angle", 2): -1}, {"delta_angle": [-0.999, nan, nan]}),
    ("FLOW-VALID", FLOW, {("pixel_flow", 1): nan, "quality": 1}, {"pixel_flow": nan, "quality": 0}),
    ("FLOW-TIMESPAN", FLOW, {"integration_timespan_us": 0, "quality": 1}, {"integration_timespan_us": 0, "quality": 0}),
    ("FLOW-LIMITS", FLOW, {"min_ground_distance": 30}, {"min_ground_distance": 29.99}),
    ("FLOW-LIMITS", FLOW, {"max_flow_rate": 0}, {"max_flow_rate": 0.01}),
    ("FLOW-DEVICE", FLOW, {"device_id": 1}, {"device_id": 0}, ONWARDS),
    (
        "FLOW-TIME-ORDER",
        FLOW,
        {"timestamp": EARLIER_US - 1, "timestamp_sample": 1},
        {"timestamp": EARLIER_US, "timestamp_sample": 1},
    ),
    ("FLOW-TIME-SAMPLE", FLOW, {"timestamp_sample": AT_US + 1}, {"timestamp_sample": AT_US}),
    ("OBST-DISTANCE", SCAN, {("distances", 71): 2002}, {("distances", 71): 2001, ("distances", 0): 0}),
    ("OBST-DISTANCE", SCAN, {("distances", 9): UNKNOWN - 1}, {("distances", 9): UNKNOWN - 1, "max_distance": UNKNOWN}),
    ("OBST-FRAME", SCAN, {"frame": 2}, {"frame": 1}),
    ("OBST-SENSOR", SCAN, {"sensor_type": 4}, {"sensor_type": 3}),
    ("OBST-INCREMENT", SCAN, {"increment": 0}, {"increment": 0.01}),
    ("OBST-INCREMENT", SCAN, {"increment": nan}, {"increment": 360}),
    ("OBST-OFFSET", SCAN, {"angle_offset": nan}, {"angle_offset": -360}),
    ("OBST-LIMITS", SCAN, {"min_distance": 2001}, {"min_distance": 2000}),
    ("OBST-TIME-ORDER", SCAN, {"timestamp": 0}, {"timestamp": EARLIER_US}),
    ("OBST-FUSED", FUSED, {("distances", 0): 599}, {("distances", 1): 600}),
]

# For each counter: its stem, a field, that field's value at rest, and the steps that are and are not too large.
for axis, stem, name, rest, large, small in [
    ("XY", "xy", "x", 0, 0.3, 0.25),
    ("XY", "xy", "y", 0, 0.3, 0.25),
    ("Z", "z", "z", 0, 0.3, 0.25),
    ("VXY", "vxy", "vx", 0, 0.25, 0.2),
    ("VXY", "vxy", "vy", 0, 0.25, 0.2),
    ("VZ", "vz", "vz", 0, 0.25, 0.2),
    ("HEADING", "heading", "heading", 0, 0.06, 0.05),
    ("DIST", "dist_bottom", "dist_bottom", 10, 0.75, 0.65),
]:
    counter = f"{stem}_reset_counter"
    delta = (f"delta_{stem}", int(name[-1] == "y")) if stem.endswith("xy") else f"delta_{stem}"
    reset = {counter: 1, name: rest + 1}
    CASES += [
        (f"LPOS-COUNTER-{axis}", POSITION, {counter: 255}, {counter: 1}, ONWARDS),
        (f"LPOS-COUNTER-{axis}", POSITION, {counter: 3}, {counter: 2}, ONWARDS),
        (f"LPOS-DELTA-{axis}", POSITION, {delta: 1e-6}, {delta: 1e-6, counter: 1}, ONWARDS),
        (f"LPOS-DELTA-{axis}", POSITION, {delta: nan, counter: 1}, {counter: 1}, ONWARDS),
        (f"LPOS-STEP-{axis}", POSITION, {**reset, delta: 1 + large}, {**reset, delta: 1 + small}, ONWARDS),
        (f"LPOS-STEP-{axis}", POSITION, {**reset, delta: -1}, {**reset, delta: 1}, ONWARDS),
        (f"LPOS-RESET-{axis}", POSITION, {name: rest + large}, {name: rest + small}, ONWARDS),
    ]

each_case = pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])


def judged(topic, changes, rows=AT):
    trace = changed(clean(topic), {key: value for key, value in changes.items() if key not in OTHER_TOPICS}, rows)
    others = [flags(**changes["flags"])] if "flags" in changes else []
    if "primary" in changes:
        second = replace(clean(), topic=INSTANCE, instance=1)
        others += [changed(replace(second, instance=0), {"epv": 0.5}, EVERYWHERE), second]
        others += [status(SELECTOR, instance_changed_count=0, primary_instance=changes["primary"])]
    if topic in (GLOBAL, ODOMETRY):
        return judge(log_of(trace, changed(clean(), changes.get("local", {}), rows), *others))
    if topic != FUSED:
        return judge(log_of(trace, *others))
    return judge(log_of(clean(SCAN), changed(trace, {"distances": UNKNOWN}, 0)))


@each_case
def test_violation_is_found_by_its_rule_alone(case):
    rule, topic, outside, _, *rows = case
    judgement = judged(topic, outside, *rows)
    assert broken(judgement) == {rule}
    assert result_of(judgement, rule, topic).status == "violated"
    finding = judgement.violations[0]
    assert finding.message.startswith(f"{topic}[0].{finding.field}")
    # A counter is given a moment to follow that of the local position.
    if rows != [EVERYWHERE] and "local" not in outside:
        assert finding.timestamp == outside.get("timestamp", AT_US)


@each_case
def test_just_inside_holds(case):
    rule, topic, _, inside, *rows = case
    judgement = judged(topic, inside, *rows)
    assert judgement.violations == ()
    assert result_of(judgement, rule, topic).status == "held"


@pytest.mark.parametrize(
    "doubt", [{"control_status_changes": 1}, {"timestamp": START_US + 1_300_000}, {"timestamp": START_US - 2}]
)
def test_flags_vouch_for_no_time_in_which_they_may_have_changed(doubt):
    reckoning = changed(clean(), {"dead_reckoning": True})
    assert broken(judge(log_of(reckoning, flags()))) == {"LPOS-AID-RECKONING"}
    judgement = judge(log_of(reckoning, changed(flags(), doubt, 1)))
    assert result_of(judgement, "LPOS-AID-RECKONING").status == "not exercised"


def test_a_selected_estimate_is_not_held_to_the_first_instances_flags():
    log = log_of(changed(clean(), {"dead_reckoning": True}), flags(), parameters={"SENS_IMU_MODE": 0})
    assert judge(log).violations == ()


@pytest.mark.parametrize(("layout", "rules"), [({}, set()), ({"cs_heading_observable": 1}, {"GPOS-LOCAL-COUNT"})])
def test_only_an_old_delta_terrain_may_repeat_delta_alt(layout, rules):
    judgement = judged(GLOBAL, LOWER | {"flags": layout}, ONWARDS)
    assert (broken(judgement), len(judgement.notes)) == (rules, 0 if rules else 1)


def test_every_rule_has_a_case():
    assert {rule.id for rule in all_rules() if rule.built_in} == {case[0] for case in CASES}


def test_the_rules_page_is_current():
    page = (ROOT / "docs/reference/rules.md").read_text("utf-8")
    assert page == rules_page(), "run: python -m px4hil.contracts.manual > docs/reference/rules.md"
