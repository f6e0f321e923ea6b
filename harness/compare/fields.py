"""Comparing one field of one test with its baselines.

A value differs if the other run has nothing near it at about the same time after the same stimulus, and that lasts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from px4hil.compare import tolerances
from px4hil.compare.evidence import CERTAIN, UNSEEDED_PART, points
from px4hil.compare.grid import CELL_S, Grid, Track, is_time
from px4hil.compare.lineup import Lineup
from px4hil.gate.policy import Change
from px4hil.trace.trace import Column

# A fed sensor's next sample, and so the answer to a stimulus, comes up to this much sooner or later.
CARRIED_SLACK_S = 0.3
# An estimator takes up a sensor up to a second sooner or later, by what earlier tests since the boot have fed.
OTHER_START_SLACK_S = 1.5
# SIH does not wait for px4hil, so on a busy host a stimulus arrives late.
FLYING_SLACK_S = 1.0
# Anything briefer may fall between two cells, or between two samples of a topic that the logger thins.
LASTS_CELLS, LASTS_SAMPLES = 3, 3
SIGNAL_LASTS_S = 0.3
PART_OF_DEVIATION = 0.3
NOISES = 3
PART_OF_RANGE = 0.02
# A hovering vehicle wanders at random, and two runs cover about the same range by different ways.
PART_OF_RANGE_UNSEEDED = 0.25
SPREADS = 2
"""A difference must be this many times the largest between two baselines."""
# This many baselines show enough of the spread to do with a part of the default.
ENOUGH_BASELINES, PART_OF_DEFAULT = 3, 0.6
WIDER_UNSEEDED = 5
WIDER_INVALID = 5
NOISE_RATIO = 3
_RUNS_LOOKED_AT = 5
_POINTS_FOR_NOISE = 1.3
_SAMPLES_FOR_NOISE = 100
_SAMPLES_FOR_RANGE = 10
# As a tolerance, it leaves only the difference between a number and none.
_ANY_NUMBER = 1e300
# A stimulus gives its numbers to six digits.
_PRINTED = 1e-5
_MIRRORED = 0.2
# After one stimulus.
_VALUES_OF_A_STATE = 8
_VALUES_FOR_STEP = 12
_STEPS = (10, 1, 0.1, 0.01, 0.001)


@dataclass(frozen=True)
class Setting:
    """What all the fields of one topic in one test share."""

    grid: Grid
    topic: str
    new: Track
    olds: Sequence[Track]
    seeded: bool
    """Whether px4hil fed every sensor, and started the estimator anew."""
    lineup: Lineup
    same_logging: bool
    thinned: bool
    """Whether the logger may have taken so few samples that two runs saw different ones."""
    interval_s: float
    """What the logger was asked to leave between two samples."""


@dataclass(frozen=True)
class Found:
    kind: Change
    text: str
    points: float = CERTAIN
    grew: bool = True
    element: int = 0
    cells: tuple[int, int] | None = None
    first_cell: int = 0
    from_the_start: bool = False
    partner: str = ""


def compare_field(setting: Setting, name: str) -> Found | None:
    # Most fields have one value throughout.
    raws = [track.raw(name) for track in (setting.new, *setting.olds)]
    if all(raw.tobytes() == raws[0][:1].tobytes() * len(raw) for raw in raws):
        return None
    with np.errstate(all="ignore"):  # Firmware may publish anything.
        field = _Field(setting, name)
        if field.is_left_out:
            return None
        found = (one for one in (field.precision(), field.values(), field.noise()) if one)
        return max(found, key=lambda one: one.points, default=None)


class _Field:
    def __init__(self, setting: Setting, name: str) -> None:
        self.setting, self.name = setting, name
        self.tracks = [setting.new, *setting.olds]
        self.cells = [track.column(name)[track.rows] for track in self.tracks]
        self.samples = [track.column(name)[track.taken] for track in self.tracks]
        raw = setting.new.raw(name)
        self.is_time, self.is_float = is_time(name, raw), raw.dtype.kind == "f"
        self.is_flag = raw.dtype.kind == "b"
        self.is_signal = any(map(_changes_often, self.samples, self.tracks)) or (
            # Two samples that the logger took far apart do not show how often it changed between them.
            setting.thinned and self.is_float and any(map(_changes_always, self.samples))
        )
        self.stated = tolerances.stated_for(setting.topic, name)
        self.default = self.stated or tolerances.by_nature(setting.topic, self.is_time, self.is_signal, self.is_float)
        self.floor = self.default.carried if setting.seeded else self.default.flying
        self.is_left_out = self.floor == tolerances.ANY or (self.default.lingers and not setting.lineup.same_history)
        self.period_s = max(setting.interval_s, *(track.period_s for track in self.tracks))
        self.starts_otherwise = setting.seeded and self.default.doubt > 0 and not setting.lineup.same_history
        carried_s = OTHER_START_SLACK_S if self.starts_otherwise else CARRIED_SLACK_S
        self.slack = round(((carried_s if setting.seeded else FLYING_SLACK_S) + self.period_s) / CELL_S)

    def values(self) -> Found | None:
        """Level, timing, NaN pattern and set of values."""
        new, *olds = self.cells
        known = self.setting.new.known
        suspect = np.ones(new.shape[1], bool)
        for old, track in zip(olds, self.setting.olds, strict=True):
            suspect &= (self._distance(new, old)[known & track.known] > self.floor / 2).any(0)
        found = [one for element in np.flatnonzero(suspect) if (one := self._element(int(element)))]
        return max(found, key=lambda one: one.points, default=None)

    def _element(self, element: int) -> Found | None:
        grid, count = self.setting.grid, len(self.tracks)
        series = [cells[:, element] for cells in self.cells]
        if self.name.endswith("reset_counter") and not self.setting.seeded:
            series = [(one - one[track.known.argmax()]) % 256 for one, track in zip(series, self.tracks, strict=True)]
        if self._is_inherited(series):
            return None
        # A time's tolerance is one step of the clock, by which a busy host delays a run however alike the others were.
        is_learnt = count > ENOUGH_BASELINES and not self.is_time
        allowed = self._allowed(series, element) * (PART_OF_DEFAULT if is_learnt else 1)
        least = max(LASTS_CELLS, round(max(LASTS_SAMPLES * self.period_s, SIGNAL_LASTS_S * self.is_signal) / CELL_S))
        # Most agree cell by cell, and need no search for what is nearest.
        if not all(_runs(self._distance(series[0], old) > allowed, least) for old in series[1:]):
            return None
        spread = np.zeros(len(grid.texts))
        for one, other in permutations(range(1, count), 2):
            np.maximum.at(spread, grid.phase, self._nearest(series, element, one, other))
        allowed = np.maximum(allowed, SPREADS * spread[grid.phase])
        # What the run has and no baseline has, and what every baseline has and the run has not.
        came = np.min([self._nearest(series, element, 0, old) for old in range(1, count)], 0)
        went = np.min([self._nearest(series, element, old, 0) for old in range(1, count)], 0)
        beyond = np.maximum(came, went)
        if (self.setting.topic, self.name) in tolerances.FLICKERING:
            beyond = np.where(beyond <= 1, np.minimum(came, went), beyond)
        runs = _runs(beyond > allowed, least)
        lasting_s = sum(stop - start for start, stop in runs) * CELL_S
        best: Found | None = None
        for start, stop in sorted(runs, key=lambda run: run[0] - run[1])[:_RUNS_LOOKED_AT]:
            ratios = beyond[start:stop] / np.maximum(allowed[start:stop], 1e-300)
            # The middle of the cells that differ most, where a value has settled.
            worst = np.flatnonzero(ratios >= np.median(ratios))
            cell = start + int(worst[len(worst) // 2])
            kind, text = self._described(series, cell, start, float(allowed[cell]), came[cell] >= went[cell])
            if not self.setting.lineup.same_start and (kind == "timing" or (self.default.moves and kind != "nan")):
                continue
            stays = self._stays_apart(series, cell, (start, stop), float(allowed[cell]))
            earned = self._weighed(points(float(np.median(ratios)), math.inf if stays else lasting_s), kind)
            if best is None or earned > best.points:
                grew = _grew(series[0][cell], series[1][cell])
                from_the_start = runs[0][0] <= max(track.known.argmax() for track in self.tracks) + self.slack + 1
                best = Found(kind, text, earned, grew, element, (start, stop), runs[0][0], bool(from_the_start))
        return best

    def _stays_apart(self, series: list[Column], cell: int, run: tuple[int, int], allowed: float) -> bool:
        """Each run ends on a held value that the other never had, so only the test's end made the difference brief."""
        live = self.tracks[0].live & self.tracks[1].live
        if self.is_signal or live[run[1] :].any() or live[slice(*run)].sum() < LASTS_CELLS:
            return False
        pairs = ((series[0][cell], 1), (series[1][cell], 0))
        return all(
            (self._distance(series[other][self.tracks[other].known], value) > allowed).all() for value, other in pairs
        )

    def _weighed(self, earned: float, kind: Change) -> float:
        setting, doubt = self.setting, self.default.doubt
        if self.default.follows_resets and not setting.lineup.same_resets:
            doubt = tolerances.DOUBT_OF_RESETS
        # A field that is not known to be smooth may alternate, in step with the logger.
        repeats = setting.seeded and setting.lineup.same_last and not (setting.thinned and not self.stated)
        is_loose = kind == "timing" or doubt >= 1 or (doubt > 0 if setting.seeded else self.is_signal)
        # After stimuli that are only nearly the same, a sector's edge may fall into another bin.
        if (is_loose and not repeats) or setting.lineup.derived:
            return earned * UNSEEDED_PART / max(doubt, 1)
        # However dependable an estimate's value is, its moment is subject to the estimator's races.
        return earned / (max(doubt, 1) if kind == "timing" else doubt) if doubt else CERTAIN

    def _is_inherited(self, series: list[Column]) -> bool:
        """After other tests than in the baseline, what differs from the very start was left by those."""
        is_fresh = self.setting.seeded and (not self.default.doubt or tolerances.is_estimated(self.setting.topic))
        if self.setting.lineup.same_history or is_fresh:
            return False
        firsts = [values[track.known][:1] for values, track in zip(series, self.tracks, strict=True)]
        return all(len(first) and self._distance(firsts[0], first).sum() > 0 for first in firsts[1:])

    def _allowed(self, series: list[Column], element: int) -> Column:
        default, old = self.default, self.setting.olds[0]
        part = default.part * (WIDER_UNSEEDED if default.moves and not self.setting.seeded else 1)
        allowed = self.floor + part * np.minimum(*(np.abs(_finite(values)) for values in series[:2]))
        if default.deviation and default.deviation in old.traces[0]:
            unsure = old.column(default.deviation)
            unsure = np.abs(_finite(unsure[old.rows, min(element, unsure.shape[1] - 1)]))
            allowed += PART_OF_DEVIATION * default.per_metre * unsure ** (0.5 if "variance" in default.deviation else 1)
        if default.valid and default.valid in old.traces[0]:
            allowed *= np.where(old.column(default.valid)[old.rows, 0], 1, WIDER_INVALID)
        if self.is_signal and not self.is_time:
            samples = self.samples[1][:, element]
            allowed += NOISES * _noise(samples)
            if not self.stated:
                allowed += self._unstated(samples[np.isfinite(samples)])
        if default.follows_start and self.setting.lineup.same_start:
            allowed += default.per_metre * self.setting.lineup.apart_m
        for ours, theirs in self.setting.lineup.derived:
            echoes = np.isclose(series[0], ours, _PRINTED) | np.isclose(series[1], theirs, _PRINTED)
            allowed += abs(ours - theirs) * echoes
        return np.asarray(allowed)

    def _unstated(self, samples: Column) -> float:
        """Of a signal that has no tolerance of its own, only its samples tell how far it wanders."""
        if len(samples) < _SAMPLES_FOR_RANGE:
            return _ANY_NUMBER
        return (PART_OF_RANGE if self.setting.seeded else PART_OF_RANGE_UNSEEDED) * float(np.ptp(samples))

    def _nearest(self, series: list[Column], element: int, one: int, other: int) -> Column:
        """For each cell of one execution, how near the other comes to its value at about that time."""
        ours, theirs = self.tracks[one], self.tracks[other]
        asked = ours.known & ours.live & theirs.known
        if self.is_signal or self.is_time:
            asked &= theirs.live
        if self.is_signal and self.period_s:
            asked &= np.maximum(ours.age_s, theirs.age_s) <= 2 * self.period_s
        # The other may have had this value just before its first sample of the test.
        asked &= np.convolve(~theirs.known, np.ones(self.slack + 1))[: len(asked)] == 0 if self.is_signal else True
        asked[: self.slack * self.starts_otherwise] = False
        # Or just after its last, and it shows no answer to a stimulus with which it ended.
        end = len(asked) - theirs.live[::-1].argmax()
        asked[end : end + self.slack] = False
        asked &= self.setting.grid.phase <= self.setting.grid.phase[end - 1]
        nearest = np.where(asked, self._distance(series[one], series[other]), 0)
        cells = np.flatnonzero(nearest)
        values = np.pad(
            series[other][np.where(theirs.known, np.arange(len(asked)), theirs.known.argmax())], self.slack, "edge"
        )
        windows = sliding_window_view(values, 2 * self.slack + 1)[cells]
        nearest[cells] = self._distance(series[one][cells, None], windows).min(1)
        if self.is_signal:
            # A signal passes through the values between two of its samples.
            between = (windows.min(1) <= series[one][cells]) & (series[one][cells] <= windows.max(1))
            nearest[cells[between & np.isfinite(nearest[cells])]] = 0
        else:
            for cell, value in theirs.fleeting(self.name, element):
                near = slice(max(cell - self.slack, 0), cell + self.slack + 1)
                nearest[near] = np.minimum(nearest[near], self._distance(series[one][near], value))
        return nearest

    def _distance(self, ours: Column, theirs: Column) -> Column:
        """Infinite between a number and what is none, and between NaN and infinity."""
        distance = np.abs(ours - theirs)
        if self.default.angle:
            wrapped = np.maximum(np.abs(ours), np.abs(theirs)) <= np.float32(math.pi)
            distance = np.where(wrapped, np.minimum(distance, np.abs(math.tau - distance)), distance)
        same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        return np.where(same, 0, np.where(np.isnan(distance), np.inf, distance))

    def _described(self, series: list[Column], cell: int, start: int, allowed: float, came: bool) -> tuple[Change, str]:
        grid = self.setting.grid
        phase = grid.phase[cell]
        new, old = series[0][cell], series[1][cell]
        after = f'after "{grid.texts[phase]}"'
        pairs = zip(series, self.tracks, strict=True)
        is_steady = not any(self._distance(values[track.known], values[cell]).any() for values, track in pairs)
        when = "throughout" if is_steady else f"{grid.since_us[cell] / 1e6:.1f} s {after}"
        plain = f"is {self._said(new, old)}, and was {self._said(old, new)}, {when}"
        around = grid.cells(phase, self.slack)
        # When each run has the value that the other has here.
        has = [
            np.flatnonzero((self._distance(values[around], wanted) <= allowed) & track.known[around])
            for values, wanted, track in zip(series, (old, new), self.tracks, strict=False)
        ]
        if all(map(len, has)) and not self.is_time:
            lag_s = [
                (cells[np.abs(cells + around.start - cell).argmin()] + around.start - cell) * CELL_S for cells in has
            ]
            later = lag_s[0] > 0
            if lag_s[0] * lag_s[1] < 0:
                value = self._said(old, new) if later else self._said(new, old)
                by_s = abs(lag_s[0] - lag_s[1])
                return "timing", f"becomes {value} {by_s:.1f} s {'later' if later else 'sooner'} {after}"
            return "timing", plain
        if not (np.isfinite(new) and np.isfinite(old)):
            finite = [
                np.isfinite(values[around][track.known[around]])
                for values, track in zip(series, self.tracks, strict=True)
            ]
            both_have_both = all(each.any() and not each.all() for each in finite[:2])
            return "timing" if both_have_both and not self.setting.seeded else "nan", plain
        return ("level" if self.is_float or self.is_time else "values"), plain

    def _said(self, value: float, other: float) -> str:
        if self.is_time:
            return "0" if np.isnan(value) else "over 1 s old" if value >= 1 else f"{value * 1e3:.0f} ms old"
        if self.is_flag:
            return str(bool(value)).lower()
        if not self.is_float and np.isfinite(value):
            return f"{value:.0f}"
        digits = next((n for n in range(3, 12) if f"{value:.{n - 1}g}" != f"{other:.{n - 1}g}"), 12)
        return f"{value:.{max(digits, 4 if abs(value) >= 100 else 3)}g}".replace("nan", "NaN")

    def precision(self) -> Found | None:
        if self.is_time or self.is_flag:
            return None
        is_double = self.setting.new.raw(self.name).dtype == np.float64
        if not (is_double or self.is_signal):
            return None
        distinct = [np.unique(samples[np.isfinite(samples)]) for samples in self.samples]
        new, *olds = (_rounding(values, is_double, self.is_float) for values in distinct)
        if new and all(olds) and len(set(olds)) == 1 and new != olds[0]:
            return Found("precision", f"is {new}, and was {olds[0]}")
        return None

    def noise(self) -> Found | None:
        setting = self.setting
        if not (self.is_signal and setting.same_logging and setting.seeded) or self.is_time:
            return None
        if min(map(len, self.samples)) < _SAMPLES_FOR_NOISE:
            return None
        for element in range(self.samples[0].shape[1]):
            new, *olds = (_noise(samples[:, element]) for samples in self.samples)
            ratio = max(new / max(*olds, 1e-300), min(olds) / max(new, 1e-300))
            sizes = np.abs(_finite(self.samples[1][:, element]))
            tolerance = self.floor + (self.stated.part * np.median(sizes) if self.stated else 0)
            if ratio > NOISE_RATIO and max(new, *olds) > max(tolerance / 100, 20 * np.spacing(np.float32(sizes.max()))):
                text = f"scatters by {new:.2g} from sample to sample, and did by {olds[0]:.2g}"
                return Found("spread", text, self._weighed(_POINTS_FOR_NOISE, "spread"), new > olds[0], element)
        return None


def _finite(values: Column) -> Column:
    return np.where(np.isfinite(values), values, 0)


def _grew(new: float, old: float) -> bool:
    """Chance must give each answer equally often, and a wrong sign always the same one."""
    if math.isnan(new) or math.isnan(old):
        return math.isnan(new)
    return abs(new) > abs(old) and not math.isclose(new, -old, rel_tol=_MIRRORED)


def _changes_often(samples: Column, track: Track) -> bool:
    """As a measured quantity does, even if it is published more often than measured. A setting or a state does not."""
    steps = np.abs(np.diff(samples, axis=0)) > 0
    changed = np.count_nonzero(steps, axis=1) > 0
    if (changed[1:] & changed[:-1]).sum() >= max(2, 0.05 * len(changed)):
        return True
    busy = samples.T[steps.sum(0) >= _VALUES_OF_A_STATE]
    phases = (part for values in busy for part in np.split(values, np.cumsum(track.counts)))
    return any(len(np.unique(part)) > _VALUES_OF_A_STATE for part in phases)


def _changes_always(samples: Column) -> bool:
    return len(samples) > 1 and bool((np.abs(np.diff(samples, axis=0)) > 0).any(1).all())


def _noise(values: Column) -> float:
    """The usual size of a sample's departure from the line between its neighbours."""
    bends = np.abs(np.diff(values, 2)) / 2
    bends = bends[np.isfinite(bends)]
    return float(np.sort(bends)[len(bends) * 3 // 4]) if len(bends) else 0


def _runs(flags: Column, least: int) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(int(start), int(stop)) for start, stop in edges if stop - start >= least]


def _rounding(values: Column, is_double: bool, is_float: bool) -> str:
    """How these distinct values are rounded, or nothing if they cannot tell."""
    if is_double:
        # A round number fits into any float, and another does so once in 500 million times.
        odd = values[values * 1024 % 1 != 0]
        return "" if not len(odd) else "rounded to float32" if (odd.astype(np.float32) == odd).any() else "not rounded"
    if len(values) < _VALUES_FOR_STEP:
        return ""
    error = 4 * np.spacing(np.abs(values).astype(np.float32)) * is_float
    for step in _STEPS:
        if error.max() > step / 10:
            return ""
        if (np.abs(values - step * np.round(values / step)) <= error).all():
            return f"rounded to {step:g}"
    return "not rounded"
