"""One search: trials until its time is up, with each new failure shrunk, confirmed and put on the search's record."""

import shutil
import time
from collections import Counter
from collections.abc import Sequence
from fnmatch import filter as matching
from pathlib import Path
from tempfile import TemporaryDirectory

from px4hil.contracts.describe import describe, headline
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.explore.causes import CONFIRMED, NOT_SEEN_AGAIN, Cause
from px4hil.explore.drawing import Drawer, Strategy
from px4hil.explore.ledger import Ledger
from px4hil.explore.limits import FILE, check_patterns, read_limits, values_of
from px4hil.explore.recording import keep
from px4hil.explore.script import Script
from px4hil.explore.shrinking import shrink
from px4hil.explore.trial import CRASH, Declarations, Symptom, Trial, run_trial
from px4hil.gate.record import CaseRecord
from px4hil.report.text import counted
from px4hil.run.case import Case
from px4hil.run.preparation import OverruledError
from px4hil.run.runner import Runner

# Enough to halve ten steps and their keywords down to two or three.
MAX_SHRINKS = 20
# Nobody has to find the cause of a known fault. Beyond these trials it is shrunk only while there is time to spare.
_SHRINKS_OF_KNOWN = 4
# The rest of the time is for new inputs, however many ways there are to break one rule.
_SHRINKING_SHARE = 1 / 3
# A search that has had this many trials, and none that could be judged, will not have one.
_PATIENCE = 10
# Of one symptom and one known fault, or none. Each keeps its evidence on the disk.
_MOST_WAITING = 10
_PROGRESS_S = 20


class Search:
    def __init__(self, runner: Runner, case: Case, declared: Declarations, for_s: float, most_trials: int) -> None:
        self._runner, self._case, self._declared = runner, case, declared
        self._for_s, self._most_trials = for_s, most_trials
        self._begun_s = self._told_s = time.monotonic()
        self._shrinking_s = 0.0
        self._causes: list[Cause] = []
        self._waiting: list[Cause] = []
        """Failures that no cause explains, and that have not been shrunk yet."""
        self._ledger = Ledger()
        self._drawn = self._judged = self._run = 0
        self._unjudged: Counter[tuple[str, str]] = Counter()
        self._refusals: Counter[str] = Counter()
        self._journal: list[str] = []
        self._remarks: list[str] = []
        self._scratch = Path()
        self._folders: set[Path] = set()
        self.is_interrupted = False

    def __call__(
        self, *steps: Strategy, start: Sequence[Strategy] = (), parameters: Sequence[str] = (), pause_s: object = 1
    ) -> None:
        """Run trials of `start` and some of the `steps`, each followed by a pause, with some `parameters` changed."""
        case = self._case
        if case.has_ended:
            raise InputError("a test has one search; write another test for the second")
        check_patterns(parameters)
        limits = read_limits(case.bench) if parameters else []
        values = values_of(limits, parameters)
        if parameters and not limits:
            self._remarks.append(f"no parameter was drawn, since this build has no {FILE}")
        elif lacking := [pattern for pattern in parameters if not matching(values, pattern)]:
            self._remarks.append(f"this build has no parameter {', '.join(lacking)}")
        drawer = Drawer(steps, start, values, pause_s)
        self._runner.end(case, self._declared.causes)
        with TemporaryDirectory(prefix="px4hil-explore-") as scratch:
            self._scratch = Path(scratch)
            try:
                self._search(drawer)
            except KeyboardInterrupt:
                self.is_interrupted = True
                case.record.unproven.append("the search was interrupted")
            finally:
                self._put_on_record()

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._begun_s

    @property
    def _has_time(self) -> bool:
        return self._elapsed_s < self._for_s and not self._runner.stop_reason

    def _search(self, drawer: Drawer) -> None:
        record = self._case.record
        while not self._runner.stop_reason:
            may_draw = self._drawn < self._most_trials and (bool(self._judged) or self._drawn < _PATIENCE)
            shrunk = Counter(cause.symptom for cause in self._causes)
            is_due = self._has_time and (not may_draw or self._shrinking_s < _SHRINKING_SHARE * self._elapsed_s)
            # The first of its kind is at least confirmed, even if the time is up.
            due = [cause for cause in self._waiting if is_due or not shrunk[cause.symptom]]
            if due:
                self._shrink(min(due, key=lambda cause: (bool(cause.known), shrunk[cause.symptom])))
            elif may_draw and (self._has_time or not self._drawn):
                self._drawn += 1
                self._try(drawer.draw(f"{self._case.settings.seed} {record.key} {record.repeat} {self._drawn}"))
            else:
                break
        if self._runner.stop_reason:
            raise BenchError(self._runner.stop_reason)
        if self._judged <= self._drawn / 2:
            (outcome, reason), _ = self._unjudged.most_common(1)[0]
            why = f"{self._judged} of {counted(self._drawn, 'trial')} could be judged: {reason}"
            if self._judged or outcome not in ("passed", "not run"):
                record.unproven.append(f"only {why}")
            else:
                raise UnavailableError(why)

    def _try(self, script: Script) -> None:
        trial = self._trial(script, f"trial {self._drawn}")
        # Values that are each within their limits may contradict another parameter.
        if isinstance(trial.error, OverruledError) and script.settings:
            self._refusals[str(trial.error)] += 1
            script = script.without(script.parameters.values())
            trial = self._trial(script, f"trial {self._drawn}, without its parameters")
        # Once may be the host or the link. Twice it is these inputs, and firmware that hangs looks just so.
        if trial.record.outcome == "bench error" and not self._runner.stop_reason:
            why, trial = _why(trial.record), self._trial(script, f"trial {self._drawn}, again")
            if trial.record.outcome == "bench error":
                self._case.timeline.note(BenchError(f"trial {self._drawn} ended twice so: {_why(trial.record)}"))
            else:
                self._remarks.append(f"trial {self._drawn} was repeated after a bench error: {why}")
        self._judged += trial.is_judged
        self._refusals.update(trial.refusals)
        if not trial.is_judged:
            reason = _why(trial.record) or next(iter(trial.refusals), "it gave no stimulus that a rule could judge")
            self._unjudged[trial.record.outcome, reason] += 1
        for symptom in trial.failures:
            self._notice(symptom, trial)
        if trial.record.outcome == "crashed":
            mistake = trial.error if isinstance(trial.error, InputError) else trial.record.detail
            raise InputError(f"trial {self._drawn}: {mistake}")

    def _notice(self, symptom: Symptom, trial: Trial) -> None:
        cause = Cause(symptom, trial, trial.up_to(symptom), shown_by={self._drawn})
        alike = [each for each in self._waiting if each.symptom == symptom and each.is_like(cause)]
        if same := [*(each for each in self._causes if each.explains(cause)), *alike[_MOST_WAITING - 1 :]]:
            same[0].take(cause)
        else:
            self._waiting.append(cause)

    def _add(self, cause: Cause) -> bool:
        """Says whether it is a new one."""
        if like := next((each for each in self._causes if each.is_like(cause)), None):
            like.take(cause)
        else:
            self._causes.append(cause)
        return not like

    def _shrink(self, cause: Cause) -> None:
        begun_s, rule, symptom = time.monotonic(), cause.rule, cause.symptom
        first_run, whole, failing = self._run, cause.trial.script, [cause.script]

        def may_go_on() -> bool:
            is_spare = self._shrinking_s + time.monotonic() - begun_s < _SHRINKING_SHARE * self._for_s / 2
            most = _SHRINKS_OF_KNOWN if cause.known and not is_spare else MAX_SHRINKS
            return self._has_time and self._run < first_run + most

        def fails(script: Script, purpose: str) -> bool:
            trial = self._trial(script, f"{purpose} {rule}")
            noticed = {each.symptom for each in (*self._causes, *self._waiting)}
            for other in sorted(trial.failures.keys() - noticed):
                self._notice(other, trial)
            # The test that is written must get to its end, unless the firmware crashes.
            if symptom in trial.failures and not trial.refusals and (rule == CRASH or not trial.record.unproven):
                cause.trial, cause.script = trial, script
                failing.append(script)
            return cause.trial is trial

        def is_confirmed(script: Script) -> bool:
            self._case.bench.distrust()
            return not self._runner.stop_reason and fails(script, "confirming")

        shrink(cause.script, lambda script: may_go_on() and fails(script, "shrinking"))
        # A failure that shows only now and then may have shrunk too far by luck, or have needed a later step after all.
        scripts = {script.dropped: script for script in (*reversed(failing[-2:]), whole)}
        cause.state = CONFIRMED if any(map(is_confirmed, scripts.values())) else NOT_SEEN_AGAIN
        self._waiting.remove(cause)
        if self._add(cause):
            known = "; ".join(fault.title for fault in cause.known) or "not a known fault"
            self._say(f"{rule}, {cause.state}: {known}")
        for waiting in list(self._waiting):
            if same := next((each for each in self._causes if each.explains(waiting)), None):
                same.take(waiting)
                self._waiting.remove(waiting)
        self._shrinking_s += time.monotonic() - begun_s

    def _trial(self, script: Script, purpose: str) -> Trial:
        for folder in self._folders - {cause.trial.folder for cause in (*self._causes, *self._waiting)}:
            self._folders.remove(folder)
            shutil.rmtree(folder)
        self._run += 1
        folder, name = self._scratch / str(self._run), f"{self._case.record.key} {self._run}"
        trial = run_trial(self._runner, self._case, self._declared, script, name, folder)
        self._folders.add(folder)
        self._ledger.add(trial.record)
        times, total = trial.record.firmware_time, self._case.record.firmware_time
        for account, seconds in times:
            setattr(total, account, getattr(total, account) + seconds)
        said = [f"{symptom.rule}: {headline(seen[0].finding)}" for symptom, seen in trial.failures.items()]
        notes = [*filter(None, said or [_why(trial.record)]), *(f"left out: {refusal}" for refusal in trial.refusals)]
        self._journal += [f"{purpose}: {trial.record.outcome}, at {self._elapsed_s:.0f} s"]
        self._journal += [f"    {line}" for line in (*script.listing, *(f"# {note}" for note in notes))]
        if time.monotonic() > self._told_s + _PROGRESS_S:
            self._say(f"{counted(self._drawn, 'trial')}, {counted(len(self._causes), 'cause')} so far")
        return trial

    def _say(self, text: str) -> None:
        self._told_s = time.monotonic()
        self._runner.say(f"{self._case.record.requirement}, {self._elapsed_s:.0f} of {self._for_s:.0f} s: {text}")

    def _put_on_record(self) -> None:
        case, record = self._case, self._case.record
        account = [describe(seen.finding, seen.stimulus, seen.log) for seen in record.violations]
        for cause in self._waiting:
            self._add(cause)
        for cause in sorted(self._causes, key=lambda cause: (bool(cause.known), cause.rule)):
            account.append(keep(cause, case, self._declared))
        case.evidence.write_text(".trials.txt", "".join(f"{line}\n" for line in self._journal))
        record.violations = self._ledger.completed(record.violations, case.evidence.paths[-1])
        record.rules += self._ledger.held
        case.evidence.close()
        case.measure("trials drawn", self._drawn)
        case.measure("trials judged", self._judged)
        case.measure("trials to shrink, confirm or repeat", self._run - self._drawn)
        case.timeline.checked = True
        record.wall_s += self._elapsed_s
        summary = (
            f"{self._judged} of {counted(self._drawn, 'trial')} judged, {counted(len(self._causes), 'cause')} found"
        )
        for reason, times in self._refusals.most_common(1):
            self._remarks.append(
                f"{counted(self._refusals.total(), 'step')} left out, {times} for this reason: {reason}"
            )
        case.account = [*account, "; ".join([summary, *self._remarks])]


def _why(record: CaseRecord) -> str:
    return record.detail.partition("\n")[0]
