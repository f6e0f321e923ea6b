"""Comparing all that one test captured with its baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from px4hil.compare.copies import copies
from px4hil.compare.evidence import CERTAIN
from px4hil.compare.fields import Found, Setting, compare_field
from px4hil.compare.grid import CELL_S, Grid, Track, is_time
from px4hil.compare.lineup import Lineup
from px4hil.compare.results import Line, Picture, Sighting
from px4hil.compare.takes import Key, Take
from px4hil.trace.trace import Column

RATE_RATIO = 1.2
_THINNED_MS = 100
_SAMPLES_FOR_RATE = 20
# Fewer may be one late sample of an earlier test, or of an earlier stimulus.
_SAMPLES_FOR_PRESENCE, _PRESENCE_S = 10, 0.5


def compare_take(new: Take, lineups: Sequence[Lineup]) -> Iterator[Sighting]:
    yield from _ending(new, [lineup.old for lineup in lineups])
    # Those that are most like the run are the better witnesses.
    best = max(one.likeness for one in lineups)
    lineups = [one for one in lineups if one.likeness == best]
    longest = max((one.phases.keys() for one in lineups), key=len)
    lineups = [one for one in lineups if one.phases.keys() == longest]
    takes = [new, *(one.old for one in lineups)]
    phases = [[new.phases[number] for number in longest], *(list(one.phases.values()) for one in lineups)]
    grid = Grid(phases)
    for key in sorted({key for take in takes for log in take.logs.values() for key in log.traces}):
        ours, *theirs = (Track(grid, take, own, key) for take, own in zip(takes, phases, strict=True))
        asked_ms = [take.streamed_ms.get(key[0]) for take in takes]
        same_logging = asked_ms[0] is not None and len(set(asked_ms)) == 1
        thinned = any(ms is None or ms > _THINNED_MS for ms in asked_ms)
        interval_s = max(ms or 0 for ms in asked_ms) / 1e3
        setting = Setting(grid, key[0], ours, theirs, new.is_seeded, lineups[0], same_logging, thinned, interval_s)
        for name, found, picture in _topic(setting):
            # Where it breaks a rule in both, it may hold anything, such as what lay beyond an array.
            if all(take.fails_on(key[0], name) for take in takes) and found.kind not in ("came", "went"):
                continue
            stimulus = int(grid.phase[found.first_cell]) if len(grid) else 0
            yield _sighting(new, key, name, found, stimulus, picture)


def _sighting(new: Take, key: Key, name: str, found: Found, stimulus: int, picture: Picture) -> Sighting:
    where = [f"instance {key[1]}"] * bool(key[1]) + [f"element {found.element}"] * picture.label.endswith("]")
    text = f"({', '.join(where)}) {found.text}" if where else found.text
    lasting_s = picture.span_s[1] - picture.span_s[0] if picture.span_s else 0
    facts = found.kind, text, found.points, found.grew, lasting_s
    began_in = (*new.history, new.case.key)[0] if new.flies and found.from_the_start else ""
    return Sighting(new.case.test, key[0], name, *facts, stimulus, key[1], picture, began_in, found.partner)


def _ending(new: Take, olds: Sequence[Take]) -> Iterator[Sighting]:
    """What came after a failed check was not compared, so the failure has to stand for it."""
    if all(bool(old.ended_by) != bool(new.ended_by) for old in olds) and (seen := new.ended_by or olds[0].ended_by):
        finding = seen.finding
        text = f"{'now ends' if new.ended_by else 'no longer ends'} the test: {finding.message.splitlines()[0]}"
        yield Sighting(new.case.test, finding.topic or "test", finding.field, "outcome", text, CERTAIN)


def _topic(setting: Setting) -> Iterator[tuple[str, Found, Picture]]:
    new, grid = setting.new, setting.grid
    if setting.same_logging and (found := _presence(setting) or _rate(setting)):
        lines = [_rate_line(grid, track) for track in (new, *setting.olds)]
        yield "", found, _picture(grid, "samples per second", lines, found)
    olds = [old for old in setting.olds if old.known.any()]
    if not (olds and new.known.any()):
        return
    ours, theirs = new.traces[0], olds[0].traces[0]
    olds = [old for old in olds if _layout(old) == _layout(olds[0])]
    setting = replace(setting, olds=olds)
    copied = copies(setting)
    for name in dict.fromkeys([*ours.columns, *theirs.columns]):
        if name not in theirs:
            found = Found("came", "is new")
        elif name not in ours:
            found = Found("went", "is gone")
        elif (now := _type(ours[name])) != (was := _type(theirs[name])):
            found = Found("precision", f"is {now}, and was {was}")
        else:
            found = None if name == "timestamp" else copied.get(name) or compare_field(setting, name)
        if found:
            lines = [_line(grid, track, name, found.element) for track in (new, *olds)]
            column = ours[name] if name in ours else theirs[name]
            label = f"age of {name}, s" if is_time(name, column) else name
            is_element = column.ndim > 1 and found.kind not in ("came", "went", "precision")
            yield name, found, _picture(grid, f"{label}[{found.element}]" if is_element else label, lines, found)


def _layout(track: Track) -> dict[str, str]:
    return {name: _type(column) for name, column in track.traces[0].columns.items()}


def _type(column: Column) -> str:
    return column.dtype.type.__name__ + "".join(f"[{length}]" for length in column.shape[1:])


def _presence(setting: Setting) -> Found | None:
    """A topic that is published after a stimulus in one run, and not in the other."""
    new, olds, grid = setting.new, setting.olds, setting.grid
    # In flight a topic may begin a stimulus sooner or later, so there only the whole test counts.
    parts = [slice(phase, phase + 1) for phase in range(len(grid.texts))] if setting.seeded else []
    for part in (slice(0, len(grid.texts)), *parts):
        if min(track.spans_s[part].sum() for track in (new, *olds)) < _PRESENCE_S:
            continue
        counts = [int(track.counts[part].sum()) for track in (new, *olds)]
        cells = (int(grid.starts[part.start]), int(grid.starts[part.stop]))
        after = f'after "{grid.texts[part.start]}"'
        if counts[0] >= _SAMPLES_FOR_PRESENCE and not any(counts[1:]):
            return Found("came", f"is published, and was not, {after}", cells=cells, first_cell=cells[0])
        if min(counts[1:]) >= _SAMPLES_FOR_PRESENCE and not counts[0]:
            return Found("went", f"is no longer published {after}", cells=cells, first_cell=cells[0])
    return None


def _rate(setting: Setting) -> Found | None:
    tracks = [setting.new, *setting.olds]
    if not all(track.period_s and len(track.intervals_s) >= _SAMPLES_FOR_RATE for track in tracks):
        return None
    # Of the usual intervals, so that neither a pause nor the clock's step of 4 ms decides.
    new, *olds = (1 / track.intervals_s[track.intervals_s <= 3 * track.period_s].mean() for track in tracks)
    ratio = max(new / max(olds), min(olds) / new)
    if ratio <= RATE_RATIO:
        return None
    return Found("rate", f"comes at {new:.3g} Hz, and came at {olds[0]:.3g} Hz")


def _line(grid: Grid, track: Track, name: str, element: int) -> Line:
    if name not in track.traces[0]:
        return np.empty(0), np.empty(0)
    shown = track.known & track.live
    return grid.time_s[shown], track.column(name)[track.rows[shown], element]


def _rate_line(grid: Grid, track: Track) -> Line:
    lasting = track.spans_s[grid.phase] > 0
    return grid.time_s[lasting], track.counts[grid.phase][lasting] / track.spans_s[grid.phase][lasting]


def _picture(grid: Grid, label: str, lines: list[Line], found: Found) -> Picture:
    stimuli = tuple((float(start * CELL_S), text) for start, text in zip(grid.starts, grid.texts, strict=False))
    span_s = (found.cells[0] * CELL_S, found.cells[1] * CELL_S) if found.cells else None
    return Picture(label, lines[0], tuple(lines[1:]), stimuli, span_s)
