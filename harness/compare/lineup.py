"""Deciding whether two executions of a test had the same stimuli, and which parts of them answer each other."""

import math
import re
from collections.abc import Set
from dataclasses import dataclass
from itertools import takewhile, zip_longest

import numpy as np

from px4hil.compare.sent import Spot
from px4hil.compare.takes import Phase, Take

METRES_PER_DEGREE = 111_320
# A flying test takes its places from where the vehicle is, and a hovering vehicle wanders this far.
SAME_PLACE_M = 1.0
_SAME_HEADING_RAD = 0.1

_PLACE = re.compile(r"(-?\d+\.\d{6}|nan), (-?\d+\.\d{6}|nan), (-?\d+\.\d|nan) m")
_NUMBER = re.compile(r"-?\d+\.\d{3,}")
_ANY_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-\d+)?")
# A height or a heading that a test has read off a hovering vehicle varies by less than this many metres or degrees.
_SAME_DERIVED = 1.0
# What it takes to get from where the last test left the vehicle to where this one begins.
_PREPARATION = re.compile(r"sticks on: centred|take off to .*|land\b.*|hold mode|transition to .*")
# A vehicle that was left too low climbs first, by an order that the test may give too.
_CLIMB = re.compile(r"reposition to [^n]* m, heading nan°, speed -1 m/s")
# For flying, the bench only clears bits in the build's own default. What follows from another default is a difference.
_FROM_THE_BUILD = {"EKF2_GPS_CHECK"}
_RESET_COUNTERS = [f"{state}_reset_counter" for state in ("xy", "z", "vxy", "vz", "heading")]
_POSITIONS = ("vehicle_local_position_groundtruth", "vehicle_local_position")


class UnlikeError(Exception):
    """Why two executions cannot be compared."""


@dataclass(frozen=True)
class Lineup:
    """A baseline's execution beside the run's."""

    old: Take
    phases: dict[int, Phase]
    """The old one's phases, by the number of the run's phase that each answers."""
    same_history: bool
    """Whether the same tests ran since the boot."""
    same_last: bool
    """Whether the last of them is the same. A new estimator knows only when that moved, or the controller booted."""
    apart_m: float
    """Between where the vehicles began, or were sent. Infinite if they began unlike in heading, or in being at rest."""
    same_resets: bool
    """Whether a new estimator had reset each of its states equally often by the end."""
    derived: tuple[tuple[float, float], ...]
    """The numbers in its stimuli that the test worked out from the vehicle's state, in the run and in the baseline."""

    @property
    def same_start(self) -> bool:
        """Whether the vehicle should move, and be estimated, alike."""
        return self.apart_m <= SAME_PLACE_M

    @property
    def likeness(self) -> tuple[bool, bool, bool]:
        return self.same_start, self.same_last, self.same_history


def line_up(new: Take, old: Take, unlike: Set[str]) -> Lineup:
    """`unlike` are the earlier tests that could not be lined up, and so may have left something else behind."""
    kinds = [take.case.identity.kind if take.case.identity else "" for take in (new, old)]
    if kinds[0] != kinds[1] or new.case.mode != old.case.mode:
        raise UnlikeError(f"it ran {new.case.mode} on {kinds[0]}, and in the baseline {old.case.mode} on {kinds[1]}")
    if new.case.unproven or old.case.unproven:
        raise UnlikeError((new.case.unproven or old.case.unproven)[0])
    if not (new.logs and old.logs):
        raise UnlikeError("it left no log")
    first, old_first = _starts(new, old)
    cut_short = bool(new.ended_by or old.ended_by)
    phases: dict[int, Phase] = {}
    derived: list[tuple[float, float]] = []
    ours, theirs = new.phases[first:], old.phases[old_first:]
    for number, (mine, other) in enumerate(zip_longest(ours, theirs), first):
        if not (mine and other) or (numbers := _derived(new, mine, old, other)) is None:
            over = [take for take, one in ((new, mine), (old, other)) if not one or _PREPARATION.fullmatch(one.text)]
            if len(over) == 2 or any(take.ended_by for take in over):
                break
            raise UnlikeError(f"its stimuli differ: {_said(mine)}, and in the baseline {_said(other)}")
        if mine.fixed_s != other.fixed_s and not (cut_short or new.flies):
            raise UnlikeError(
                f"it waits {mine.fixed_s:g} s after {_said(mine)}, and in the baseline {other.fixed_s:g} s"
            )
        phases[number] = other
        derived += numbers
        if _has_hole(new, mine) or _has_hole(old, other):
            raise UnlikeError("samples were lost")
    if not phases:
        raise UnlikeError("it has no stimulus in common with the baseline")
    _insist_on_same_inputs(new, old, cut_short)
    if cut_short:
        _insist_on_same_checks(new, old, phases)
    apart_m = _apart_m(new, new.phases[first], old, phases[first]) if new.flies else 0
    places = [
        pair
        for number, other in phases.items()
        for pair in zip(_places(new.phases[number]), _places(other), strict=True)
    ]
    places += zip(new.sent.waypoints, old.sent.waypoints, strict=False)
    moved_m = max((_between_m(*pair) for pair in places), default=0)
    if moved_m > SAME_PLACE_M + 2 * apart_m:
        raise UnlikeError(f"it sends the vehicle {moved_m:.1f} m from where the baseline does")
    last = max(phases)
    same_last = new.history[-1:] == old.history[-1:] and unlike.isdisjoint(new.history[-1:])
    same_rest = new.flies or same_last or _was_at_rest(new) == _was_at_rest(old)
    return Lineup(
        old,
        phases,
        same_history=new.history == old.history and unlike.isdisjoint(new.history),
        same_last=same_last,
        apart_m=max(apart_m, moved_m) if same_rest else math.inf,
        same_resets=not new.is_seeded or _resets(new, new.phases[last]) == _resets(old, phases[last]),
        derived=tuple(derived),
    )


def _starts(new: Take, old: Take) -> tuple[int, int]:
    """A flight's preparation depends on what the last test left. It counts only if the test has nothing else."""
    if not new.flies or len(new.phases) == len(old.phases) == 1:
        return 0, 0
    ours, theirs = (list(takewhile(_PREPARATION.fullmatch, (p.text for p in take.phases))) for take in (new, old))
    if len(ours) < len(new.phases) and len(theirs) < len(old.phases):
        climbs = [
            len(list(takewhile(_CLIMB.fullmatch, (p.text for p in take.phases[len(done) :]))))
            for take, done in ((new, ours), (old, theirs))
        ]
        more = 0 if new.ended_by or old.ended_by else climbs[0] - climbs[1]
        return len(ours) + (more == 1), len(theirs) + (more == -1)
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(ours[:0:-1], theirs[:0:-1], strict=False))))
    return len(ours) - shared, len(theirs) - shared


def _derived(new: Take, mine: Phase, old: Take, other: Phase) -> list[tuple[float, float]] | None:
    """The numbers in which two like stimuli differ, or None if they are not alike."""
    ours, theirs = _words(new, mine), _words(old, other)
    if ours == theirs:
        return []
    # With the same code, a number that nobody would type comes from the vehicle.
    if not (new.flies and new.case.code == old.case.code and _ANY_NUMBER.split(ours) == _ANY_NUMBER.split(theirs)):
        return None
    pairs = [pair for pair in zip(*map(_ANY_NUMBER.findall, (ours, theirs)), strict=True) if pair[0] != pair[1]]
    numbers = [(float(one), float(other)) for one, other in pairs]
    is_near = all(abs(one - other) <= _SAME_DERIVED for one, other in numbers)
    return numbers if is_near and all(any(map(_NUMBER.match, pair)) for pair in pairs) else None


def _words(take: Take, phase: Phase) -> str:
    return _PLACE.sub(lambda place: re.sub(r"[-\d.]", "", place[0]), phase.text) if take.flies else phase.text


def _said(phase: Phase | None) -> str:
    return f'"{phase.text}"' if phase else "no more"


def _has_hole(take: Take, phase: Phase) -> bool:
    gaps = take.logs[phase.log].gaps if phase.log in take.logs else ()
    return any(gap.start_us <= phase.end_us and gap.end_us >= phase.start_us for gap in gaps)


def _insist_on_same_inputs(new: Take, old: Take, cut_short: bool) -> None:
    names = new.sent.parameters.keys() | old.sent.parameters.keys()
    for name in sorted(names - _FROM_THE_BUILD if new.flies else names):
        ours, theirs = _parameter(new, name), _parameter(old, name)
        if ours is not None and theirs is not None and not np.isclose(ours, theirs, equal_nan=True):
            raise UnlikeError(f"it runs with {name} = {ours:g}, and in the baseline with {theirs:g}")
    common = min(len(new.sent.scans), len(old.sent.scans)) if cut_short else None
    if new.sent.scans[:common] != old.sent.scans[:common]:
        raise UnlikeError("its scans have other distances than in the baseline")


def _insist_on_same_checks(new: Take, old: Take, phases: dict[int, Phase]) -> None:
    """That a test ends early in one run only is the firmware's doing only if it asks the same in both."""
    if bool(new.ended_by) != bool(old.ended_by) and new.case.code and old.case.code and new.case.code != old.case.code:
        raise UnlikeError("its code has changed, and it ended early in one of the runs")
    for number, other in phases.items() if not new.flies else ():
        for ours, theirs in zip(new.phases[number].waits, other.waits, strict=False):
            # A limit may be worked out from what the test has seen.
            if _NUMBER.sub("", ours.text) != _NUMBER.sub("", theirs.text):
                raise UnlikeError(f'it waits for "{ours.text}", and in the baseline for "{theirs.text}"')


def _parameter(take: Take, name: str) -> float | None:
    """As the test set it, or else as it found it."""
    found = next((log.parameters[name] for log in take.logs.values() if name in log.parameters), None)
    return take.sent.parameters.get(name, found)


def _places(phase: Phase) -> list[Spot]:
    return [(float(lat), float(lon), float(alt)) for lat, lon, alt in _PLACE.findall(phase.text)]


def _between_m(one: Spot, other: Spot) -> float:
    north, east, up = np.nan_to_num(np.subtract(one, other))
    return math.hypot(
        north * METRES_PER_DEGREE, east * METRES_PER_DEGREE * math.cos(math.radians(np.nan_to_num(one[0]))), up
    )


def _apart_m(new: Take, mine: Phase, old: Take, other: Phase) -> float:
    """How far apart the vehicles were at first. Infinite if they faced different ways, or it is not known."""
    for topic in _POSITIONS:
        ours, theirs = _pose(new, mine, topic), _pose(old, other, topic)
        if ours and theirs and np.isfinite([ours, theirs]).all():
            turned_rad = abs(math.remainder(ours[3] - theirs[3], math.tau))
            return math.dist(ours[:3], theirs[:3]) if turned_rad <= _SAME_HEADING_RAD else math.inf
    return math.inf


def _resets(take: Take, phase: Phase) -> list[int]:
    trace = take.trace(phase, ("vehicle_local_position", 0))
    if trace is None:
        return []
    so_far = trace["timestamp"] <= phase.end_us
    return [int(trace[name][so_far][-1:].sum()) for name in _RESET_COUNTERS if name in trace]


def _was_at_rest(take: Take) -> bool:
    """An estimator that starts while the last test's motion is remembered is unsure of its tilt for seconds."""
    trace = take.trace(take.phases[0], ("vehicle_land_detected", 0))
    return trace is None or "at_rest" not in trace or bool(trace["at_rest"][:1].all())


def _pose(take: Take, phase: Phase, topic: str) -> list[float]:
    trace, names = take.trace(phase, (topic, 0)), ("x", "y", "z", "heading")
    if trace is None or not all(name in trace and trace[name].ndim == 1 for name in names):
        return []
    row = int(np.abs(trace["timestamp"].astype(float) - phase.start_us).argmin())
    return [float(trace[name][row]) for name in names]
