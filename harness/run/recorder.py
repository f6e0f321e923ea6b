"""Keeps run.json up to date as results come in, and finishes the run folder."""

import shutil
import time
import uuid
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import pytest
from pydantic import BaseModel

from px4hil import __version__
from px4hil.contracts.coverage import field_coverage
from px4hil.errors import InputError
from px4hil.gate.record import CaseRecord, RunRecord
from px4hil.gate.store import EVIDENCE, RECORD, save_run, seal_run
from px4hil.report.plots import Drawn
from px4hil.run.settings import Settings
from px4hil.tomlfile import suggestion

RECORDER: pytest.StashKey["Recorder"] = pytest.StashKey()

# Saving rewrites the whole record. Spending at most this share of the time on it keeps a long soak linear.
_SAVING_SHARE = 0.02


class Result(BaseModel):
    """What the process that ran a test says of it."""

    cases: list[CaseRecord] = []
    seen: dict[str, list[str]] = {}
    """The columns of each topic that had samples."""


def claim_run_folder(out: Path | None, plan: str) -> Path:
    """Make the folder of a new run. An earlier run is never overwritten."""
    name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{plan or 'pytest'}"
    for number in count(1):
        folder = out or Path("reports", name if number == 1 else f"{name}_{number}")
        try:
            if not (folder / RECORD).exists():
                (folder / EVIDENCE).mkdir(parents=True)
                break
        except FileExistsError:
            pass
        except OSError as error:
            raise InputError(f"{folder}: cannot be the run folder: {error.strerror}") from None
        if out:
            raise InputError(f"{out}: already holds a run; give --out a new folder")
    return folder.absolute()


class Recorder:
    def __init__(self, settings: Settings, run_dir: Path) -> None:
        self.run_dir = run_dir
        self._plan = settings.load_plan()
        self.record = RunRecord(
            id=uuid.uuid4().hex[:12],
            px4hil=__version__,
            plan=self._plan.name if self._plan else "",
            requirements=self._plan.requirements if self._plan else [],
            seed=settings.seed,
            faults=settings.fault,
            started=datetime.now(UTC),
        )
        self.drawn: Drawn = {}
        self._cases: dict[str, list[CaseRecord]] = {}
        self._seen: dict[str, list[str]] = {}
        self._save_after_s = 0.0
        self._save(save_run)

    @property
    def selected(self) -> int:
        return sum(cases[-1].outcome != "deselected" for cases in self._cases.values())

    def latest(self, node: str) -> CaseRecord | None:
        return self._cases[node][-1] if node in self._cases else None

    def expect(self, planned: Mapping[str, CaseRecord]) -> None:
        """Put every collected test on record before any runs, by its pytest node id."""
        self._cases = {node: [record] for node, record in planned.items()}
        tested = {record.requirement for record in planned.values()}
        for requirement in self.record.requirements:
            if self._plan and requirement not in tested:
                hint = suggestion(requirement, tested)
                self.record.errors.append(f"{self._plan.path.name}: no test proves {requirement}{hint}")
        self._save(save_run)

    def add(self, node: str, result: Result) -> None:
        self._cases[node] = result.cases
        self._seen |= result.seen
        if time.monotonic() >= self._save_after_s:
            self._save(save_run)

    def lose(self, node: str, why: str) -> None:
        """The process that ran this test will never report on it."""
        case = self._cases[node][-1]
        if case.outcome == "not run":
            case.outcome, case.detail = "bench error", why

    def add_evidence(self, name: str, content: bytes) -> None:
        """Store a file that a worker sent."""
        path = (self.run_dir / name).resolve()
        if not path.is_relative_to((self.run_dir / EVIDENCE).resolve()):
            self.record.errors.append(f"a worker sent {name!r}, which is no place for evidence")
            return
        try:
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            self._cannot_write(error)

    def finish(self, complete: bool) -> None:
        cases = [case for cases in self._cases.values() for case in cases]
        self.record.coverage = field_coverage(
            [result for case in cases for result in case.rules], {case.test: case.fields for case in cases}, self._seen
        )
        self.record.finished = datetime.now(UTC)
        self.record.state = "complete" if complete else "interrupted"
        self._save(seal_run)

    def write_outputs(self, plots: bool) -> None:
        from px4hil.report.outputs import write_outputs

        try:
            write_outputs(self.run_dir, self.record, plots=plots and self.record.state == "complete", drawn=self.drawn)
        except OSError as error:
            self._cannot_write(error)
            self._save(save_run)

    def discard(self) -> None:
        """Remove what was written for a run that never began."""
        (self.run_dir / RECORD).unlink(missing_ok=True)
        shutil.rmtree(self.run_dir / EVIDENCE, ignore_errors=True)
        if not any(self.run_dir.iterdir()):
            self.run_dir.rmdir()

    def _save(self, save: Callable[[Path, RunRecord], None]) -> None:
        started_s = time.monotonic()
        self.record.cases = [case for cases in self._cases.values() for case in cases]
        try:
            save(self.run_dir, self.record)
        except OSError as error:
            # The copy on the disk stays whole, and still says that the run is not complete.
            self._cannot_write(error)
        self._save_after_s = started_s + (time.monotonic() - started_s) / _SAVING_SHARE

    def _cannot_write(self, error: OSError) -> None:
        if (text := f"the run folder could not be written: {error.strerror}") not in self.record.errors:
            self.record.errors.append(text)
