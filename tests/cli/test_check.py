import json
import subprocess
import sys
import zipfile

import pytest

from support import px4hil
from support.checking import bad, good, idle
from support.clean_logs import AT_US, TRIPLET, changed, clean, write_log
from support.ulog import ULogBuilder

PLUGIN = """
from px4hil.contracts import rule

@rule("ACME-LOW", "The vehicle stays low", on="VehicleLocalPosition")
def low(trace):
    return {body}
"""


def test_a_clean_log_passes_and_says_what_was_not_exercised(check, tmp_path):
    status, out, err = check(good(tmp_path / "a.ulg"))
    assert (status, err) == (0, "")
    assert "Not exercised: " in out
    assert out.endswith("PASS: 1 log (1 pass)\n")


def test_findings_are_grouped_by_rule(check, tmp_path):
    status, out, _ = check(bad(tmp_path / "a.ulg"), bad(tmp_path / "b\x1b[2J.ulg"))
    assert status == 1
    assert (out.count("VIOLATED  SP-YAW"), out.count("next.yaw is 4.712 at 10.160 s")) == (1, 2)
    assert "\x1b" not in out


def test_json_is_strict_and_has_the_fixed_keys(check, tmp_path):
    status, out, _ = check(path := bad(tmp_path / "a.ulg"), "--json")
    report = json.loads(out, parse_constant=pytest.fail)
    fixed = {"file": str(path), "rule": "SP-YAW", "topic": TRIPLET, "instance": 0, "field": "next.yaw"}
    assert (status, report["verdict"], report["notes"]) == (1, "fail", [])
    assert report["violations"][0].items() >= {**fixed, "timestamp": AT_US, "count": 1}.items()
    assert report["violations"][1]["samples"][0]["x"] == "NaN"


def test_a_folder_is_searched_throughout_and_a_bad_file_loses_nothing(tmp_path):
    good(tmp_path / "day 1/A.ULG")
    good(tmp_path / "day 1/deep/b.Ulg")
    (tmp_path / "day 1/._A.ULG").write_text("attributes")
    (tmp_path / "day 1/loop").symlink_to(tmp_path)
    (tmp_path / "junk.ulg").write_text("this is no ULog at all")
    ended = px4hil("check", ".", "day 1/A.ULG", "--json", cwd=tmp_path)
    verdicts = {log["file"]: log["verdict"] for log in json.loads(ended.stdout)["logs"]}
    assert verdicts == {"day 1/A.ULG": "pass", "day 1/deep/b.Ulg": "pass", "junk.ulg": "bad input"}
    assert ended.returncode == 2
    assert "px4hil: junk.ulg: " in ended.stderr
    assert "checked 3 of 3 logs" in ended.stderr


def test_nothing_to_check_does_not_hide_behind_a_pass(check, tmp_path):
    (tmp_path / "empty").mkdir()
    passing, nothing = good(tmp_path / "a.ulg"), idle(tmp_path / "b.ulg")
    assert check(passing, tmp_path / "empty")[0] == 3
    status, out, _ = check(passing, nothing)
    assert (status, "nothing to check" in out) == (3, True)
    assert check(nothing, bad(tmp_path / "c.ulg"))[0] == 1


def test_timestamps_alone_prove_nothing(check, tmp_path):
    unset = changed(clean(TRIPLET), {f"{place}.valid": False for place in ("previous", "current", "next")}, slice(None))
    status, out, _ = check(write_log(tmp_path / "a.ulg", unset))
    assert (status, "nothing to check but timestamps" in out) == (3, True)


def test_what_is_absent_or_slow_is_named_with_its_setting(check, tmp_path):
    (log,) = json.loads(check(write_log(tmp_path / "a.ulg", clean(step_us=100_000)), "--json")[1])["logs"]
    lacks = {lack["topic"]: (lack["problem"], lack["remedy"]) for lack in log["lacks"]}
    assert lacks["vehicle_local_position"] == ("only at 10 Hz", 'list "vehicle_local_position 0"')
    assert lacks["obstacle_distance"] == ("absent", 'add 128 to SDLOG_PROFILE, or list "obstacle_distance 0"')
    assert "vehicle_local_position" not in check(good(tmp_path / "b.ulg"))[1]


@pytest.mark.parametrize(("comment", "cause"), [("", "none of its messages has"), ("[@range 0, 1]", "no log has")])
def test_a_msg_folder_that_checks_nothing_is_named(check, tmp_path, comment, cause):
    (tmp_path / "Winch.msg").write_text(f"uint64 timestamp\nfloat32 load # {comment}\n")
    assert f"--msg {tmp_path}: not checked, because {cause}" in check(good(tmp_path / "a.ulg"), "--msg", tmp_path)[1]


def test_the_old_flow_topic_is_judged_by_the_fields_that_it_shares(check, tmp_path):
    limits = (f"float {name}" for name in ("max_flow_rate", "min_ground_distance", "max_ground_distance"))
    fields = (
        "uint64_t timestamp",
        "uint32_t integration_timespan",
        "float ground_distance_m",
        *limits,
        "uint8_t quality",
    )
    log = ULogBuilder().format("optical_flow", *fields)
    log.sample("optical_flow", timestamp=1, quality=9, integration_timespan=10_000, ground_distance_m=-1)
    status, out, _ = check(log.write(tmp_path / "a.ulg"))
    assert (status, "judged as vehicle_optical_flow" in out) == (0, True)
    status, out, _ = check(log.sample("optical_flow", timestamp=2, quality=9).write(tmp_path / "a.ulg"))
    assert (status, "VIOLATED  FLOW-TIMESPAN" in out) == (1, True)


def test_damage_is_reported_and_the_rest_is_judged(check, tmp_path):
    path = good(tmp_path / "a.ulg")
    path.write_bytes(path.read_bytes()[:-50])
    status, out, _ = check(path, "--json")
    assert (status, [note["rule"] for note in json.loads(out)["notes"]]) == (0, ["LOG-DAMAGE"])


def test_bad_input_names_its_place(check, tmp_path):
    assert check(tmp_path / "absent.ulg")[::2] == (2, f"px4hil: {tmp_path / 'absent.ulg'}: no such file or folder\n")
    (tmp_path / "Winch.msg").write_text("uint64 timestamp\nfloat32\n")
    status, _, err = check(good(tmp_path / "a.ulg"), "--msg", tmp_path)
    assert (status, "Winch.msg, line 2" in err) == (2, True)


def test_msg_brings_a_teams_topic_under_judgement(check, tmp_path):
    (tmp_path / "Winch.msg").write_text("uint64 timestamp\nfloat32 load # [@range 0, 1]\n")
    log = ULogBuilder().format("winch", "uint64_t timestamp", "float load").sample("winch", timestamp=1, load=2)
    path = log.write(tmp_path / "a.ulg")
    assert (check(path)[0], check(path, "--msg", tmp_path)[0]) == (3, 1)


def test_out_writes_a_result_for_each_log(check, tmp_path):
    assert check(good(tmp_path / "a.ulg"), idle(tmp_path / "b.ulg"), "--out", tmp_path / "out")[0] == 3
    results = (tmp_path / "out/allure-results").glob("*-result.json")
    assert sorted(json.loads(path.read_text())["status"] == "passed" for path in results) == [False, True]


@pytest.mark.parametrize(
    ("body", "status", "text"),
    [
        ('trace.where().expect_within("z", -5, -1)', 1, "VIOLATED  ACME-LOW"),
        ("1 / 0", 2, "acme.py, line 6): ZeroDivisionError"),
        ("syntax error", 2, "rule plugin acme"),
    ],
)
def test_a_plugins_rules_are_loaded(tmp_path, body, status, text):
    (tmp_path / "acme.py").write_text(PLUGIN.format(body=body))
    (tmp_path / "acme-1.dist-info").mkdir()
    (tmp_path / "acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    (tmp_path / "acme-1.dist-info/entry_points.txt").write_text("[px4hil.rules]\nacme = acme\n")
    ended = px4hil("check", good(tmp_path / "a.ulg"), env={"PYTHONPATH": str(tmp_path), "PYTHONIOENCODING": "ascii"})
    assert (ended.returncode, text in ended.stdout + ended.stderr) == (status, True)
    assert "Traceback" not in ended.stderr


def test_a_plugin_in_a_zip_file_is_found_too(tmp_path):
    with zipfile.ZipFile(tmp_path / "acme.zip", "w") as archive:
        archive.writestr("acme.py", "syntax error")
        archive.writestr("acme-1.dist-info/METADATA", "Name: acme\nVersion: 1\n")
        archive.writestr("acme-1.dist-info/entry_points.txt", "[px4hil.rules]\nacme = acme\n")
    ended = px4hil("check", good(tmp_path / "a.ulg"), env={"PYTHONPATH": str(tmp_path / "acme.zip")})
    assert (ended.returncode, "rule plugin acme" in ended.stderr) == (2, True)


def test_judging_imports_nothing_heavy():
    code = "import sys, px4hil.cli.check.command as c; c.Checker(None); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"typer", "pydantic", "pytest", "matplotlib", "rich", "pymavlink"} & set(modules)
