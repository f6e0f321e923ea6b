"""Run records and run folders for the tests of the gate and the report."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from harness import __version__
from harness.contracts.results import Finding, RuleResult
from harness.gate.record import CaseRecord, Identity, Observed, RunRecord
from harness.gate.store import seal_run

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
