"""Real PX4's logs pass however they are thinned, and fail when one fault is planted in them."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from px4hil.cli.check import checker
from px4hil.contracts import motion
from px4hil.contracts.judge import Judge, judge, judged_topics
from px4hil.contracts.resets import ESTIMATES
from px4hil.trace import reader, samples
from px4hil.trace.packing import Source, logs_in
from px4hil.trace.reader import read_log, read_parts
from support import SHARED, needs_shared
from support.clean_logs import FUSED, POSITION, broken, changed, log_of, taken

pytestmark = needs_shared

CLEAN = [f"recordings/{name}/stream.ulg" for name in ("rest-v0", "rest-v1", "flight-v1")]
CLEAN += sorted(f"logs/{path.name}" for path in SHARED.glob("logs/*.ulg"))
REST_V0, REST_V1, FLIGHT = CLEAN[:3]
FIELDS = [(axis, name) for axis, (_, estimate) in ESTIMATES.items() for name in estimate.fields]


@functools.cache
def real(name):
    return read_log(SHARED / name, judged_topics().__contains__)


def position(name):
    return real(name).traces[POSITION, 0]


def from_row(trace, row, additions):
    onwards = slice(row, None)
    return changed(trace, {name: trace[name][onwards] + more for name, more in additions.items()}, onwards)


@pytest.mark.parametrize("name", CLEAN)
def test_clean_logs_pass_at_any_rate(name):
    assert judge(real(name)).violations == ()
    for first, every in [(1, 2), (2, 5), (0, 12), (7, 12), (50, 60)]:
        assert judge(log_of(taken(position(name), slice(first, None, every)))).violations == ()


def test_the_ground_truths_limits_are_a_note():
    assert {(note.rule, note.topic) for note in judge(real(FLIGHT)).notes} == {
        ("LPOS-LIMITS", f"{POSITION}_groundtruth")
    }


def test_the_real_violations_are_found():
    first = {}
    for finding in judge(real("recordings/flight-v1-violations/stream.ulg")).violations:
        first.setdefault(finding.rule, (finding.field, finding.timestamp))
    ghosts = ("distances", 66_944_000)
    assert first == {"SP-YAW": ("next.yaw", 21_252_000), "OBST-DISTANCE": ghosts, "OBST-FUSED": ghosts}


@pytest.mark.parametrize(("axis", "field"), FIELDS)
@pytest.mark.parametrize(("name", "every", "time_s"), [(REST_V0, 1, 83), (REST_V1, 1, 1344), (REST_V0, 12, 83)])
def test_a_silent_step_of_3_is_caught(name, every, time_s, axis, field):
    trace = taken(position(name), slice(None, None, every))
    row = np.searchsorted(trace["timestamp"], time_s * 1_000_000)
    findings = judge(log_of(from_row(trace, row, {field: 3}))).violations
    assert (f"LPOS-RESET-{axis}", field, trace["timestamp"][row]) in {(f.rule, f.field, f.timestamp) for f in findings}


@pytest.mark.parametrize("axis", ESTIMATES)
def test_each_fault_of_a_real_reset_is_caught(axis):
    estimate, trace = ESTIMATES[axis][1], position(REST_V0)
    counter, delta = estimate.counter, estimate.delta
    row = np.flatnonzero(np.diff(trace[counter]))[-1] + 1
    # Most real resets at rest are of millimetres, so this one is enlarged first, truthfully.
    more = np.float32([2, 0] if len(estimate.fields) == 2 else 2)
    trace = from_row(trace, row, {estimate.fields[0]: 2, delta: more})
    assert f"LPOS-STEP-{axis}" not in broken(judge(log_of(trace)))
    faults = [
        ("DELTA", {counter: np.uint8(255)}),  # stuck
        ("COUNTER", {counter: 3}),  # skips
        ("COUNTER", {counter: np.uint8(254)}),  # goes back
        ("STEP", {delta: -2 * more}),  # wrong sign
        ("STEP", {delta: more}),  # wrong size
    ]
    for family, additions in faults:
        assert f"LPOS-{family}-{axis}" in broken(judge(log_of(from_row(trace, row, additions))))


def test_the_real_jump_of_100_m_needs_its_counter():
    trace = position(REST_V1)
    row = int(np.abs(np.diff(trace["x"])).argmax()) + 1
    frozen = {name: trace[name][row - 1] for name in ("xy_reset_counter", "delta_xy")}
    assert "LPOS-RESET-XY" in broken(judge(log_of(changed(trace, frozen, slice(row, None)))))
    swapped = changed(trace, {"delta_xy": trace["delta_xy"][row:, ::-1]}, slice(row, None))
    assert broken(judge(log_of(swapped))) == {"LPOS-STEP-XY"}


@pytest.mark.parametrize("distance_cm", [0, 600, 1234])
@pytest.mark.parametrize("row", [98, 150, 300, 420])
def test_a_ghost_in_the_real_map_is_caught(row, distance_cm):
    log = real(FLIGHT)
    haunted = changed(log.traces[FUSED, 0], {("distances", 10): distance_cm}, row)
    assert broken(judge(replace(log, traces={**log.traces, (FUSED, 0): haunted}))) == {"OBST-FUSED"}


@pytest.mark.parametrize("name", ["recordings/flight-v1-violations/stream.ulg", "logs/ekf_failure.ulg"])
def test_a_log_judged_in_parts_gives_the_same(name, monkeypatch):
    monkeypatch.setattr(reader, "WINDOW_BYTES", 2**16)
    monkeypatch.setattr(samples, "MARGIN_BYTES", 2**16)
    monkeypatch.setattr(motion, "_MOST_TRIED", 10**6)
    monkeypatch.setattr(checker, "_CACHE_BYTES", 0)
    judging, parts = Judge(), 0
    for opened in logs_in(Source(SHARED / name)):
        for part in read_parts(opened, judged_topics().__contains__, 2**17):
            judging.add(checker._gathered(part))
            parts += 1
    assert (judging.conclude(), parts > 1) == (judge(real(name)), True)
