"""Keeps run.json up to date as results come in, and finishes the run folder."""

import shutil
import time
import uuid
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

import pytest
from pydantic import BaseModel, Field

from px4hil import __version__
from px4hil.contracts.coverage import field_coverage
from px4hil.errors import InputError
from px4hil.gate.record import CaseRecord, RunRecord
from px4hil.gate.store import EVIDENCE, RECORD, save_run, seal_run
from px4hil.report.plots import Drawn
from px4hil.run.settings import Settings

RECORDER: pytest.StashKey["Recorder"] = pytest.StashKey()
STOPPED = "the run stopped early"

# Saving rewrites the whole record. Spending at most this share of the time on it keeps a long soak linear.
_SAVING_SHARE = 0.02


class Result(BaseModel):
    """What the process that ran a test says of it."""

    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    """The same test may be run by several workers, or be collected twice, and each has its say."""
    cases: list[CaseRecord] = []
    """One for each attempt."""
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
        self._planned: dict[str, CaseRecord] = {}
        self._results: dict[str, dict[str, list[CaseRecord]]] = {}
        self._seen: dict[str, list[str]] = {}
        self._save_after_s = 0.0
        self._save(save_run)

    @property
    def selected(self) -> int:
        return sum(case.outcome != "deselected" for case in self._planned.values())

    def latest(self, node: str) -> CaseRecord | None:
        return self._cases_of(node)[-1] if node in self._planned else None

    def expect(self, planned: Mapping[str, CaseRecord]) -> None:
        """Put every test on record before any runs, by its pytest node id."""
        self._planned = dict(planned)
        for case in planned.values():
            if not case.requirement:
                self.record.errors.append(f"{case.test} did not run, and may prove part of the plan: {case.detail}")
        self._save(save_run)

    def add(self, node: str, result: Result) -> None:
        self._planned.setdefault(node, result.cases[0])
        self._results.setdefault(node, {})[result.id] = result.cases
        self._seen |= result.seen
        if time.monotonic() >= self._save_after_s:
            self._save(save_run)

    def lose(self, node: str, why: str) -> None:
        """The process that ran this test will never report on it."""
        if planned := self._planned.get(node):
            self.add(node, Result(cases=[planned.model_copy(update={"outcome": "bench error", "detail": why})]))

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
        cases = [case for node in self._planned for case in self._cases_of(node)]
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

    def _cases_of(self, node: str) -> list[CaseRecord]:
        return [case for cases in self._results.get(node, {}).values() for case in cases] or [self._planned[node]]

    def _save(self, save: Callable[[Path, RunRecord], None]) -> None:
        started_s = time.monotonic()
        self.record.cases = [case for node in self._planned for case in self._cases_of(node)]
        try:
            save(self.run_dir, self.record)
        except OSError as error:
            # The copy on the disk stays whole, and still says that the run is not complete.
            self._cannot_write(error)
        self._save_after_s = started_s + (time.monotonic() - started_s) / _SAVING_SHARE

    def _cannot_write(self, error: OSError) -> None:
        if (text := f"the run folder could not be written: {error.strerror}") not in self.record.errors:
            self.record.errors.append(text)
