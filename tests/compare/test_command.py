"""`px4hil compare`: what it leaves out, what it prints, and the gate's demand that differences are accepted."""

import json
import shutil

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from px4hil.compare.results import Picture, Sighting
from px4hil.report.plots.old_over_new import old_over_new
from support.behaviour import POSITION, STIMULI, behaving, set_
from support.records import HASH, OTHER_HASH, PLAN, command, identity, observed

WIDER = set_("eph", lambda c: c["eph"] * 2)


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return behaving(tmp_path_factory.mktemp("old"), on=identity(git_hash=OTHER_HASH))


def as_json(capsys, run, baseline):
    status, out, _ = command(capsys, "compare", run, "--baseline", baseline, "--json", "--no-report")
    return status, json.loads(out)


def test_a_difference_is_in_the_text_the_json_and_the_page(tmp_path, capsys):
    stimuli = ["<b>$x$\x1b[2J", *STIMULI[1:]]
    old, new = behaving(tmp_path / "old", stimuli=stimuli), behaving(tmp_path / "new", WIDER, stimuli=stimuli)
    status, out, _ = command(capsys, "compare", new, "--baseline", old)
    assert status == 1 and f" 1. {POSITION}.eph is 0.4, and was 0.2" in out and "\x1b" not in out
    assert out.splitlines()[-1].startswith("DIFFERENT: 1 difference in 1 group; 3 tests compared, 0 left out")
    page = (new / "compare.html").read_text()
    assert page.count("data:image/png;base64,iVBOR") == 1 and "<b>" not in page
    (difference,) = as_json(capsys, new, old)[1]["differences"]
    assert (difference["topic"], difference["field"], len(difference["tests"])) == (POSITION, "eph", 3)
    assert difference["test"] in difference["tests"] and difference["message"] in out.replace("\\x1b", "\x1b")


def test_a_difference_that_the_scale_hides_is_enlarged():
    def height_px(first):
        time_s = np.arange(10.0)
        new, old = ((time_s, np.where(time_s < 2, first, value)) for value in (500, 499))
        picture = Picture("distances", new, (old,), (), (5, 8))
        png = old_over_new(Sighting("test", "map", "distances", "values", "", 1, picture=picture), rehearsal=False)
        return int.from_bytes(png[20:24])

    assert height_px(first=65535) > height_px(first=498)


@pytest.mark.parametrize(
    ("other", "why"),
    [
        ({"stimuli": ("estimator started", "GNSS on: 5 m north", "GNSS off")}, "its stimuli differ"),
        ({"stimuli": STIMULI[:2]}, "its stimuli differ: no more"),
        ({"wait": "2 s"}, "it waits 2 s"),
        ({"sent": [common.MAVLink_param_set_message(1, 1, b"EKF2_HGT_REF", 0, 6)]}, "with EKF2_HGT_REF = 0"),
        ({"sent": [common.MAVLink_obstacle_distance_message(0, 0, [300] * 72, 5, 20, 2000)]}, "its scans"),
        ({"on": identity("sitl")}, "on sitl, and in the baseline carried on board"),
        ({"dropout": True}, "samples were lost"),
        ({"evidence": []}, "it left no log"),
        ({"outcome": "bench error"}, "bench error"),
        ({"tests": "d"}, "no baseline ran it"),
    ],
)
def test_a_test_that_is_not_the_same_is_left_out_and_proves_nothing(tmp_path, capsys, old, other, why):
    status, result = as_json(capsys, behaving(tmp_path, WIDER, **{"tests": "a"} | other), old)
    assert (status, result["differences"], result["compared"]) == (3, [], [])
    assert why in result["left_out"][0]["reason"]


def test_a_flight_is_compared_although_the_builds_check_gnss_otherwise(tmp_path, capsys):
    sent = [[common.MAVLink_param_set_message(1, 1, b"EKF2_GPS_CHECK", bits, 9)] for bits in (927, 1951)]
    for mode, status in (("flying", 0), ("carried", 3)):
        runs = [
            behaving(tmp_path / mode / name, tests="a", mode=mode, sent=one)
            for name, one in zip("ab", sent, strict=True)
        ]
        assert as_json(capsys, *runs)[0] == status


def test_a_test_that_now_ends_early_is_a_difference(tmp_path, capsys, old):
    failed = {"outcome": "failed", "violations": [observed("assertion", message="no fix came")]}
    status, result = as_json(capsys, behaving(tmp_path, tests="a", stimuli=STIMULI[:2], **failed), old)
    assert status == 1 and result["differences"][0]["message"].endswith("now ends the test: no fix came")
    failed["violations"] = [observed("assertion", topic=POSITION, field="eph", message="eph stayed high")]
    slight = behaving(tmp_path / "slight", set_("eph", lambda c: c["eph"] * 1.1), tests="a", **failed)
    assert as_json(capsys, slight, old)[1]["differences"][0]["kind"] == "outcome"
    asks_more = behaving(tmp_path / "more", tests="a", stimuli=STIMULI[:2], wait="a better fix", **failed)
    assert as_json(capsys, asks_more, old)[0] == 3


def test_lost_evidence_or_few_common_tests_cannot_tell(tmp_path, capsys, old):
    assert as_json(capsys, behaving(tmp_path / "few", tests="ade"), old)[0] == 3
    new = behaving(tmp_path / "new")
    assert as_json(capsys, new, old)[0] == 0
    (new / "evidence/c.ulg").unlink()
    status, result = as_json(capsys, new, old)
    assert (status, len(result["compared"])) == (3, 2) and "c.ulg is missing" in result["doubts"][0]


def test_bad_input_is_refused_with_its_cause(tmp_path, capsys, old):
    new, copy = behaving(tmp_path / "new", tests="a"), shutil.copytree(old, tmp_path / "copy")
    for arguments, cause in [
        ((copy, "--baseline", old), "is the run itself"),
        ((new, "--baseline", tmp_path / "nowhere"), "no such folder"),
        ((new, "--baseline", old, "--baseline", behaving(tmp_path / "other", tests="a")), "give runs of one build"),
        ((new, "--baseline", old, "--out", new / "run.json"), "ends in .html"),
    ]:
        status, _, error = command(capsys, "compare", *arguments)
        assert status == 2 and cause in error


def test_a_policy_demands_that_each_difference_is_accepted(tmp_path, capsys, old):
    new = behaving(tmp_path / "new", WIDER)
    (tmp_path / "plan.toml").write_text(PLAN)
    status, draft, _ = command(capsys, "compare", new, "--baseline", old, "--accept")

    def gate(policy, *options):
        (tmp_path / "policy.toml").write_text(f'plan = "plan.toml"\n{policy}')
        status, out, error = command(capsys, "gate", new, "--policy", tmp_path / "policy.toml", *options)
        return status, out + error

    demand, filled = f'[last_release]\ncommit = "{OTHER_HASH}"', draft.replace('reason = ""', 'reason = "Meant"')
    for policy, options, wanted, words in [
        ("", ("--baseline", old), 0, "RELEASED"),
        (demand, (), 3, "demands a comparison"),
        (demand, ("--baseline", old), 1, "eph is 0.4"),
        (draft, ("--baseline", old), 2, "this is a draft"),
        (filled, ("--baseline", old), 0, ": Meant"),
        (filled.replace('"eph"', '"epv"'), ("--baseline", old), 1, "no difference needs the acceptance of epv"),
        (filled.replace('["level"]', '["nan"]'), ("--baseline", old), 1, "eph is 0.4"),
        (filled.replace('field = ["eph"]', ""), ("--baseline", old), 1, "eph is 0.4"),
        (filled.replace('"eph"', '"*"'), ("--baseline", old), 2, "wildcard"),
        (filled.replace(OTHER_HASH, HASH), ("--baseline", old), 2, "the policy's last release"),
        (
            filled,
            ("--baseline", behaving(tmp_path / "few", tests="a", on=identity(git_hash=OTHER_HASH))),
            3,
            "too little",
        ),
    ]:
        status, said = gate(policy, *options)
        assert status == wanted and words in said, said
