"""The proof that the shipped plans bite: they pass without a fault, and fail where they should under each."""

import multiprocessing
import os
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from px4hil.cli.run_plan import run_plan
from px4hil.gate.plan import load_plan, shipped_plans_folder
from px4hil.gate.record import RunRecord
from px4hil.gate.store import load_run
from px4hil.report.text import one_line
from px4hil.run.settings import Settings
from px4hil.run.signals import interruptible
from px4hil.virtual.catalog import all_faults

# smoke is part of release.
_PLANS = ("release", "rig", "health")
_SHOWN_CHARACTERS = 110
# Plugins that cost each of the many runs a moment, and do nothing for it.
_QUICKLY = [
    f"-pno:{plugin}" for plugin in ("hypothesispytest", "allure_pytest", "xdist", "xdist.looponfail", "cacheprovider")
]


class Trial(NamedTuple):
    """One requirement under one fault, or a whole plan under none."""

    plan: str
    fault: str = ""
    requirement: str = ""


def prove_faults(every: int = 1) -> bool:
    """Print a line for each trial, and say whether all came out as they must. CI has time for only every nth fault."""
    plan_of = {requirement: plan for plan in _PLANS for requirement in load_plan(plan).requirements}
    claims = shipped_claims()
    flaws = list(omissions(claims, all_faults(), plan_of))
    tried = list(claims)[::every]
    trials = [Trial(plan) for plan in _PLANS]
    trials += [Trial(plan_of[each], fault, each) for fault in tried for each in claims[fault] if each in plan_of]
    for trial, record in _run_all(trials):
        proven, line = assess(trial, record)
        print(line, flush=True)
        flaws += [line] * (not proven)
    if flaws:
        print("\nNOT SHOWN", *flaws, sep="\n  ")
    else:
        print(f"\nEach of {len(tried)} faults is caught.")
    return not flaws


def shipped_claims() -> dict[str, list[str]]:
    """For each fault, the requirements that must fail under it."""
    files = sorted((shipped_plans_folder() / "proofs").glob("*.toml"))
    return {fault: catchers for file in files for fault, catchers in tomllib.loads(file.read_text("utf-8")).items()}


def omissions(claims: Mapping[str, Sequence[str]], faults: Iterable[str], requirements: Iterable[str]) -> Iterator[str]:
    """A requirement needs no fault here: real firmware proves the plans."""
    claimed = {requirement for catchers in claims.values() for requirement in catchers}
    yield from (f"no requirement is named to catch {fault}" for fault in faults if not claims.get(fault))
    yield from (f"{name} is in no plan" for name in sorted(claimed.difference(requirements)))


def assess(trial: Trial, record: RunRecord | None) -> tuple[bool, str]:
    """Only a failure of the firmware is a catch. A bench error or a crashed test is not."""
    cases = [case for case in record.cases if case.outcome != "deselected"] if record else []
    if not trial.fault:  # A test may need what the virtual bench lacks.
        cases = [case for case in cases if case.outcome != "not run"]
    troubles = [f"{case.requirement} {case.outcome}: {case.detail}" for case in cases if case.outcome != "passed"]
    troubles += record.errors if record else ["the run did not start"]
    if not trial.fault:
        if troubles or not cases:
            return False, f"FAILS   {trial.plan} without a fault: {_short('; '.join(troubles))}"
        return True, f"passes  {trial.plan} without a fault: {len(cases)} tests"
    if failures := [case.detail for case in cases if case.outcome == "failed"]:
        return True, f"caught  {trial.fault} by {trial.requirement}: {_short(failures[0].splitlines()[0])}"
    return False, f"MISSED  {trial.fault} by {trial.requirement}: {_short(troubles[0]) if troubles else 'it passed'}"


def _short(text: str) -> str:
    line = " ".join(one_line(text).split())
    return line if len(line) <= _SHOWN_CHARACTERS else f"{line[:_SHOWN_CHARACTERS]}…"


def _run_all(trials: Sequence[Trial]) -> Iterator[tuple[Trial, RunRecord | None]]:
    # pytest wants a new process for each run. Forking one that has done the imports saves a second on each.
    can_fork = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
    context.set_forkserver_preload([__name__, "px4hil.fixtures.activation", "px4hil.report.outputs"])
    with interruptible(), ProcessPoolExecutor(mp_context=context, max_tasks_per_child=1) as pool:
        running = {pool.submit(_run, trial): trial for trial in trials}
        try:
            for future in as_completed(running):
                yield running[future], future.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _run(trial: Trial) -> RunRecord | None:
    settings = (
        Settings(trial.plan, fault=[trial.fault], only=[trial.requirement]) if trial.fault else Settings(trial.plan)
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with tempfile.TemporaryDirectory(prefix="px4hil-prove-") as scratch:
        out = Path(scratch, "run")
        run_plan(settings, out, report=False, pytest_args=[*_QUICKLY, *["--exitfirst"] * bool(trial.fault)])
        return load_run(out) if out.exists() else None
