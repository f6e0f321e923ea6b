"""Carrying Allure's history, one line of JSON for each rendered run, from one run to the next."""

import json
from pathlib import Path

from px4hil.errors import InputError
from px4hil.files import read_text
from px4hil.gate.outcome import rehearsal
from px4hil.gate.record import RunRecord
from px4hil.gate.store import MAX_RECORD_BYTES, load_run

REPORT = "report"
HISTORY = "history.jsonl"


def earlier_history(run_dir: Path, record: RunRecord, given: Path | None) -> str:
    """The lines of the runs before this one. A given file that does not exist yet is a history that starts here."""
    if given is not None:
        return _without(record, given) if given.exists() else ""
    beside = run_dir.resolve().parent.glob(f"*/{REPORT}/{HISTORY}")
    # The run that was rendered last has the fullest history.
    for path in sorted(beside, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        try:
            other = load_run(path.parents[1])
            if _series(other) == _series(record) and other.started.timestamp() < record.started.timestamp():
                return _without(record, path)
        except InputError:
            continue  # a neighbour's damage is no reason to lose this run's outputs
    return ""


def _series(record: RunRecord) -> tuple[str, bool, set[str]]:
    """A trend means something only among runs of one plan on one kind of bench."""
    return record.plan, bool(rehearsal(record)), {case.identity.kind for case in record.cases if case.identity}


def _without(record: RunRecord, path: Path) -> str:
    """Rendering a run twice must not count it twice."""
    kept = []
    for number, line in enumerate(read_text(path, MAX_RECORD_BYTES).split("\n"), 1):
        if not line.strip():
            continue
        try:
            point = json.loads(line)
            if isinstance(point["testResults"], dict) and not point["name"].endswith(f"({record.id})"):
                kept.append(f"{line}\n")
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{path}, line {number}: not Allure history; give a run's {REPORT}/{HISTORY}") from None
    return "".join(kept)
