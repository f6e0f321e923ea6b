"""junit.xml, summary.md and allure-results/."""

import json
import re
from datetime import date
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from pyulog import ULog

from px4hil.contracts.results import FieldCoverage
from px4hil.errors import InputError
from px4hil.gate.policy import Waiver
from px4hil.gate.record import FirmwareTime, Measurement, Step
from px4hil.report import allure_results
from px4hil.report.outputs import write_outputs
from support.records import (
    HASH,
    PLAN,
    attachments,
    case,
    command,
    identity,
    judged_case,
    observed,
    record,
    results,
    run_folder,
    triplet_log,
    whole_plan,
)

HOSTILE = "<script>alert(1)</script> ```\n# big | ![x](http://example.invalid/x) \x1b[2J\x00"
OUTCOMES = ["passed", "failed", "inconclusive", "bench error", "crashed", "not run", "deselected", "expected to fail"]


def written(folder, run, evidence=None, **options):
    write_outputs(run_folder(folder, run, evidence), run, **{"plots": False} | options)
    return folder


def test_junit_and_allure_keep_the_outcomes_apart(tmp_path):
    cases = [case(f"test_{number}", outcome=outcome) for number, outcome in enumerate(OUTCOMES)]
    waiver = Waiver(requirement="REQ-B", rule="RULE-YAW", reason="Known", owner="Nav", expires=date(2030, 1, 1))
    folder = written(tmp_path, record([*cases, case("test_8", "REQ-B", "failed")]), waivers=[waiver])
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "errors", "skipped")] == ["9", "2", "3", "3"]
    categories = json.loads((folder / "allure-results/categories.json").read_text())
    assert [
        [
            category["name"]
            for category in categories
            if result["status"] in category["matchedStatuses"]
            and re.fullmatch(category["messageRegex"], result["statusDetails"]["message"])
        ]
        for result in results(folder)
    ] == [
        [],
        ["Firmware failure"],
        ["Inconclusive capture"],
        ["Bench error"],
        ["Test crashed"],
        ["Not run"],
        ["Not run"],
        ["Expected to fail"],
        ["Waived"],
    ]


def test_an_interrupted_run_does_not_look_green(tmp_path):
    folder = written(tmp_path, record(state="interrupted"))
    assert ElementTree.parse(folder / "junit.xml").find("testsuite").get("errors") == "1"
    assert (folder / "summary.md").read_text().startswith("# plan: not proven")
    assert "interrupted" in (folder / "allure-results/run-globals.json").read_text()


@pytest.mark.parametrize("kind", ["virtual", "board"])
def test_only_a_rehearsal_is_labelled_one_and_everywhere(tmp_path, kind):
    folder = written(tmp_path, record(whole_plan(on=identity(kind))))
    texts = [(folder / name).read_text() for name in ("summary.md", "junit.xml")]
    texts += [(folder / "allure-results" / name).read_text() for name in ("environment.properties", "executor.json")]
    texts += map(json.dumps, results(folder))
    assert {"Rehearsal" in text for text in texts} == {kind == "virtual"}
    assert f"Firmware\\ hash={HASH}\n" in texts[2]


def test_firmware_text_stays_text(tmp_path):
    hostile = case(
        outcome="failed",
        title=HOSTILE,
        detail=HOSTILE,
        rerun=HOSTILE,
        identity=identity(board=HOSTILE),
        notes=[observed(message=HOSTILE)],
        measurements=[Measurement(name=HOSTILE, value=1, unit=HOSTILE)],
    )
    folder = written(tmp_path, record([hostile, case("test_b", outcome="not run", detail=HOSTILE)], errors=[HOSTILE]))
    page = MarkdownIt("js-default", {"html": True, "linkify": False}).render((folder / "summary.md").read_text())
    assert (page.count("&lt;script&gt;alert(1)"), page.count("<h1>")) == (6, 1)
    assert not re.search("<script|<img|<a |\x1b", page + results(folder)[0]["descriptionHtml"])
    assert ElementTree.parse(folder / "junit.xml").find(".//failure").text.startswith("<script>alert(1)</script>")


def test_a_soak_gives_failure_rates_and_hides_no_repeat(tmp_path):
    outcomes = ["passed", "failed", "passed", "bench error", "passed"]
    folder = written(tmp_path, record([case(outcome=one, repeat=number) for number, one in enumerate(outcomes, 1)]))
    assert "| 25% (1 of 4) |" in (folder / "summary.md").read_text()
    assert len({result["historyId"] for result in results(folder)}) == 5


def test_the_summary_divides_firmware_time_and_gives_coverage(tmp_path):
    coverage = [FieldCoverage("Flow", "quality", rules=("R",)), FieldCoverage("Flow", "device_id", why_not="no reboot")]
    cases = [case(firmware_time=FirmwareTime(boot_s=5, settle_s=1, test_s=4))] * 2
    summary = (written(tmp_path, record(cases, coverage=coverage)) / "summary.md").read_text()
    assert "| 10.0 s (50%) | 2.0 s (10%) | 8.0 s (40%) | 20.0 s |" in summary
    assert "| Flow | 1 of 2 | device_id: no reboot |" in summary
    assert "Failure rate" not in summary


def test_a_red_test_carries_all_that_explains_it(tmp_path):
    (tmp_path / "log.ulg").write_bytes(triplet_log(4.712))
    failed = judged_case(
        tmp_path / "log.ulg",
        steps=[Step(kind="wait", text="a waypoint", start_us=20_000_000, end_us=21_500_000)],
        measurements=[Measurement(name="delay", value=1.5, unit="s", high=2)],
        rerun="px4hil run -- -k test_a",
    )
    folder = written(tmp_path / "run", record([failed]), {"evidence/test_a.ulg": triplet_log(4.712)}, plots=True)
    (result,) = results(folder)
    wait, measured, _ = result["steps"]
    assert (wait["name"], wait["stop"] - wait["start"]) == ("20.000 s · Wait: a waypoint", 1500)
    assert measured["name"] == "Measured delay: 1.5 s (limit at most 2 s, margin +0.5 s)"
    finding = failed.violations[0].finding
    assert all(text in result["descriptionHtml"] for text in (failed.rerun, finding.spec, "<img"))
    attached = attachments(folder, result)
    assert {"Signals.png", "Setpoints from above.png", "test_a.console.txt"} < attached.keys()
    assert "4.712" in next(path for name, path in attached.items() if name.endswith(".csv")).read_text()
    assert ULog(str(attached["test_a.ulg"])).data_list[0].data["current.yaw"][1] == pytest.approx(4.712)


def test_red_tests_get_the_room_for_attachments_first(tmp_path, monkeypatch):
    monkeypatch.setattr(allure_results, "MAX_ATTACHED_WITH_PASSES_BYTES", 50)
    folder = written(tmp_path, record([case(), case("test_b", outcome="failed")]))
    passed, failed = results(folder)
    assert (list(attachments(folder, passed)), list(attachments(folder, failed))) == ([], ["test_b.console.txt"])
    assert "evidence/test_a.console.txt" in passed["descriptionHtml"]


def test_a_record_cannot_attach_a_file_from_outside_its_folder(tmp_path):
    (tmp_path / "secret.txt").write_text("secret")
    write_outputs(tmp_path / "run", record([case(evidence=["../secret.txt", str(tmp_path / "secret.txt")])]))
    assert attachments(tmp_path / "run", results(tmp_path / "run")[0]) == {}


def test_history_comes_from_the_latest_like_run_or_from_a_file(tmp_path):
    def rendered(name, run):
        line = json.dumps({"name": f"plan ({run.id})", "testResults": {}}) + "\n"
        (run_folder(tmp_path / name, run) / "report").mkdir()
        (tmp_path / name / "report/history.jsonl").write_text(line)
        return line

    def seed(run, history=None):
        return (written(tmp_path / "now", run, history=history) / "allure-results/history.jsonl").read_text()

    like = rendered("a", record(hour=1))
    rendered("b", record(whole_plan(on=identity("virtual")), hour=2))
    other_plan = rendered("c", record(hour=3, plan="other"))
    rendered("d", record(hour=9))
    assert seed(record(hour=4)) == like
    assert seed(record(hour=4), tmp_path / "c/report/history.jsonl") == other_plan
    assert seed(record(hour=3), tmp_path / "c/report/history.jsonl") == seed(record(), tmp_path / "absent") == ""
    with pytest.raises(InputError, match="line 1: not Allure history"):
        seed(record(), tmp_path / "a/run.json")


def test_checked_logs_get_the_same_results_and_never_release(tmp_path, capsys):
    paths = [tmp_path / "bad.ulg", tmp_path / "good.ulg"]
    for path, yaw_rad in zip(paths, (4.712, 1), strict=True):
        path.write_bytes(triplet_log(yaw_rad))
    assert command(capsys, "check", *paths, "--out", tmp_path / "out")[0] == 1
    bad, good = results(tmp_path / "out")
    assert (bad["status"], good["status"]) == ("failed", "passed")
    assert {"Signals.png", "bad.ulg"} < attachments(tmp_path / "out", bad).keys()
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "policy.toml").write_text('plan = "plan.toml"')
    status, _, err = command(capsys, "gate", tmp_path / "out", "--policy", tmp_path / "policy.toml")
    assert (status, "not a run folder" in err) == (2, True)
    status, _, err = command(capsys, "check", *paths, "--out", run_folder(tmp_path / "run"))
    assert (status, "is a run folder" in err) == (2, True)
