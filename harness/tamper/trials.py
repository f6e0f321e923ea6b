"""Tries each change on the recording of each test, until something notices it."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from px4hil.errors import InputError
from px4hil.fixtures.declarations import blank_record, declared_by
from px4hil.fixtures.raised import in_our_terms
from px4hil.gate.plan import Plan, shipped_plans_folder
from px4hil.gate.record import CaseRecord, RunRecord
from px4hil.gate.store import ulogs
from px4hil.report.tampering import Tampering, Tried
from px4hil.report.text import counted
from px4hil.run.frames import package_of, raiser
from px4hil.tamper import stand_ins
from px4hil.tamper.changes import Change, Tampered, changes_in, tamper
from px4hil.tamper.recording import Recording
from px4hil.tamper.replay import Diverged, Failed, Mark, Replay
from px4hil.tamper.rules import Rules
from px4hil.trace.trace import Log

# px4hil's own plugin would start a bench. The others only cost time.
_WITHOUT = ("px4hil", "hypothesispytest", "allure_pytest", "xdist", "xdist.looponfail", "cacheprovider", "logging")


@dataclass
class _Tally:
    """How one change has fared so far."""

    by: str = ""
    test: str = ""
    largest: float = 0
    tried: int = 0
    read: int = 0
    diverged: int = 0
    rules: set[str] = field(default_factory=set)

    @property
    def why_not(self) -> str:
        if not self.tried:
            return "it alters a value only in tests that count for nothing"
        if not (self.read or self.rules):
            return "no rule or test reads it where it is altered"
        readers = [counted(len(self.rules), "rule")] * bool(self.rules) + [counted(self.read, "test")] * bool(self.read)
        size = f"a change of up to {self.largest:.3g}" if self.largest else "it"
        cut_short = f"; {self.diverged} of the replays left the recording" * bool(self.diverged)
        return f"{' and '.join(readers)} let {size} pass{cut_short}"


def try_changes(run_dir: Path, record: RunRecord, plan: Plan, progress: Callable[[str], None]) -> Tampering:
    trials = _Trials(run_dir, record, plan, progress)
    root = os.path.commonpath([path.resolve().parent for path in plan.test_paths])
    arguments = [*map(str, plan.test_paths), *(f"-pno:{name}" for name in _WITHOUT), f"--rootdir={root}"]
    arguments += ["-qq", "--no-summary", "--capture=sys"]
    if plan.path.parent == shipped_plans_folder().resolve():
        arguments += [f"--config-file={os.devnull}", f"--confcutdir={root}"]
    status = pytest.main(arguments, plugins=[stand_ins, trials])
    if trials.error:
        raise trials.error
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        raise InputError(f"{plan.path}: pytest could not collect its tests; `px4hil run` says why")
    tried = [
        Tried(**change._asdict(), by=tally.by, test=tally.test, why_not="" if tally.by else tally.why_not)
        for change, tally in trials.tallies.items()
    ]
    return Tampering(run=record.id, replayed=trials.replayed, left_out=trials.left_out, changes=tried)


class _Trials:
    """A pytest plugin, so that a test has its own fixtures and parameters."""

    def __init__(self, run_dir: Path, record: RunRecord, plan: Plan, progress: Callable[[str], None]) -> None:
        self._run_dir, self._plan, self._progress = run_dir, plan, progress
        self._cases = [case for case in record.cases if ulogs(case) and case.outcome != "not run"]
        self.tallies: dict[Change, _Tally] = {}
        self.left_out: dict[str, str] = {}
        self.replayed = 0
        self.error: BaseException | None = None

    def pytest_configure(self, config: pytest.Config) -> None:
        for name in ("requirement", "needs", "parameters", "causes"):
            config.addinivalue_line("markers", f"px4hil_{name}: set by px4hil.{name}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        items = {blank_record(item, self._plan.path.parent).key: item for item in session.items}
        # A catch in a short log spares the long ones.
        cases = sorted(self._cases, key=lambda case: case.firmware_time.test_s)
        capturing = session.config.pluginmanager.getplugin("capturemanager")
        assert capturing
        try:
            for number, case in enumerate(cases, 1):
                self._progress(f"Replaying {number} of {len(cases)}: {case.requirement}")
                capturing.resume_global_capture()
                with warnings.catch_warnings(action="ignore"):
                    self._try_case(Recording(self._run_dir, case), items.get(case.key))
                capturing.suspend_global_capture()
        except BaseException as error:  # pytest would make an exit status of it.
            self.error = error
        return True

    def _try_case(self, recording: Recording, item: pytest.Item | None) -> None:
        case, logs = recording.case, recording.logs
        witness = self._witness(recording, item)
        if isinstance(witness, str):
            self.left_out[case.test] = witness
        else:
            self.replayed += 1
        sites = {name: changes_in(log) for name, log in logs.items()}
        for change in dict.fromkeys(change for of_log in sites.values() for change in of_log):
            tally = self.tallies.get(change, _Tally())
            if tally.by or (isinstance(witness, str) and change in self.tallies):
                continue
            tampered = {name: tamper(log, change.kind, sites[name].get(change, [])) for name, log in logs.items()}
            if any(each.altered for each in tampered.values()):
                self.tallies[change] = tally
                if not isinstance(witness, str):
                    witness.hear(change, tampered, tally)

    def _witness(self, recording: Recording, item: pytest.Item | None) -> "_Witness | str":
        """Or why this test counts for nothing."""
        case: CaseRecord = recording.case
        if case.outcome != "passed":
            return "it fails anyway" if case.outcome == "failed" else f"its outcome was {case.outcome}"
        if item is None:
            return "the plan no longer has it"
        witness = _Witness(recording, item)
        return f"it passed, but not in the replay: {witness.flaws[0]}" if witness.flaws else witness


class _Witness:
    """One test that passed, with the rules on its logs."""

    def __init__(self, recording: Recording, item: pytest.Item) -> None:
        self._recording, self._item = recording, item
        self._rules = {name: Rules(log, declared_by(item)) for name, log in recording.logs.items()}
        self._trail: list[Mark] | None = None
        true, error = self._replay(recording.logs, None)
        self._trail, self._read = true.trail, true.record.fields
        self.flaws = [flaw for rules in self._rules.values() for flaw in rules.flaws]
        """What keeps it from passing on the samples as they are."""
        if error:
            self.flaws.append(str(error) if isinstance(error, Failed | Diverged) else repr(error))

    def hear(self, change: Change, tampered: Mapping[str, Tampered], tally: _Tally) -> None:
        case = self._recording.case
        tally.tried += 1
        tally.largest = max(tally.largest, *(each.largest for each in tampered.values()))
        for name, each in tampered.items():
            if rule := self._rules[name].catcher(each):
                tally.by, tally.test = f"rule {rule}", case.test
                return
            tally.rules |= {job.rule.id for _, job in self._rules[name].readers(each)}
        if any(self._reads(key[0], column) for each in tampered.values() for key, column in each.altered):
            _, error = self._replay({name: each.log for name, each in tampered.items()}, change)
            if error and _is_failed_check(error):
                tally.by, tally.test = f"test {case.requirement}", case.test
            tally.read += 1
            tally.diverged += isinstance(error, Diverged)

    def _reads(self, topic: str, column: str) -> bool:
        """Every look at a topic goes by its timestamps."""
        return topic in self._read and column in ("timestamp", *self._read[topic])

    def _replay(self, logs: Mapping[str, Log], change: Change | None) -> tuple[Replay, BaseException | None]:
        item, errors = self._item, list[BaseException]()
        replay = item.stash[stand_ins.REPLAY] = Replay(self._recording, logs, change, self._trail)
        state = item.session._setupstate
        # As a rerun plugin does it. pytest's own protocol would spend most of the time on tracebacks.
        item._initrequest()  # type: ignore[attr-defined]
        with _keeping(errors):
            state.setup(item)
            item.runtest()
        with _keeping(errors):
            state.teardown_exact(None)
        return replay, errors[0] if errors else None


def _is_failed_check(error: BaseException) -> bool:
    """A test that crashes on a wrong value has not found the firmware at fault, nor has an assert of pytest's own."""
    if type(error) is AssertionError and (frame := raiser(error)) and package_of(frame) == "_pytest":
        return False
    return isinstance(error, Failed) or any(isinstance(each, AssertionError) for each in in_our_terms(error))


@contextmanager
def _keeping(errors: list[BaseException]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        errors.append(error)
