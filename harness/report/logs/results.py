"""The results of `px4hil check`, in the same forms as a run's. They have no run.json, so they release nothing."""

from datetime import UTC, datetime
from pathlib import Path

from px4hil import __version__
from px4hil.contracts.describe import describe
from px4hil.errors import Exit, InputError
from px4hil.files import write_atomically
from px4hil.gate.record import CaseRecord, Observed, Outcome
from px4hil.gate.standing import Standing
from px4hil.gate.store import RECORD
from px4hil.report import facts
from px4hil.report.allure_results import RESULTS, Contents
from px4hil.report.logs import words
from px4hil.report.logs.fleet import CheckedLog, Fleet
from px4hil.report.logs.page import PAGE, fleet_page
from px4hil.report.outputs import write_folder
from px4hil.report.summary import failures
from px4hil.report.text import counted, markdown_table

# So many logs of each outcome keep their findings, plots and file for Allure. The others keep a sentence.
MAX_IN_FULL = 20
MAX_DETAIL_CHARS = 500
# GitHub drops a job summary of over 1 MiB.
MAX_ROWS = 1000

_OUTCOMES: dict[Exit, Outcome] = {
    Exit.PASSED: "passed",
    Exit.FAILED: "failed",
    Exit.BAD_INPUT: "not run",
    Exit.NOT_PROVEN: "not run",
}


class Results:
    """junit.xml, summary.md and allure-results/, with one test for each log, and the fleet's page."""

    def __init__(self, out: Path) -> None:
        if (out / RECORD).exists():
            raise InputError(f"{out}: this is a run folder, whose results would be lost; name another folder")
        self.evidence_folder = out / RESULTS
        self._out = out
        self._cases: list[CaseRecord] = []
        self._room = dict.fromkeys(_OUTCOMES, MAX_IN_FULL)

    def add(self, log: CheckedLog) -> None:
        self._room[log.status] -= 1
        path, judgement = Path(log.name), log.judgement
        case = CaseRecord(
            test=path.as_posix(),
            requirement=path.absolute().parent.name,
            title=path.name,
            message="Logs",
            outcome=_OUTCOMES[log.status],
            detail="" if log.status in (Exit.PASSED, Exit.FAILED) else log.error or log.why_unproven,
        )
        if self._room[log.status] >= 0:
            notes = (*judgement.notes, *(each.finding for each in log.waived))
            case.violations = [Observed(finding=each, source="rule", log=case.test) for each in judgement.violations]
            case.notes = [Observed(finding=each, source="rule", log=case.test) for each in notes]
            case.rules, case.evidence = list(judgement.results), [case.test]
        elif judgement.violations:
            case.detail = "\n".join(map(describe, judgement.violations))[:MAX_DETAIL_CHARS]
        self._cases.append(case)

    def write(self, fleet: Fleet) -> None:
        cases = self._cases
        title = f"Check of {counted(len(cases), 'log')}"
        contents = Contents(
            title=title,
            started=datetime.now(UTC),
            standings=[Standing(case, case.outcome, tuple(case.violations), ()) for case in cases],
            files={name: Path(name) for case in cases for name in case.evidence if Path(name).is_file()},
            environment={"Source": "Recorded logs, which release nothing", "px4hil": __version__},
        )
        parts = [f"# {title}", facts.tally(case.outcome for case in cases)]
        if groups := fleet.groups("violated", "waived"):
            rows = ((each.rule, each.firmware, each.kind, words.share(fleet, each)) for each in groups[:MAX_ROWS])
            parts += ["## Findings", markdown_table(("Rule", "Firmware", "Result", "In"), rows)]
        listed = cases if len(cases) <= MAX_ROWS else [case for case in cases if case.outcome != "passed"][:MAX_ROWS]
        table = markdown_table(("Log", "Result"), ((case.test, case.outcome) for case in listed))
        write_folder(self._out, contents, "\n\n".join([*parts, *failures(cases), "## Logs", table]) + "\n", plots=True)
        unproven = [(case.test, case.detail) for case in cases if case.outcome == "not run"]
        write_atomically(self._out / PAGE, fleet_page(fleet, unproven))
