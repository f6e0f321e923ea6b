"""Comparing a run with its baselines, test by test."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from px4hil.compare.evidence import strength
from px4hil.compare.grouping import by_field, grouped
from px4hil.compare.lineup import Lineup, UnlikeError, line_up
from px4hil.compare.results import Comparison, Sighting
from px4hil.compare.takes import Take, takes_of
from px4hil.compare.topics import compare_take
from px4hil.errors import InputError
from px4hil.gate.firmware import same_commit
from px4hil.gate.names import key_of
from px4hil.gate.outcome import rehearsal
from px4hil.gate.record import Identity
from px4hil.gate.store import Run

# Of the tests that the run has, at least this part must be compared for "no difference" to mean anything.
ENOUGH = 0.5
# Each is compared with each, and more than these teach little more.
MAX_BASELINES = 8

Progress = Callable[[int, int, str], None]
"""Is told how many tests are done, of how many, and which is next."""


def compare_runs(run: Run, baselines: Sequence[Run], progress: Progress = lambda *_: None) -> Comparison:
    _insist_on_baselines(run, baselines)
    earlier = defaultdict(list)
    for old in (take for baseline in baselines for take in takes_of(baseline)):
        earlier[old.case.key].append(old)
    takes = list(takes_of(run))
    ran = {take.case.test for take in takes}
    wanted = [case for case in run.record.cases if case.outcome != "deselected" and case.test not in ran]
    left_out = {case.test: f"its outcome is: {case.outcome}" for case in wanted}
    doubts = [f"{one.path}: {damage}" for one in (run, *baselines) for damage in one.damage]
    doubts += [f"{run.path} was interrupted"] * (run.record.state != "complete")
    compared: dict[str, None] = {}
    sightings: list[Sighting] = []
    for number, take in enumerate(takes):
        progress(number, len(takes), take.case.test)
        olds = earlier[take.case.key]
        try:
            sightings += compare_take(take, _lineups(take, olds, {key_of(test) for test in left_out}))
            compared[take.case.test] = None
        except UnlikeError as reason:
            left_out[take.case.test] = str(reason)
        except InputError as error:
            left_out[take.case.test] = str(error)
            doubts += [] if run.damage or any(one.damage for one in baselines) else [str(error)]
        for one in (take, *olds):
            one.forget()
        sightings = _with_fewer_pictures(sightings)
    left_out = {test: why for test, why in left_out.items() if test not in compared}
    total = len(compared) + len(left_out)
    if not compared or len(compared) < ENOUGH * total:
        doubts.append(f"too little in common: {len(compared)} of the run's {total} tests could be compared")
    differences = by_field(sightings)
    is_clear = {one.name: strength(one.sightings, len(compared)) >= 1 for one in differences}
    return Comparison(
        run=str(run.path),
        baselines=tuple(str(one.path) for one in baselines),
        firmware=_firmware([run]),
        baseline_firmware=_firmware(baselines),
        groups=grouped(one for one in differences if is_clear[one.name]),
        compared=tuple(compared),
        left_out=left_out,
        doubts=tuple(doubts),
        faint=tuple(one for one in differences if not is_clear[one.name]),
        rehearsal=any(rehearsal(one.record) for one in (run, *baselines)),
    )


def identities(runs: Sequence[Run]) -> list[Identity]:
    return [case.identity for run in runs for case in run.record.cases if case.identity]


def _insist_on_baselines(run: Run, baselines: Sequence[Run]) -> None:
    for baseline in baselines:
        if (baseline.record.id, baseline.record.started) == (run.record.id, run.record.started):
            raise InputError(f"{baseline.path}: this baseline is the run itself, or a copy of it")
    commits = [(one.path, identity.git_hash) for one in baselines for identity in identities([one])]
    for path, commit in commits:
        if commit != commits[0][1] and not same_commit(commit, commits[0][1]):
            raise InputError(
                f"{path}: this baseline is of {commit[:10]}, and {commits[0][0]} of {commits[0][1][:10]}; what differs "
                "between baselines is taken for noise, so give runs of one build"
            )


def _lineups(take: Take, olds: Sequence[Take], unlike: set[str]) -> list[Lineup]:
    lineups: list[Lineup] = []
    reason = UnlikeError("no baseline ran it")
    for old in olds:
        try:
            lineups += [line_up(take, old, unlike)] if len(lineups) < MAX_BASELINES else []
        except UnlikeError as error:
            reason = error
    if not lineups:
        raise reason
    return lineups


def _with_fewer_pictures(sightings: list[Sighting]) -> list[Sighting]:
    """Only each field's clearest is plotted, and a soak's would not all fit into memory."""
    clearest: dict[tuple[str, str], Sighting] = {}
    for seen in sightings:
        if seen.clarity > clearest.setdefault((seen.topic, seen.field), seen).clarity:
            clearest[seen.topic, seen.field] = seen
    return [
        replace(seen, picture=None) if seen.picture and seen is not clearest[seen.topic, seen.field] else seen
        for seen in sightings
    ]


def _firmware(runs: Sequence[Run]) -> str:
    return " and ".join(sorted({f"{one.board} {one.version} ({one.git_hash[:10]})" for one in identities(runs)}))
