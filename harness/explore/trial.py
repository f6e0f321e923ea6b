"""Running one script as a test of its own, from a clean start to the rules' verdict."""

import importlib
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from px4hil.bench.core.modes import Mode
from px4hil.bench.core.pacing import RebootedError
from px4hil.errors import BenchError, FirmwareError, InputError, UnavailableError
from px4hil.explore.script import IMPORTS, Call, Part, Script, calls_of, is_wait
from px4hil.gate.record import CaseRecord, Observed
from px4hil.run.abilities.mavlink import Mavlink
from px4hil.run.case import Case
from px4hil.run.evidence import Evidence
from px4hil.run.flight import Flight
from px4hil.run.runner import Runner
from px4hil.run.vehicle import Vehicle
from px4hil.run.verdict import Declared

CRASH = "crash"
# It lets the last stimulus show, and is the test's own check: the firmware still runs.
LAST_LINE = 'capture("sensor_combined").record(for_s=0.5)'


@dataclass(frozen=True)
class Declarations:
    """The search's own, which each of its trials has too."""

    mode: Mode
    needs: Sequence[str]
    parameters: Mapping[str, float]
    topics: Mapping[str, int]
    causes: Sequence[Declared]


class Symptom(NamedTuple):
    rule: str
    field: str
    """Whichever element, or setpoint of a triplet, it is in. Of a crash, the signal."""


@dataclass
class Trial:
    script: Script
    """Without the steps that the firmware refused or the bench lacks."""
    record: CaseRecord
    folder: Path
    begun_us: dict[Part, int] = field(default_factory=dict)
    """When each stimulus was given."""
    refusals: list[str] = field(default_factory=list)
    error: Exception | None = None
    """What ended it early."""

    @property
    def failures(self) -> dict[Symptom, list[Observed]]:
        found: dict[Symptom, list[Observed]] = {}
        for seen in self.record.violations:
            found.setdefault(_symptom(seen), []).append(seen)
        return found

    @property
    def is_judged(self) -> bool:
        exercised = any(result.status != "not exercised" for result in self.record.rules)
        return bool(self.failures or (self.record.outcome == "passed" and self.begun_us and exercised))

    def up_to(self, symptom: Symptom) -> Script:
        """Without the stimuli that came after it first showed, or that were never reached."""
        failed_us = min(seen.finding.timestamp for seen in self.failures[symptom])
        steps = [step for step in self.script.kept if isinstance(step, Part)]
        # A sample may be dated before its cause, or not at all, as may a crash. A reboot takes the clock back.
        times_us = list(self.begun_us.values())
        is_dated = symptom.rule != CRASH and times_us == sorted(times_us) and any(at <= failed_us for at in times_us)
        given = [step for step, at_us in self.begun_us.items() if not is_dated or at_us <= failed_us]
        later = steps[steps.index(given[-1]) + 1 :] if given else []
        return self.script.without(later[1:] if later and is_wait(later[0]) else later)


def run_trial(runner: Runner, search: Case, declared: Declarations, script: Script, name: str, folder: Path) -> Trial:
    """Its evidence goes into `folder`, and `name` seeds its sensors' noise."""
    of = search.record
    record = CaseRecord(test=name, requirement=of.requirement, title=of.title, outcome="not run")
    trial, case = Trial(script, record, folder), Case(search.bench, record, Evidence(folder, name), search.settings)
    try:
        with case.timeline.on_our_account(), ExitStack() as stack:
            runner.begin(
                case, declared.mode, {**declared.parameters, **script.settings}, declared.topics, declared.needs
            )
            _play(trial, case, _names(case, declared.mode, stack))
    except KeyboardInterrupt:
        runner.abandon(case)
        raise
    except Exception as error:
        trial.error = error
        is_refusal = isinstance(error, FirmwareError) and not isinstance(error, RebootedError)
        case.timeline.note(BenchError(f"the vehicle could not be made ready: {error}") if is_refusal else error)
    case.timeline.checked = True
    try:
        runner.end(case, declared.causes)
    except (BenchError, OSError) as error:
        case.timeline.note(error)
    search.columns |= runner.conclude(case, plots=False)
    return trial


def _symptom(seen: Observed) -> Symptom:
    """A trial makes no checks of its own, so whatever failed it and is no rule is a crash."""
    if seen.source != "rule":
        return Symptom(CRASH, "".join(re.findall(r"SIG[A-Z]+", seen.finding.message)[:1]))
    return Symptom(seen.finding.rule, re.sub(r"\[\d+\]", "", seen.finding.field.rpartition(".")[2]))


def _play(trial: Trial, case: Case, names: dict[str, object]) -> None:
    script = trial.script
    for step in script.kept:
        if isinstance(step, Call):
            _say(script.text(step), names)
            continue
        if not is_wait(step):
            trial.begun_us[step] = case.timeline.now_us
        try:
            for call in calls_of(step):
                _say(script.text(call), names)
        except RebootedError:
            raise
        except (FirmwareError, UnavailableError) as refusal:
            # To refuse an order breaks no rule.
            trial.script = trial.script.without([step])
            trial.begun_us.pop(step, None)
            trial.refusals.append(str(refusal).partition("\n")[0])
    _say(LAST_LINE, names)


def _say(line: str, names: dict[str, object]) -> None:
    try:
        # The names in it were written in the search's module, and the values went through repr.
        eval(line, names)
    except NameError as error:
        hint = '; a search has `flight` with @needs("flying"), and `sensors` without'
        raise InputError(f"{line:.300}: {error}{hint * (error.name in ('flight', 'sensors'))}") from None
    except (InputError, AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{line:.300}: {error}") from None


def _names(case: Case, mode: Mode, stack: ExitStack) -> dict[str, object]:
    importlib.import_module("px4hil.mission")
    imported = {name: getattr(importlib.import_module(it), name) for it, names in IMPORTS.items() for name in names}
    moved = {"flight": Flight(case)} if mode.flies else {"sensors": case.sensors}
    mavlink = stack.enter_context(Mavlink(case).listening())
    return {**imported, **moved, "vehicle": Vehicle(case), "mavlink": mavlink, "capture": case.capture}
