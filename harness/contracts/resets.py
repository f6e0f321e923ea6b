"""The four promises of each of local position's six reset counters. motion.py says what motion can explain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from px4hil.contracts import turning
from px4hil.contracts.errata import Erratum
from px4hil.contracts.local_position import lpos_rule
from px4hil.contracts.motion import (
    GATE_DEVIATIONS,
    SHORTEST_STEP_S,
    Clearance,
    Estimate,
    Heading,
    Motion,
    Rows,
    Velocity,
    size,
)
from px4hil.contracts.samples import Check, Mask, Samples, Selection, at, text
from px4hil.trace.trace import Column

# At rest a reset with delta 0 was seen to move a position by 0.11 m, and a landing a velocity by 0.3 m/s.
ESTIMATES: dict[str, tuple[type[Motion], Estimate]] = {
    "XY": (Motion, Estimate("xy", ("x", "y"), "m", "xy_valid", ("vx", "vy"), "eph", 0.2, 2.0, 5)),
    "Z": (Motion, Estimate("z", ("z",), "m", "z_valid", ("vz",), "epv", 0.2, 2.0, 5)),
    "VXY": (Velocity, Estimate("vxy", ("vx", "vy"), "m/s", "v_xy_valid", ("ax", "ay"), "evh", 0.2, 1.0, 5)),
    "VZ": (Velocity, Estimate("vz", ("vz",), "m/s", "v_z_valid", ("az",), "evv", 0.2, 1.0, 5)),
    "HEADING": (
        Heading,
        Estimate("heading", ("heading",), "rad", None, ("unaided_heading",), "heading_var", 0.02, 0.1, 1),
    ),
    "DIST": (
        Clearance,
        Estimate("dist_bottom", ("dist_bottom",), "m", "dist_bottom_valid", ("vz",), "dist_bottom_var", 0.2, 0.2, 5),
    ),
}

# Modulo 256, going back by one looks like going on by 255; the nearer reading is taken.
MOST_ADVANCE = 127
# An aid that starts can reset a state that another has just reset; both count, and the delta is their sum. So only a
# test that provokes a single reset can tell a counter that skips one.
RESETS_IN_A_STEP = 2
# A newly started estimator has reset each state at most this often by its first samples.
RESETS_AT_START = 2
# An origin is published within this many samples of the height reset that it causes.
_ORIGIN_LAG_ROWS = 50
COUNTERS = tuple(estimate.counter for _, estimate in ESTIMATES.values())
_SIGNS_OF_ALIGNMENT = ("heading_reset_counter", "heading_good_for_control", "z_valid", "xy_valid")


def counter_counts(motion: Motion) -> Check:
    trace, name = motion.trace, motion.estimate.counter
    rows = np.flatnonzero(motion.advance > 1)
    possible = np.where(
        motion.consecutive(rows),
        RESETS_IN_A_STEP + _origin_changed(trace, rows),
        np.minimum(RESETS_IN_A_STEP + motion.interval_s(rows) // SHORTEST_STEP_S, MOST_ADVANCE),
    )

    def problem(row: int) -> str:
        how = "went back" if motion.advance[row] > MOST_ADVANCE else "skipped"
        return f" {how} from {trace[name][row - 1]} to {trace[name][row]} {at(trace, row)}"

    pairs = replace(_pairs(motion), blind=_could_restart(motion))
    return pairs.expect(~_mask(trace, rows[motion.advance[rows] > possible]), name, problem)


def delta_waits_for_counter(motion: Motion) -> Check:
    trace, estimate = motion.trace, motion.estimate
    delta, before = trace[estimate.delta], trace.before(estimate.delta)

    def problem(row: int) -> str:
        return f" changed from {text(before[row])} to {text(delta[row])} {at(trace, row)}, but {_stayed(motion, row)}"

    kept = delta == before
    if not kept.all():
        kept |= ~(np.isfinite(delta) & np.isfinite(before))
    unchanged = _pairs(motion, motion.advance == 0).expect(kept, estimate.delta, problem, show=[estimate.counter])
    return unchanged & trace.where().expect_finite(estimate.delta)


def step_matches_delta(motion: Motion) -> Check:
    trace, estimate = motion.trace, motion.estimate
    rows = np.flatnonzero((motion.advance > 0) & (motion.advance <= MOST_ADVANCE))
    delta, step = trace[estimate.delta][rows].reshape(-1, len(estimate.fields)).astype(float), motion.step(rows)
    if not len(rows):
        return Check()
    allowance = motion.reset_allowance(rows)
    # The delta tells only of the last of several resets, and an invalid estimate can do anything unseen.
    telling = motion.consecutive(rows) | ((motion.advance[rows] == 1) & _valid(motion)[rows])
    telling &= np.isfinite(size(step - delta)) & _can_tell(motion, allowance)
    if isinstance(motion, Clearance):
        # At its clamp of 0, dist_bottom hides how far the estimate moved.
        telling &= (motion.values[0][rows] != 0) & (motion.values[0][rows - 1] != 0)

    def matches(expected: Column) -> Mask:
        # At a switch of estimator the delta is the whole step, the vehicle's own motion included.
        misses = (size(motion.wrap(moved - expected)) for moved in (motion.unexplained(rows), step))
        close: Mask = np.minimum(*misses) <= allowance
        return close

    def problem(row: int) -> str:
        moved = ", ".join(f"{part:+.2f}" for part in motion.step(np.array([row]))[0])
        subject = " and ".join(estimate.fields)
        return f" is {text(trace[estimate.delta][row])} {at(trace, row)}, but {subject} stepped {moved} {estimate.unit}"

    def expect(chosen: Mask) -> Check:
        pairs = replace(_pairs(motion, _mask(trace, rows[chosen])), blind=_mask(trace, rows[blind]))
        shown = (*estimate.fields, estimate.counter)
        check = pairs.expect(~_mask(trace, rows[wrong]), estimate.delta, problem, shown, missed_by)
        # Most resets are of next to nothing, and one that is not speaks for the code that they all share.
        return replace(check, blind=0)

    def missed_by(offending: Rows) -> Column:
        return size(motion.wrap(motion.step(offending) - delta[rows.searchsorted(offending)]))

    wrong, notes = ~matches(delta), Check()
    blind = ~wrong & ((allowance >= estimate.fault) | matches(-delta))
    for erratum, applies in _step_errata(motion, rows, delta, matches):
        notes &= expect(telling & wrong & applies).as_note(erratum.reason)
        telling &= ~(wrong & applies)
        blind |= applies & (erratum is Erratum.SWITCH_KEEPS_DELTA)
    return expect(telling) & notes


def no_silent_jump(motion: Motion) -> Check:
    trace, estimate = motion.trace, motion.estimate
    # A controller acts on the later sample, so a jump into validity counts too.
    pairs = _pairs(motion, (motion.advance == 0) & _valid(motion))
    suspects, blind = np.zeros(len(trace), bool), motion.blind()
    for value in motion.values:
        step = np.abs(np.diff(value))
        suspects[1:] |= step > estimate.noise / len(motion.values)
        blind[1:] |= ~np.isfinite(step)
    jumps = _jumps(motion, np.flatnonzero(suspects & pairs.chosen))
    axis = np.abs(motion.unexplained(jumps)).argmax(axis=1) if len(jumps) else jumps
    unaligned = _unaligned(trace) if isinstance(motion, Heading) else np.zeros(len(trace), bool)

    def on_axis(index: int, name: str) -> Check:
        def problem(row: int) -> str:
            moved = motion.step(np.array([row]))[0, index]
            return f" stepped {moved:+.2f} {estimate.unit} {at(trace, row)}, but {_stayed(motion, row)}"

        def expect(among: Selection) -> Check:
            ok = ~_mask(trace, jumps[axis == index])
            return among.expect(ok, name, problem, [estimate.counter], lambda rows: size(motion.unexplained(rows)))

        excused = expect(replace(pairs, chosen=pairs.chosen & unaligned)).as_note(Erratum.FIRST_HEADING.reason)
        return expect(replace(pairs, chosen=pairs.chosen & ~unaligned, blind=blind)) & excused

    check = Check.all(on_axis(index, name) for index, name in enumerate(estimate.fields))
    return replace(check, offences=tuple(replace(each, promised_by=estimate.counter) for each in check.offences))


def _unaligned(trace: Samples) -> Mask:
    signs = [trace.columns[name] == 0 for name in trace.present(*_SIGNS_OF_ALIGNMENT)]
    return np.asarray(np.logical_and.reduce(signs) & ("z_valid" in trace))


def _jumps(motion: Motion, rows: Rows) -> Rows:
    if not len(rows):
        return rows
    excess = size(motion.unexplained(rows))
    rows, excess = (part[np.isfinite(excess) & (excess > motion.estimate.noise)] for part in (rows, excess))
    if not len(rows):
        return rows
    # An estimator in trouble understates its deviation. Its corrections still last for several samples, as a jump does
    # not, so what a neighbouring pair shows in the same direction is allowed as well, up to as much again.
    direction = motion.unexplained(rows) / excess[:, None]
    neighbours = (np.clip(rows + side, 1, len(motion.trace) - 1) for side in (-1, 1))
    alongside = [(motion.unexplained(other) * direction).sum(axis=1) * (other != rows) for other in neighbours]
    under_way = np.clip(np.nan_to_num(np.fmax(*alongside)), 0, motion.correction(rows))
    return rows.compress(excess > motion.allowance(rows) + under_way)


def _step_errata(
    motion: Motion, rows: Rows, delta: Column, matches: Callable[[Column], Mask]
) -> list[tuple[Erratum, Mask]]:
    name, errata = motion.estimate.name, []
    if name in ("z", "dist_bottom"):
        errata.append((Erratum.FIRST_FIX, matches(delta + _first_origin_m(motion.trace, rows))))
    if name == "z":
        # A fix that comes just before the first height makes an origin whose altitude is still 0.
        referenced = motion.aid(("z_global", "ref_alt"), rows - 1).all(axis=1)
        first = ~motion.aid(("delta_z",), rows - 1).any(axis=1) & ~referenced & _valid(motion)[rows]
        # Another aid can make z valid before the barometer starts. With an origin at hand it is the first fix instead.
        origin_follows = (
            motion.aid(("z_global",), np.minimum(rows + _ORIGIN_LAG_ROWS, len(motion.trace) - 1))[:, 0] != 0
        )
        starting = (motion.trace[motion.estimate.counter][rows] <= RESETS_AT_START) & ~origin_follows
        first &= starting | ~_valid(motion)[rows - 1]
        errata.append((Erratum.FIRST_HEIGHT, first & matches(np.zeros_like(delta))))
    if name == "xy":
        invalid = ~(_valid(motion)[rows] | _valid(motion)[rows - 1])
        within_gate = size(motion.step(rows)) <= GATE_DEVIATIONS * motion.deviation(rows - 1)
        errata.append((Erratum.POSITION_HELD, invalid & ~delta.any(axis=1) & within_gate))
    if name == "dist_bottom":
        others = tuple(estimate.counter for _, estimate in ESTIMATES.values() if estimate.name != name)
        moved = motion.aid(others, rows) != motion.aid(others, rows - 1)
        with_height = moved[:, others.index("z_reset_counter")] & matches(delta - motion.aid(("delta_z",), rows))
        errata += [(Erratum.TERRAIN_FOLLOWS_HEIGHT, with_height), (Erratum.SWITCH_KEEPS_DELTA, moved.all(axis=1))]
    return errata


def _first_origin_m(trace: Samples, rows: Rows) -> Column:
    """For a reset that comes while there is no origin yet, the altitude that the origin then gets; else NaN."""
    altitude_m = trace.columns["ref_alt"] if "ref_alt" in trace.columns else np.full(len(trace), np.nan)
    referenced = np.isfinite(altitude_m) & (trace.columns.get("z_global", 0) != 0)
    # The estimator can take the altitude a moment before it publishes the origin.
    begins = np.flatnonzero(referenced[1:] > referenced[:-1]) + 1
    origin_m = np.append(altitude_m[begins], np.nan)[np.searchsorted(begins, rows)]
    return np.where(referenced[rows - 1], np.nan, origin_m)[:, None]


def _pairs(motion: Motion, precondition: Mask | bool = True) -> Selection:
    shared = motion.trace.shared
    if _restarts not in shared:
        shared[_restarts] = _restarts(motion)
    return motion.trace.pairs(precondition & ~shared[_restarts])


def _restarts(motion: Motion) -> Mask:
    """The first samples of an estimator that was stopped and started: it owes nothing to the one before it."""
    trace = motion.trace
    fell = np.zeros(len(trace), bool)
    for name in trace.present(*COUNTERS, "xy_global"):
        fell[1:] |= trace.columns[name][1:] < trace.columns[name][:-1]
    return fell & _looks_new(motion) if fell.any() else fell


def _could_restart(motion: Motion) -> Mask:
    """Where a counter that went back by one would pass for a restart."""
    return _looks_new(motion) & (motion.trace[motion.estimate.counter] > 0)


def _looks_new(motion: Motion) -> Mask:
    trace = motion.trace
    if _looks_new not in trace.shared:
        xy_valid, z_valid, xy_global = (
            trace.columns[name] != 0 if name in trace else np.zeros(len(trace), bool)
            for name in ("xy_valid", "z_valid", "xy_global")
        )
        # On the ground, flow makes the position valid from the first sample on, though not yet the height.
        new = ~(xy_valid & z_valid) & ~xy_global
        for name in trace.present(*COUNTERS):
            new &= trace.columns[name] <= RESETS_AT_START
        # It is silent for as long as the two commands take, which can be as little as a few of its steps.
        new[:1] = False
        rows = np.flatnonzero(new)
        new[rows] = ~motion.consecutive(rows)
        trace.shared[_looks_new] = new
    return np.asarray(trace.shared[_looks_new])


def _origin_changed(trace: Samples, rows: Rows) -> Mask:
    dated = trace.columns.get("ref_timestamp")
    changed: Mask = np.zeros(len(rows), bool) if dated is None else dated[rows] != dated[rows - 1]
    return changed


def _can_tell(motion: Motion, allowance: Column) -> Mask:
    """A heading that may have turned half a circle may be anywhere, which proves nothing."""
    return allowance < (np.pi if isinstance(motion, Heading) else np.inf)


def _valid(motion: Motion) -> Mask:
    flag = motion.estimate.valid
    return np.ones(len(motion.trace), bool) if flag is None else motion.trace[flag].astype(bool)


def _mask(trace: Samples, rows: Rows) -> Mask:
    mask = np.zeros(len(trace), bool)
    mask[rows] = True
    return mask


def _stayed(motion: Motion, row: int) -> str:
    return f"{motion.estimate.counter} stayed at {motion.trace[motion.estimate.counter][row]}"


def _register(rule_id: str, statement: str, check: Callable[[Motion], Check], axis: str) -> None:
    kind, estimate = ESTIMATES[axis]
    words = {"counter": estimate.counter, "delta": estimate.delta, "value": " and ".join(estimate.fields)}
    uses = turning.TOPICS if kind is Heading and check in (step_matches_delta, no_silent_jump) else ()
    lpos_rule(f"{rule_id}-{axis}", statement.format(**words), uses=uses)(lambda trace: check(kind(trace, estimate)))


for _family in (
    ("LPOS-COUNTER", "{counter} counts each reset once, modulo 256: it neither goes back nor skips", counter_counts),
    ("LPOS-DELTA", "{delta} is finite, and changes only together with {counter}", delta_waits_for_counter),
    ("LPOS-STEP", "When {counter} advances, {delta} is the step in {value}", step_matches_delta),
    ("LPOS-RESET", "A jump in {value} is announced by {counter}", no_silent_jump),
):
    for _axis in ESTIMATES:
        _register(*_family, _axis)
