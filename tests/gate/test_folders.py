"""The gate as a command, on run folders that were damaged or edited."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from px4hil.gate.record import Measurement
from px4hil.gate.store import load_run, open_run, save_run, seal_run
from support import px4hil
from support.records import (
    HASH,
    OTHER_HASH,
    PLAN,
    case,
    command,
    identity,
    judged_case,
    observed,
    record,
    run_folder,
    triplet_log,
    whole_plan,
)

STORED = Path(__file__).parent / "format1"


@pytest.fixture
def gate(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "policy.toml").write_text('plan = "plan.toml"\n')
    return lambda *arguments: command(capsys, "gate", *arguments, "--policy", tmp_path / "policy.toml")


def with_log(tmp_path, yaw_rad, **log):
    (tmp_path / "log.ulg").write_bytes(triplet_log(yaw_rad, **log))
    run = record([*whole_plan()[:2], judged_case(tmp_path / "log.ulg", "test_b[2]", "REQ-B")])
    return run_folder(tmp_path / "run", run, {"evidence/test_b[2].ulg": (tmp_path / "log.ulg").read_bytes()})


def test_an_untouched_folder_releases_even_when_moved_and_reformatted(gate, tmp_path):
    moved = with_log(tmp_path, 1.0).rename(tmp_path / "elsewhere")
    data = json.loads((moved / "run.json").read_text())
    (moved / "run.json").write_text(json.dumps(data, indent=4, sort_keys=True), encoding="utf-8-sig", newline="\r\n")
    status, out, _ = gate(moved, moved)
    assert (status, out.split()[0], "1 run;" in out) == (0, "RELEASED:", True)


@pytest.mark.parametrize(
    "harm, complaint", [(Path.unlink, "is missing"), (lambda path: path.write_text("other"), "was changed")]
)
def test_missing_or_changed_evidence_is_not_proven(gate, tmp_path, harm, complaint):
    folder = with_log(tmp_path, 1.0)
    harm(folder / "evidence/test_b[2].ulg")
    status, out, _ = gate(folder)
    assert (status, f"evidence/test_b[2].ulg {complaint}" in out) == (3, True)


def test_evidence_that_was_never_sealed_is_not_proven(gate, tmp_path):
    save_run(tmp_path / "run", record())
    assert gate(tmp_path / "run")[0] == 3


def test_a_record_cannot_point_outside_its_folder(tmp_path):
    folder = run_folder(tmp_path / "run")
    run = load_run(folder)
    shutil.copy(folder / "evidence/test_a.console.txt", tmp_path / "outside.txt")
    run.digests["../outside.txt"] = run.digests["evidence/test_a.console.txt"]
    save_run(folder, run)
    assert open_run(folder).damage == ("../outside.txt is missing",)


@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(["failed", "not run", "bench error"]), st.data())
def test_nothing_removed_from_a_record_turns_a_refusal_into_a_release(gate, tmp_path, outcome, data):
    folder = run_folder(tmp_path / "run", record(whole_plan(outcome)))
    stored = json.loads((folder / "run.json").read_text())
    holder = data.draw(st.sampled_from([stored, stored["cases"], stored["cases"][2], stored["digests"]]))
    del holder[data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))]
    (folder / "run.json").write_text(json.dumps(stored))
    assert gate(folder)[0] != 0


@pytest.mark.parametrize(
    "edit", [lambda cases: cases.pop(), lambda cases: cases[2].update(outcome="passed", violations=[])]
)
def test_an_edited_record_is_not_proven(gate, tmp_path, edit):
    folder = run_folder(tmp_path / "run", record(whole_plan("failed")))
    stored = json.loads((folder / "run.json").read_text())
    edit(stored["cases"])
    (folder / "run.json").write_text(json.dumps(stored))
    status, out, _ = gate(folder)
    assert (status, "run.json was changed" in out) == (3, True)


@pytest.mark.parametrize(
    "changes, complaint",
    [
        ({}, "recorded as passed, but has violations"),
        ({"violations": []}, "its finding is gone"),
        ({"violations": [], "rules": []}, "which the record does not say"),
        ({"violations": [], "rules": [], "evidence": []}, "has no evidence"),
        ({"violations": [], "rules": [], "evidence": ["evidence/test_a.console.txt"]}, "belongs to no test"),
        (None, "belongs to no test"),
    ],
)
def test_the_evidence_contradicts_a_record_that_was_edited_and_sealed_again(gate, tmp_path, changes, complaint):
    folder = with_log(tmp_path, 4.712)
    assert gate(folder)[0] == 1
    run = load_run(folder)
    failed = run.cases.pop()
    if changes is not None:
        run.cases.append(failed.model_copy(update={"outcome": "passed"} | changes))
    seal_run(folder, run)
    status, out, _ = gate(folder)
    assert status != 0
    assert complaint in out


def test_a_hole_in_the_log_cannot_be_left_out_of_the_record(gate, tmp_path):
    status, out, _ = gate(with_log(tmp_path, 1.0, dropout=True))
    assert (status, "has holes" in out) == (3, True)


def test_a_finding_that_the_test_declared_is_no_contradiction(gate, tmp_path):
    folder = with_log(tmp_path, 4.712)
    run = load_run(folder)
    run.cases[2] = run.cases[2].model_copy(
        update={"outcome": "passed", "violations": [], "declared": run.cases[2].violations}
    )
    seal_run(folder, run)
    assert gate(folder)[0] == 0


@pytest.mark.parametrize("value", [3, None, float("nan")])
def test_a_pass_with_a_measurement_outside_its_limits_is_not_proven(gate, tmp_path, value):
    measured = whole_plan(measurements=[Measurement(name="delay", value=value, high=2)])
    status, out, _ = gate(run_folder(tmp_path / "run", record(measured)))
    assert (status, "delay is outside its limits" in out) == (3, True)


@pytest.mark.parametrize(
    "text, complaint",
    [
        (None, "has no run.json"),
        ('{"format": 1, "id"', "not valid JSON"),
        ("[]", "no format number"),
        ('{"format": 3}', "format 3 is newer"),
        ('{"format": 1}', "id: field required"),
    ],
)
def test_what_is_no_run_folder_is_bad_input(gate, tmp_path, text, complaint):
    if text:
        (tmp_path / "run.json").write_text(text)
    status, out, err = gate(tmp_path)
    assert (status, out, complaint in err, str(tmp_path) in err) == (2, "", True, True)


def test_text_that_is_not_unicode_survives_the_store(tmp_path):
    folder = run_folder(tmp_path / "run", record(errors=["bad byte \udcff"]))
    assert not open_run(folder).damage


def test_the_flag_pins_the_hash_but_cannot_overrule_the_policy(gate, tmp_path):
    folder = run_folder(tmp_path / "run")
    assert [gate(folder, "--git-hash", pin)[0] for pin in (HASH[:9], OTHER_HASH, "", "main")] == [0, 3, 2, 2]
    (tmp_path / "policy.toml").write_text(f'plan = "plan.toml"\ngit_hash = "{OTHER_HASH}"')
    assert gate(folder, "--git-hash", HASH)[0] == 2


def test_all_three_forms_give_the_reason_and_keep_firmware_text_as_text(gate, tmp_path):
    hostile = observed(message="<script>x</script> | [a](http://b) \x1b[2J")
    folder = run_folder(tmp_path / "run", record(whole_plan("failed", violations=[hostile])))
    text, page, data = (gate(folder, *form) for form in ([], ["--markdown"], ["--json"]))
    assert text[0] == page[0] == data[0] == json.loads(data[1])["exit_status"] == 1
    assert r"<script>x</script> | [a](http://b) \x1b[2J" in text[1]
    assert text[1].splitlines()[-1].startswith("BLOCKED")
    assert r"&lt;script&gt;x&lt;/script&gt; \| \[a\](http\://b)" in page[1]
    assert json.loads(data[1])["reasons"][0]["requirement"] == "REQ-B"


def test_a_terminal_that_knows_only_ascii_still_gets_the_verdict(gate, tmp_path):
    folder = run_folder(tmp_path / "run", record(whole_plan("not run", detail="no 5° scanner")))
    done = px4hil("gate", folder, "--policy", tmp_path / "policy.toml", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, r"no 5\xb0 scanner" in done.stdout) == (3, True)


def test_the_baseline_shows_what_changed(gate, tmp_path):
    def cases(outcomes, delay_s, load):
        taken = [
            Measurement(name="delay", value=delay_s, unit="s", high=10),
            Measurement(name="load", value=load, high=90),
        ]
        named = [case(f"test_{name}", outcome=outcome) for name, outcome in zip("wxyz", outcomes, strict=True)]
        return [*named, case(measurements=taken)]

    before = run_folder(tmp_path / "old", record(cases(["passed", "failed", "failed", "failed"], 2, 50)))
    after = run_folder(tmp_path / "new", record(cases(["failed", "passed", "failed", "not run"], 6, 51)))
    changes = json.loads(gate(after, "--baseline", before, "--json")[1])["baseline"]
    assert (changes["newly_failing"], changes["fixed"]) == (["test_plan.py::test_w"], ["test_plan.py::test_x"])
    assert [(one["measurement"], one["margin_before"], one["margin_after"]) for one in changes["towards_limits"]] == [
        ("delay", 8, 4)
    ]
    assert "delay went from 2 s to 6 s" in gate(after, "--baseline", before)[1]


def test_a_stored_run_of_format_1_still_opens_and_is_judged_the_same(capsys):
    assert open_run(STORED / "run").record.cases[0].identity == identity("sitl")
    status, out, _ = command(capsys, "gate", STORED / "run", "--policy", STORED / "policy.toml", "--json")
    assert (status, json.loads(out)["requirements"]) == (0, {"REQ-A": "passed", "REQ-B": "waived"})
