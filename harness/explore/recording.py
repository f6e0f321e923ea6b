"""Putting a cause on its search's record: its evidence, its test and its account."""

import shutil
import textwrap
from pathlib import Path

from px4hil.contracts.describe import headline
from px4hil.explore.causes import Cause
from px4hil.explore.trial import CRASH, Declarations
from px4hil.explore.writing import module_of
from px4hil.releases.findings import link
from px4hil.report.found import ENDING, FOLDER
from px4hil.report.text import counted
from px4hil.run.case import Case


def keep(cause: Cause, search: Case, declared: Declarations) -> str:
    """Gives its part of the search's detail."""
    record, trial = search.record, cause.trial.record
    name = cause.name(record.requirement)
    moved = {"": ""}
    for path in trial.evidence:
        ending = Path(path).name.partition(".")[2]
        with (cause.trial.folder / path).open("rb") as source:
            shutil.copyfileobj(source, search.evidence.create(f".{name}.{ending}"))
        moved[path] = search.evidence.paths[-1]
    for kind in ("violations", "declared", "notes", "steps"):
        getattr(record, kind).extend(each.model_copy(update={"log": moved[each.log]}) for each in getattr(trial, kind))
    record.rules += trial.rules
    record.gaps += trial.gaps

    first, commit = cause.trial.failures[cause.symptom][0], search.bench.identity.git_hash[:10]
    title = "The firmware does not crash" if cause.rule == CRASH else first.finding.statement
    origin = f"Found by {record.requirement} with seed {search.settings.seed} on {commit}; {cause.state}."
    search.evidence.write_text(f".{name}{ENDING}", module_of(cause.script, declared, name, title, origin))
    details = [
        f"  evidence  {moved[first.log]}",
        *(f"  known     {fault.title}: {link(fault)}" for fault in cause.known),
        f"  test      {FOLDER}/test_{name}.py, {cause.state}; shown by {counted(len(cause.shown_by), 'trial')}",
        *(f"    {textwrap.shorten(line, 200)}" for line in cause.script.listing),
    ]
    return "\n".join([f"{cause.rule}  {headline(first.finding)}", *details])
