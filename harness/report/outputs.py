"""The files that a run folder gets besides run.json, all made from the one record and its evidence."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from px4hil.files import write_atomically
from px4hil.gate.policy import Waiver
from px4hil.gate.record import RunRecord
from px4hil.gate.standing import Standing, weigh
from px4hil.gate.store import evidence_path
from px4hil.report import facts
from px4hil.report.allure_results import RESULTS, Contents, write_results
from px4hil.report.found import write_found
from px4hil.report.history import HISTORY, earlier_history
from px4hil.report.junit import junit_xml
from px4hil.report.plots import Drawn
from px4hil.report.summary import summary_markdown
from px4hil.report.tampering import load_tampering


def write_outputs(
    run_dir: Path,
    record: RunRecord,
    history: Path | None = None,
    *,
    plots: bool = True,
    waivers: Sequence[Waiver] = (),
    drawn: Drawn | None = None,
) -> None:
    """Write junit.xml, summary.md, allure-results/ and, after a search that found something, found/.

    `history` is the report/history.jsonl of an earlier run; by default, that of the latest like run beside this one.
    `waivers` are those in force. They move a failure into its own category, and change nothing else.
    `drawn` are the plots that were made while the run went on.
    """
    paths = {name: evidence_path(run_dir, name) for case in record.cases for name in case.evidence}
    tampering = load_tampering(run_dir, record)
    contents = Contents(
        title=f"{facts.title(record)} ({record.id})",
        started=record.started,
        standings=[_shown(weigh(case, waivers)) for case in record.cases],
        files={name: path for name, path in paths.items() if path},
        environment=facts.environment(record, tampering),
        troubles=facts.troubles(record),
        coverage=record.coverage,
        tampering=tampering,
        drawn=drawn,
    )
    write_found(run_dir, contents.files)
    write_folder(run_dir, contents, summary_markdown(record, tampering), plots)
    write_atomically(run_dir / RESULTS / HISTORY, earlier_history(run_dir, record, history))


def _shown(standing: Standing) -> Standing:
    """The gate holds an expected failure against the firmware. To pytest and in the report it is what it is called."""
    expected = standing.case.outcome == "expected to fail"
    return replace(standing, status=standing.case.outcome) if expected else standing


def write_folder(folder: Path, contents: Contents, summary: str, plots: bool) -> None:
    """The small files come first, so that they exist even if the disk fills up."""
    folder.mkdir(parents=True, exist_ok=True)
    cases = [standing.case for standing in contents.standings]
    write_atomically(folder / "junit.xml", junit_xml(contents.title, cases, contents.environment, contents.troubles))
    write_atomically(folder / "summary.md", summary)
    write_results(folder / RESULTS, contents, plots)
