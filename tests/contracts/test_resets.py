"""What the reset rules allow, and what they catch, beyond a vehicle at rest."""

from dataclasses import replace

import numpy as np
import pytest

from px4hil.contracts import jobs
from px4hil.contracts.errata import Erratum
from px4hil.contracts.judge import judge
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Trace
from support import SHARED, needs_shared
from support.clean_logs import AT, AT_US, ONWARDS, ROWS, broken, changed, clean, log_of, result_of, taken

COUNTERS = [f"{stem}_reset_counter" for stem in ("xy", "z", "vxy", "vz", "heading", "dist_bottom")]
BEFORE = slice(AT)


def judged(trace):
    return judge(log_of(trace))


def cruising(speed_m_s, step_us):
    trace = clean(step_us=step_us)
    return changed(trace, {"vx": speed_m_s, "x": speed_m_s * step_us / 1e6 * np.arange(ROWS)}, slice(None))


def test_counters_wrap():
    trace = changed(clean(), dict.fromkeys(COUNTERS, 255), BEFORE)
    assert broken(judged(trace)) == set()


def test_a_delta_on_the_wrong_axis_is_caught():
    trace = changed(clean(), {"x": 30, "delta_xy": [0, 30], "xy_reset_counter": 1}, ONWARDS)
    assert broken(judged(trace)) == {"LPOS-STEP-XY"}


@pytest.mark.parametrize(("delta_m", "rules"), [(5227434.5, set()), (5227437, {"LPOS-STEP-XY"})])
def test_far_from_the_origin_a_delta_is_as_exact_as_a_float32(delta_m, rules):
    far = changed(clean(), {"x": -5227243, "eph": 0.01}, BEFORE)
    trace = changed(far, {"x": 191.22, "delta_xy": [delta_m, 0], "xy_reset_counter": 1}, ONWARDS)
    assert broken(judged(trace)) == rules


def test_a_jump_into_validity_is_caught_and_told_plainly():
    trace = changed(changed(clean(), {"xy_valid": False}, BEFORE), {"x": 99.97}, ONWARDS)
    (finding,) = judged(trace).violations
    assert (
        finding.message == "vehicle_local_position[0].x stepped +99.97 m at 10.160 s, but xy_reset_counter stayed at 0"
    )
    assert finding.spec == "msg/VehicleLocalPosition.msg, xy_reset_counter"


def test_an_invalid_estimate_may_jump():
    assert broken(judged(changed(clean(), {"x": 100, "xy_valid": False}, ONWARDS))) == set()


@pytest.mark.parametrize("x_m", [{AT: 3, AT + 1: 0}, {AT: 3, AT + 1: 6}], ids=["spike", "two steps"])
def test_a_neighbouring_jump_excuses_nothing(x_m):
    trace = changed(changed(clean(), {"x": x_m[AT + 1]}, ONWARDS), {"x": x_m[AT]})
    assert [(each.rule, each.count) for each in judged(trace).violations] == [("LPOS-RESET-XY", 2)]


def test_a_large_deviation_excuses_a_step_only_when_it_falls():
    unsure = changed(changed(clean(), {"eph": 100}, slice(None)), {"x": 3}, ONWARDS)
    assert broken(judged(unsure)) == {"LPOS-RESET-XY"}
    assert broken(judged(changed(unsure, {"eph": 1}, ONWARDS))) == set()


def test_at_10_hz_flight_is_no_jump_but_3_m_more_is():
    trace = cruising(30, step_us=100_000)
    assert broken(judged(trace)) == set()
    assert broken(judged(changed(trace, {"x": trace["x"][ONWARDS] + 3}, ONWARDS))) == {"LPOS-RESET-XY"}


def test_an_impact_may_stop_the_vehicle_between_two_samples():
    falling = changed(clean(step_us=100_000), {"vz": 12, "z": 1.2 * np.arange(-AT, 0)}, BEFORE)
    assert broken(judged(changed(falling, {"dist_bottom_valid": False}, slice(None)))) == set()


def test_several_resets_between_slow_samples_leave_the_step_unjudged():
    judgement = judged(changed(clean(step_us=100_000), {"x": 30, "delta_xy": [1, 0], "xy_reset_counter": 3}, ONWARDS))
    assert broken(judgement) == set()
    assert result_of(judgement, "LPOS-STEP-XY").status == "not exercised"


@needs_shared
def test_two_resets_in_one_step_are_no_violation():
    assert judge(read_log(SHARED / "cases/two-resets-in-one-step.ulg")).violations == ()


def test_the_delta_of_two_resets_in_one_step_is_their_sum():
    twice = {"x": 30, "xy_reset_counter": 2}
    assert broken(judged(changed(clean(), twice | {"delta_xy": [30, 0]}, ONWARDS))) == set()
    assert broken(judged(changed(clean(), twice | {"delta_xy": [12, 0]}, ONWARDS))) == {"LPOS-STEP-XY"}


def test_only_the_first_heading_of_a_filter_that_has_nothing_valid_may_come_uncounted():
    flags = dict.fromkeys(("z_valid", "xy_valid", "heading_good_for_control"), False)
    starting = changed(changed(clean(), flags, slice(None)), {"heading": 1.5}, ONWARDS)
    assert broken(judged(starting)) == set()
    assert Erratum.FIRST_HEADING.reason in judged(starting).notes[0].message
    for sign_of_life in (*flags, "heading_reset_counter"):
        assert broken(judged(changed(starting, {sign_of_life: 1}, slice(None)))) == {"LPOS-RESET-HEADING"}


def test_a_first_height_may_follow_an_origin_that_has_no_altitude_yet():
    first = changed(changed(clean(), {"z_valid": False}, BEFORE), {"delta_z": -488, "z_reset_counter": 1}, ONWARDS)
    assert broken(judged(changed(first, {"ref_alt": 0}, BEFORE))) == set()
    assert broken(judged(first)) == {"LPOS-STEP-Z"}


def test_a_new_origin_may_add_a_third_reset_to_one_step():
    assert broken(judged(changed(clean(), {"z_reset_counter": 3, "ref_timestamp": AT_US}, ONWARDS))) == set()


def test_a_hole_makes_the_pair_across_it_inconclusive():
    trace = changed(clean(), {"x": 50, "delta_z": 7, "vz_reset_counter": 200}, ONWARDS)
    judgement = judged(replace(trace, holes=np.array([AT, ROWS])))
    assert broken(judgement) == set()
    assert result_of(judgement, "LPOS-RESET-XY").inconclusive == 1
    assert broken(judged(replace(trace, holes=np.array([AT + 1])))) == {
        "LPOS-RESET-XY",
        "LPOS-DELTA-Z",
        "LPOS-COUNTER-VZ",
    }


def test_heading_wraps():
    trace = changed(changed(clean(), {"heading": 3.13}, BEFORE), {"heading": -3.13}, ONWARDS)
    assert broken(judged(trace)) == set()
    reset = changed(trace, {"heading": -2.15, "delta_heading": 1, "heading_reset_counter": 1}, ONWARDS)
    assert result_of(judged(reset), "LPOS-STEP-HEADING").status == "held"


def test_a_slow_heading_without_its_unaided_twin_proves_nothing():
    trace = changed(clean(step_us=100_000), {"unaided_heading": np.nan}, slice(None))
    assert result_of(judged(trace), "LPOS-RESET-HEADING").status == "not exercised"


@pytest.mark.parametrize("origin_row", [AT, AT + 3])
def test_the_first_fix_is_a_note_only_for_the_origins_altitude(origin_row):
    trace = changed(clean(), {"z_global": False, "ref_alt": np.nan}, slice(origin_row))
    judgement = judged(changed(trace, {"delta_z": -488, "z_reset_counter": 1}, ONWARDS))
    assert broken(judgement) == set()
    assert [note.message.endswith(Erratum.FIRST_FIX.reason) for note in judgement.notes] == [True]
    assert broken(judged(changed(trace, {"delta_z": 488, "z_reset_counter": 1}, ONWARDS))) == {"LPOS-STEP-Z"}
    assert broken(judged(changed(clean(), {"delta_z": -488, "z_reset_counter": 1}, ONWARDS))) == {"LPOS-STEP-Z"}


def test_the_terrain_may_follow_a_height_reset_but_not_differ_from_it():
    reset = {"z": -24, "delta_z": -24, "z_reset_counter": 1, "dist_bottom_reset_counter": 1}
    assert broken(judged(changed(clean(), {**reset, "delta_dist_bottom": -24}, ONWARDS))) == set()
    assert broken(judged(changed(clean(), {**reset, "delta_dist_bottom": 24}, ONWARDS))) == {"LPOS-STEP-DIST"}


def test_a_switch_of_estimator_passes():
    trace = cruising(20, step_us=8_000)
    switch = {"x": trace["x"][ONWARDS] + 5, "delta_xy": [5.16, 0], "dist_bottom": 13, **dict.fromkeys(COUNTERS, 1)}
    judgement = judged(changed(trace, switch, ONWARDS))
    assert broken(judgement) == set()
    assert [note.rule for note in judgement.notes] == ["LPOS-STEP-DIST"]


def test_the_first_barometer_height_is_a_note_only_as_the_estimator_starts():
    aligning = changed(changed(clean(), {"z_global": False}, slice(None)), {"z_valid": False}, BEFORE)
    first = changed(aligning, {"delta_z": -488, "z_reset_counter": 1}, ONWARDS)
    judgement = judged(first)
    assert broken(judgement) == set()
    assert [note.message.endswith(Erratum.FIRST_HEIGHT.reason) for note in judgement.notes] == [True]
    assert broken(judged(changed(first, {"z": 20}, ONWARDS))) == {"LPOS-STEP-Z"}
    first = changed(first, {"z_valid": True}, BEFORE)
    assert broken(judged(first)) == set()
    assert broken(judged(changed(first, {"delta_z": 3}, BEFORE))) == {"LPOS-STEP-Z"}
    assert broken(judged(changed(first, {"z_reset_counter": first["z_reset_counter"] + 2}, slice(None)))) == {
        "LPOS-STEP-Z"
    }


def test_holding_an_invalid_position_is_a_note_only_within_its_gate():
    lost = changed(clean(), {"xy_valid": False, "eph": 2}, slice(None))
    held = changed(lost, {"x": 1.3, "xy_reset_counter": 1}, ONWARDS)
    judgement = judged(held)
    assert broken(judgement) == set()
    assert [note.message.endswith(Erratum.POSITION_HELD.reason) for note in judgement.notes] == [True]
    for other in ({"x": 30}, {"xy_valid": True}, {"delta_xy": [-1.3, 0]}):
        assert broken(judged(changed(held, other, ONWARDS))) == {"LPOS-STEP-XY"}


@pytest.mark.parametrize("flag", ["xy_valid", "z_valid"])
def test_a_restarted_estimator_starts_afresh_only_after_a_silence(flag):
    trace = changed(clean(), {**dict.fromkeys(COUNTERS, 7), "z": -5, "delta_z": 2}, BEFORE)
    trace = changed(trace, {flag: False, "xy_global": False}, ONWARDS)
    assert "LPOS-COUNTER-XY" in broken(judged(trace))
    assert broken(judged(taken(trace, np.r_[:AT, AT + 3 : ROWS]))) == set()


@pytest.mark.parametrize("block_rows", [7, AT, AT + 1])
def test_blocks_change_nothing(monkeypatch, block_rows):
    trace = changed(changed(clean(), {"x": 5, "eph": -1}, ONWARDS), {"z": 9, "z_reset_counter": 1}, slice(28, None))
    trace = replace(trace, holes=np.array([14]))
    whole = judged(trace)
    monkeypatch.setattr(jobs, "BLOCK_ROWS", block_rows)
    monkeypatch.setattr(jobs, "CONTEXT_ROWS", 3)
    assert judged(trace) == whole
    assert broken(whole) == {"LPOS-RESET-XY", "LPOS-STEP-Z", "LPOS-DEVIATION"}


def turning(rate_rad_s, jump_rad=0, pitch_rad=0, gyro=True):
    """A slow log without an unaided heading, in which the attitude jumps with the heading."""
    times_us = clean(rows=5 * ROWS + 10, step_us=20_000)["timestamp"] - 100_000
    yaw = 0.5 + rate_rad_s * (times_us - times_us[0]) / 1e6 + jump_rad * (np.arange(len(times_us)) >= 5 * AT + 3)
    (cy, sy), (cp, sp) = ((np.cos(angle / 2), np.sin(angle / 2)) for angle in (yaw, pitch_rad))
    attitude = Trace("vehicle_attitude", 0, {"timestamp": times_us, "q": np.c_[cy * cp, -sy * sp, cy * sp, sy * cp]})
    rates = Trace(
        "vehicle_angular_velocity", 0, {"timestamp": times_us, "xyz": np.outer(yaw * 0 + rate_rad_s, [0, 0, 1])}
    )
    heading = {"heading": (yaw[5:-5:5] + np.pi) % (2 * np.pi) - np.pi, "unaided_heading": np.nan}
    position = changed(clean(step_us=100_000), heading, slice(None))
    return result_of(judge(log_of(position, attitude, *[rates] * gyro)), "LPOS-RESET-HEADING").status


def test_the_gyro_and_the_attitude_settle_a_slow_heading():
    assert (turning(1), turning(1, gyro=False), turning(1, jump_rad=1)) == ("held", "held", "violated")
    assert (turning(12), turning(1, pitch_rad=1.5)) == ("not exercised", "not exercised")


def test_one_telling_pair_does_not_speak_for_a_blind_log():
    trace = changed(clean(step_us=100_000), {"unaided_heading": np.nan}, slice(3, None))
    result = result_of(judged(trace), "LPOS-RESET-HEADING")
    assert (result.status, result.checked, result.blind) == ("not exercised", 2, ROWS - 3)


def test_a_reset_of_next_to_nothing_does_not_exercise_its_step():
    trace = changed(clean(), {"x": 0.01, "delta_xy": [0.01, 0], "xy_reset_counter": 1}, ONWARDS)
    assert result_of(judged(trace), "LPOS-STEP-XY").status == "not exercised"
