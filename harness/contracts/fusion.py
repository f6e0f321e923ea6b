"""The fused obstacle map shows nothing that no input saw.

Collision prevention copies distances from scans and from sideways rangefinders into its sectors, and dates the map by
its newest input. So each entry must be found in an input of the last moments, at about the same bearing.
Each message says "clear" with its own max_distance + 1, so a clear sector of the map also repeats a clear input.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from px4hil.contracts.obstacle import FUSED, UNKNOWN_CM, in_range
from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Mask, Samples, Selection
from px4hil.trace.trace import Column, Log, Trace

# An input is accepted until it is 0.5 s old, and what it entered stays for another 0.5 s.
INPUT_LIFE_US = 1_000_000
# A source that is to stay in the map repeats at least this often.
SOURCE_PERIOD_US = 500_000
# An input's sector enters each sector of the map that it touches: half of one, and a whole one for rounding.
BEARING_SLACK_SECTORS = 1.5
# PX4's map has had sectors of 10° and of 5°. Wider ones earn no more slack.
WIDEST_SECTOR_DEG = 10.0
# A heading further than this from a north-aligned scan says nothing about where the scan points.
HEADING_AGE_US = 500_000
# A scan is turned by the heading of up to this much later, when the flight task takes it in.
INTAKE_US = 100_000
# A rangefinder's reading is projected on the horizon, which halves it at 60° of tilt.
LEAST_PROJECTION = 0.5

_BODY_FRAME = 12
_VERTICAL = (24, 25)
_LAST_YAW_ORIENTATION = 7
_SEARCH_STEP_DEG = 2.5
# Maps handled at once, which bounds the memory that their entries take.
_BLOCK = 2048

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class _Entries:
    """Sectors of the map, one a row."""

    time_us: Column
    bearing_deg: Column
    distance_cm: Column
    clear: Mask

    def __getitem__(self, rows: Rows) -> "_Entries":
        return _Entries(self.time_us[rows], self.bearing_deg[rows], self.distance_cm[rows], self.clear[rows])


class _Input:
    def __init__(self, trace: Trace, rows: Rows) -> None:
        """The usable rows of an input topic, in order of time."""
        self.trace = trace
        self.rows = rows[np.argsort(trace["timestamp"][rows], kind="stable")]
        self.time_us = trace["timestamp"][self.rows].astype(np.int64)

    def explain(self, entries: _Entries, seen: Mask) -> None:
        """Mark the entries that this input saw, trying its newest sample first."""
        open_ = np.flatnonzero(~seen)
        place = np.searchsorted(self.time_us, entries.time_us[open_], "right") - 1
        while len(open_):
            alive = (place >= 0) & (self.time_us[np.maximum(place, 0)] >= entries.time_us[open_] - INPUT_LIFE_US)
            open_, place = open_[alive], place[alive]
            found = self.saw(self.rows[place], entries[open_])
            seen[open_[found]] = True
            open_, place = open_[~found], place[~found] - 1

    def saw(self, rows: Rows, entries: _Entries) -> Mask:
        raise NotImplementedError


class _Scans(_Input):
    def __init__(self, trace: Trace, log: Log, slack_deg: float) -> None:
        super().__init__(trace, np.flatnonzero(trace["increment"] > 0))
        heading_deg, doubt_deg = _heading(log, trace["timestamp"].astype(np.int64))
        north_aligned = trace["frame"] != _BODY_FRAME
        self.first_deg = np.nan_to_num(trace["angle_offset"] - heading_deg * north_aligned, posinf=0, neginf=0)
        self.slack_deg = np.minimum(slack_deg + doubt_deg * north_aligned, 180)

    def saw(self, rows: Rows, entries: _Entries) -> Mask:
        distances, found, open_ = self.trace["distances"], np.zeros(len(rows), bool), np.arange(len(rows))
        sectors = distances.shape[1]
        for steps in _outwards():
            row = rows[open_]
            # A whole scan that is narrower than one step is stretched to that, or the search would pass sectors by.
            width = np.maximum(self.trace["increment"][row].astype(float), _SEARCH_STEP_DEG / sectors)
            aside = steps * np.minimum(width, _SEARCH_STEP_DEG)
            turned_deg = (entries.bearing_deg[open_] + aside - self.first_deg[row] + width / 2) % 360
            near, hit = np.abs(aside) <= self.slack_deg[row], np.zeros(len(row), bool)
            # Where the sectors do not divide a turn, the last reaches over the first.
            for sector in (turned_deg // width, (turned_deg + 360) // width):
                inside = near & (sector < sectors) & (sector * width < 360)
                if inside.any():
                    seen_cm = distances[row, np.where(inside, sector, 0).astype(np.intp)]
                    clear = (seen_cm > self.trace["max_distance"][row]) & (seen_cm != UNKNOWN_CM)
                    hit |= inside & ((seen_cm == entries.distance_cm[open_]) | (clear & entries.clear[open_]))
            found[open_[hit]] = True
            open_ = open_[near & ~hit]
            if not len(open_):
                break
        return found


class _Rangefinder(_Input):
    def __init__(self, trace: Trace, slack_deg: float) -> None:
        super().__init__(trace, np.flatnonzero(~np.isin(trace["orientation"], _VERTICAL)))
        self.slack_deg = slack_deg

    def saw(self, rows: Rows, entries: _Entries) -> Mask:
        trace = self.trace
        reading_m, reach_m = trace["current_distance"][rows], trace["max_distance"][rows]
        reading_cm = 100 * np.where(reading_m < 0, reach_m, np.minimum(reading_m, reach_m))
        orientation = trace["orientation"][rows]
        aside_deg = np.abs((entries.bearing_deg - 45.0 * orientation + 180) % 360 - 180)
        half_view_deg = np.degrees(trace["h_fov"][rows]) / 2 if "h_fov" in trace else 0
        facing = (orientation > _LAST_YAW_ORIENTATION) | (aside_deg <= half_view_deg + self.slack_deg)
        repeated = (entries.distance_cm >= LEAST_PROJECTION * reading_cm - 1) & (entries.distance_cm <= reading_cm + 1)
        clear = (reading_m < 0) | (reading_m >= reach_m)
        found: Mask = facing & (repeated | (clear & entries.clear))
        return found


def _outwards() -> Iterator[int]:
    yield 0
    steps = 1
    while True:
        yield from (steps, -steps)
        steps += 1


def _heading(log: Log, time_us: Column) -> tuple[Column, Column]:
    """The vehicle's heading at these times, and how far it may be off, in degrees."""
    position = log.traces.get(("vehicle_local_position", 0))
    if position is None or "heading" not in position:
        return np.zeros(len(time_us)), np.full(len(time_us), 180.0)
    known_us = position["timestamp"].astype(np.int64)
    after, later = np.searchsorted(known_us, time_us), np.searchsorted(known_us, time_us + INTAKE_US)
    around = np.clip(np.stack((after - 1, after, later), axis=1), 0, len(known_us) - 1)
    degrees = np.degrees(position["heading"][around])
    turn_deg = np.abs((degrees - degrees[:, :1] + 180) % 360 - 180).max(axis=1)
    usable = (np.abs(known_us[around] - time_us[:, None]).max(axis=1) <= HEADING_AGE_US) & np.isfinite(turn_deg)
    return np.where(usable, degrees[:, 0], 0), np.where(usable, turn_deg, 180.0)


def _inputs(log: Log, slack_deg: float) -> list[_Input]:
    scans = [_Scans(trace, log, slack_deg) for trace in log.instances("obstacle_distance") if "angle_offset" in trace]
    rangefinders = [_Rangefinder(trace, slack_deg) for trace in log.instances("distance_sensor")]
    return [source for source in (*scans, *rangefinders) if len(source.rows)]


def _explained(entries: _Entries, inputs: list[_Input]) -> Mask:
    """Which entries an input had seen, or was about to report.

    The logger can skip a sample without a trace, and misses the first ones of a new source. No map can foresee a
    reading, so an entry that the next samples show came from such a one.
    """
    seen = np.zeros(len(entries.time_us), bool)
    for dated in (entries, replace(entries, time_us=entries.time_us + SOURCE_PERIOD_US)):
        for source in inputs:
            source.explain(dated, seen)
    return seen


def _inputs_complete(trace: Samples, inputs: list[_Input], known: Mask) -> Mask:
    """For each map, whether the log holds every input that can have fed it."""
    time_us = trace["timestamp"].astype(np.int64)
    since_us = time_us - INPUT_LIFE_US
    logged_us = np.concatenate([np.empty(0, np.int64), *(source.time_us for source in inputs)])
    # A map dated by an input that the log lacks betrays a slowly logged or unlogged source.
    ranged_us = [source["timestamp"].astype(np.int64) for source in trace.log.instances("distance_sensor")]
    unlogged_us = np.unique(time_us[(time_us != 0) & ~np.isin(time_us, np.concatenate([logged_us, *ranged_us]))])
    # It can have fed the maps just before too, which a newer sample of another input happened to date.
    until_us = time_us + SOURCE_PERIOD_US
    complete = np.searchsorted(unlogged_us, since_us) == np.searchsorted(unlogged_us, until_us, "right")
    for gap in trace.log.gaps:
        complete &= (gap.end_us < since_us) | (gap.start_us > time_us)
    # A log that begins in mid-flight lacks the inputs of its first maps, unless it shows the map blank before them.
    was_blank = np.logical_or.accumulate(~known.any(axis=1))
    complete &= was_blank | (since_us >= logged_us.min(initial=np.iinfo(np.int64).max))
    # A map with timestamp 0 claims to have had no input.
    return np.asarray(complete | (time_us == 0))


@rule(
    "OBST-FUSED",
    "Each known sector of the fused map repeats what a scan or rangefinder saw at that bearing in the last second",
    on=FUSED,
    uses=("obstacle_distance", "distance_sensor", "vehicle_local_position"),
)
def nothing_unseen(trace: Samples) -> Check:
    # Sectors that are out of range are OBST-DISTANCE's to report.
    known, distances = in_range(trace), trace["distances"]
    sector_deg = float(np.fmin(np.fmax.reduce(trace["increment"], initial=0), WIDEST_SECTOR_DEG))
    inputs = _inputs(trace.log, BEARING_SLACK_SECTORS * sector_deg)
    # The map is published several times for each input; a repeat shares the result of its original.
    fresh = (trace["timestamp"] != trace.before("timestamp")) | (distances != trace.before("distances")).any(axis=1)
    fresh[:1] = True
    originals = np.flatnonzero(fresh)
    ok = ~known[originals]
    for start in range(0, len(originals), _BLOCK):
        place, sector = np.nonzero(~ok[start : start + _BLOCK])
        row = originals[start + place]
        bearing_deg = trace["angle_offset"][row] + sector * trace["increment"][row]
        distance_cm = distances[row, sector]
        clear = distance_cm > trace["max_distance"][row]
        entries = _Entries(trace["timestamp"][row].astype(np.int64), bearing_deg, distance_cm, clear)
        ok[start + place, sector] = _explained(entries, inputs)
    ok = ok[np.cumsum(fresh) - 1]
    maps, incomplete = trace.where(known.any(axis=1)).chosen, ~_inputs_complete(trace, inputs, known)
    unprovable = maps & incomplete & ~ok.all(axis=1)
    judged = Selection(trace, maps & ~unprovable, int(np.count_nonzero(unprovable)), blind=incomplete)
    return judged.expect(ok, "distances", f"which no input saw at that bearing, in sectors of {sector_deg:g}°")
