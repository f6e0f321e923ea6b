"""The results of `px4hil check`, in the same forms as a run's. They have no run.json, so they release nothing."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from px4hil import __version__
from px4hil.contracts.results import Judgement
from px4hil.errors import InputError
from px4hil.gate.record import CaseRecord, Observed, Outcome
from px4hil.gate.standing import Standing
from px4hil.gate.store import RECORD
from px4hil.report import facts
from px4hil.report.allure_results import Contents
from px4hil.report.outputs import write_folder
from px4hil.report.summary import failures
from px4hil.report.text import counted, markdown_table


def write_log_results(out: Path, judged: Iterable[tuple[Path, Judgement]]) -> None:
    """Write junit.xml, summary.md and allure-results/, with one test for each log."""
    if (out / RECORD).exists():
        raise InputError(f"{out}: this is a run folder, whose results would be lost; name another folder")
    cases = [_as_case(path, judgement) for path, judgement in judged]
    tally = facts.tally(case.outcome for case in cases)
    contents = Contents(
        title=f"Check of {counted(len(cases), 'log')}",
        started=datetime.now(UTC),
        standings=[Standing(case, case.outcome, tuple(case.violations), ()) for case in cases],
        files={case.test: Path(case.test) for case in cases if Path(case.test).is_file()},
        environment={"Source": "Recorded logs, which release nothing", "px4hil": __version__},
    )
    table = markdown_table(("Log", "Result"), ((case.test, case.outcome) for case in cases))
    summary = "\n\n".join([f"# {contents.title}", tally, *failures(cases), "## Logs", table])
    write_folder(out, contents, f"{summary}\n", plots=True)


def _as_case(path: Path, judgement: Judgement) -> CaseRecord:
    name = path.as_posix()
    exercised = any(result.status != "not exercised" for result in judgement.results)
    outcome: Outcome = "failed" if judgement.violations else "passed" if exercised else "not run"
    return CaseRecord(
        test=name,
        requirement=path.resolve().parent.name,
        title=path.name,
        message="Logs",
        outcome=outcome,
        detail="no rule applies to anything in this log" if outcome == "not run" else "",
        violations=[Observed(finding=finding, source="rule", log=name) for finding in judgement.violations],
        notes=[Observed(finding=finding, source="rule", log=name) for finding in judgement.notes],
        rules=list(judgement.results),
        evidence=[name],
    )
