"""Each way in which a field can change is found and named, and chance is not."""

import math

import numpy as np
import pytest

from px4hil.compare.runs import compare_runs
from px4hil.gate.store import open_run
from support.behaviour import POSITION, behaving, set_


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return behaving(tmp_path_factory.mktemp("old"))


def compared(run, *baselines):
    return compare_runs(open_run(run), [open_run(path) for path in baselines])


def found(comparison):
    return {one.clearest.field: one.clearest.kind for one in comparison.differences}


def test_other_noise_and_another_clock_are_no_difference(tmp_path, old):
    comparison = compared(behaving(tmp_path), old)
    assert (comparison.status, len(comparison.compared), comparison.faint) == (0, 3, ())


@pytest.mark.parametrize(
    ("change", "wanted", "words"),
    [
        (set_("eph", lambda c: c["eph"] * 1.5), {"eph": "level"}, "is 0.3, and was 0.2"),
        (set_("x", lambda c: -c["x"]), {"x": "level"}, "and was"),
        (set_("vz", lambda c: c["vz"] * 8), {"vz": "spread"}, "scatters by"),
        (set_("xy_valid", lambda c: (c["t"] > 3.5) & (c["t"] < 8.5)), {"xy_valid": "timing"}, "false 1.5 s later"),
        (set_("ref_lat", lambda c: np.nan_to_num(c["ref_lat"])), {"ref_lat": "nan"}, "is 0, and was NaN"),
        (set_("vxy_max", lambda c: c["t"] * math.nan), {"vxy_max": "nan"}, "is NaN, and was inf"),
        (set_("ref_lat", lambda c: c["ref_lat"].astype("f4")), {"ref_lat": "precision"}, "rounded to float32"),
        (set_("x", lambda c: c["x"].round(2)), {"x": "precision"}, "rounded to 0.01"),
        (set_("timestamp_sample", lambda c: c["timestamp"] - 30_000), {"timestamp_sample": "level"}, "30 ms old"),
        (set_("z_deriv", lambda c: c["vz"]), {"z_deriv": "values", "vz": "values"}, "a copy of"),
        (set_("vxy_max", lambda c: c["t"] * 0), {"vxy_max": "nan"}, "is 0, and was inf, throughout"),
        (set_("novel", lambda c: c["x"] * 2), {"novel": "came"}, "is new"),
        (lambda _, columns, __: columns.pop("x"), {"x": "went"}, "is gone"),
        (lambda _, __, triplet: triplet.update(type=[5, 0, 4]), {"type": "values"}, "is 4, and was 2, "),
    ],
)
def test_a_change_is_named_and_nothing_beside_it(tmp_path, old, change, wanted, words):
    comparison = compared(behaving(tmp_path, change), old)
    assert found(comparison) == wanted
    assert words in comparison.differences[0].message


def test_a_rate_or_a_topic_counts_only_where_the_logger_was_asked_alike(tmp_path, old):
    assert (
        "comes at 50 Hz, and came at 25 Hz" in compared(behaving(tmp_path / "fast", hz=50), old).differences[0].message
    )
    assert found(compared(behaving(tmp_path / "none", topics=()), old)) == {"": "went"}
    assert found(compared(behaving(tmp_path / "asked", hz=50, streamed={POSITION: 20}), old)) == {}
    assert found(compared(behaving(tmp_path / "more", topics=(POSITION, "estimator_local_position")), old)) == {}


def test_what_one_test_shows_of_an_estimate_is_faint_unless_it_is_gross_or_decided(tmp_path, old):
    slight = compared(behaving(tmp_path / "slight", set_("eph", lambda c: c["eph"] * 1.5), only="b"), old)
    assert (slight.status, [one.name for one in slight.faint]) == (0, [f"{POSITION}.eph"])
    gross = behaving(tmp_path / "gross", set_("eph", lambda c: c["eph"] * 20), only="b")
    assert compared(gross, old).differences[0].tests == ["test_plan.py::test_b"]
    decided = behaving(tmp_path / "decided", lambda _, __, triplet: triplet.update(type=[5, 1, 2]), only="c")
    assert found(compared(decided, old)) == {"type": "values"}


def test_several_baselines_teach_the_spread_both_ways(tmp_path, old):
    def scaled(by):
        return behaving(tmp_path / str(by), set_("eph", lambda c: c["eph"] * by))

    wide, high = scaled(1.3), scaled(1.6)
    assert (found(compared(high, old)), found(compared(high, old, wide))) == ({"eph": "level"}, {})
    near = scaled(1.11)
    assert (found(compared(near, old)), found(compared(near, old, scaled(1), scaled(1.001)))) == ({}, {"eph": "level"})
    late = behaving(tmp_path / "late", set_("timestamp_sample", lambda c: c["timestamp"] - 8000))
    assert found(compared(late, old, tmp_path / "1", tmp_path / "1.001")) == {}


def test_one_cause_is_one_group(tmp_path, old):
    def change(given, columns, triplet):
        lost = given["t"] > 3
        columns.update(xy_valid=given["t"] < 0, vxy_max=np.where(lost, 2, math.inf))
        triplet["type"] = [4, 0, 2]

    groups = compared(behaving(tmp_path, change), old).groups
    assert sorted(sorted(one.clearest.field for one in group) for group in groups) == [
        ["type"],
        ["vxy_max", "xy_valid"],
    ]


def test_a_field_and_its_copy_are_one_group(tmp_path, old):
    def change(given, columns, _):
        columns.update(z_deriv=given["vz"], eph=given["eph"] * np.where(given["t"] > 3, 2, 1))

    groups = compared(behaving(tmp_path, change), old).groups
    assert [{one.clearest.field for one in group} for group in groups] == [{"vz", "z_deriv"}, {"eph"}]
