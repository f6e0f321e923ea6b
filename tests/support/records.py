"""Run records and run folders for the tests of the gate and the report."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from px4hil import __version__
from px4hil.cli import main
from px4hil.contracts.judge import judge
from px4hil.contracts.results import Finding, RuleResult
from px4hil.gate.record import CaseRecord, Identity, Observed, RunRecord
from px4hil.gate.store import seal_run
from px4hil.spec import load_specs
from px4hil.trace.reader import read_log
from support.ulog import ULogBuilder

HASH = "03bf4a5e95074c08409297d3b3683a4aa0e19208"
OTHER_HASH = "b765769f50a0a830d96e3a416a55bd229b0b6bce"
STARTED = datetime(2026, 7, 1, 12, tzinfo=UTC)
PLAN = 'tests = ["."]\nrequirements = ["REQ-A", "REQ-B"]\nrules = ["RULE-YAW"]\n'


def identity(kind="board", **changes):
    board = {"board": "PX4_FMU_V6X", "sitl": "PX4_SITL", "virtual": "VIRTUAL"}[kind]
    fields = {"kind": kind, "bench": kind, "board": board, "uid": "1", "version": "1.17.0", "git_hash": HASH}
    return Identity(**fields | {"layout": "V1"} | changes)


def observed(source="rule", log="", **changes):
    fields = {
        "rule": "RULE-YAW",
        "topic": "position_setpoint_triplet",
        "instance": 0,
        "field": "next.yaw",
        "timestamp": 21_252_000,
        "count": 1,
        "message": "next.yaw is 4.712 at 21.252 s",
    }
    return Observed(finding=Finding(**fields | changes), source=source, log=log)


def case(name="test_a", requirement="REQ-A", outcome="passed", **changes):
    ran = outcome not in ("not run", "deselected")
    fields = {
        "test": f"test_plan.py::{name}",
        "requirement": requirement,
        "title": f"The promise of {requirement}",
        "message": "PositionSetpoint",
        "outcome": outcome,
        "identity": identity() if ran else None,
        "rules": [RuleResult("RULE-YAW", "position_setpoint_triplet", 0, "held", 10)] if ran else [],
        "violations": [observed()] if outcome == "failed" else [],
        "evidence": [f"evidence/{name}.console.txt"] if ran else [],
    }
    return CaseRecord(**fields | changes)


def whole_plan(outcome="passed", on=None, **changes):
    """The three cases of PLAN. `outcome` and `changes` are those of the last, which shares its requirement."""
    where = {"identity": on} if on else {}
    others = [case(**where), case("test_b[1]", "REQ-B", **where)]
    return [*others, case("test_b[2]", "REQ-B", outcome, **where | changes)]


def record(cases=None, hour=0, **changes):
    fields = {
        "id": f"run-{hour}",
        "px4hil": __version__,
        "plan": "plan",
        "requirements": ["REQ-A", "REQ-B"],
        "started": STARTED + timedelta(hours=hour),
        "state": "complete",
        "cases": whole_plan() if cases is None else cases,
    }
    return RunRecord(**fields | changes)


def run_folder(path: Path, run=None, evidence=None):
    """Write and seal a run folder. Evidence whose bytes are not given is a line of text."""
    run = run or record()
    (path / "evidence").mkdir(parents=True, exist_ok=True)
    for name in {name for one in run.cases for name in one.evidence}:
        (path / name).write_bytes((evidence or {}).get(name, b"INFO  [commander] Ready for takeoff!\n"))
    seal_run(path, run)
    return path


def triplet_log(yaw_rad=1.0, dropout=False):
    """A ULog of three sound waypoints; the second has this yaw."""
    log = ULogBuilder().format_from_spec("position_setpoint_triplet", load_specs())
    for number in range(3):
        if dropout and number == 2:
            log.dropout(500)
        current = {
            "valid": True,
            "timestamp": 20_000_000,
            "lat": 47.3977 + 1e-4 * number,
            "lon": 8.5456,
            "alt": 500,
            "yaw": yaw_rad if number == 1 else 0,
            "loiter_radius": 80,
            "acceptance_radius": 2,
            "alt_acceptance_radius": 1,
        }
        values = {f"current.{name}": value for name, value in current.items()}
        log.sample("position_setpoint_triplet", timestamp=(20 + number) * 1_000_000, **values)
    return bytes(log)


def judged_case(log_path: Path, name="test_a", requirement="REQ-A", **changes):
    """The case of a test that captured this log, which the run folder holds as evidence/NAME.ulg."""
    judgement = judge(read_log(log_path))
    log = f"evidence/{name}.ulg"
    violations = [Observed(finding=finding, source="rule", log=log) for finding in judgement.violations]
    rules = [*judgement.results, *case().rules]
    fields = {"violations": violations, "rules": rules, "evidence": [log, f"evidence/{name}.console.txt"]}
    return case(name, requirement, "failed" if violations else "passed", **fields | changes)


def command(capsys, *arguments):
    """Run px4hil in this process, which is quicker than a new one. Gives its status, output and error output."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as ended:
        return ended.code or 0, *capsys.readouterr()
    raise AssertionError("px4hil always ends with an exit status")


def results(folder: Path):
    """The Allure results in a folder, in the order of their tests' names."""
    found = [json.loads(path.read_text()) for path in folder.glob("allure-results/*-result.json")]
    return sorted(found, key=lambda result: result["fullName"])


def attachments(folder: Path, result):
    return {one["name"]: folder / "allure-results" / one["source"] for one in result.get("attachments", [])}
