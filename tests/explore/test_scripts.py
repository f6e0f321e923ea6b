"""Drawing, shrinking and grouping, without a bench."""

import ast
import math

import pytest
from hypothesis import strategies as st

from px4hil.contracts.results import Finding
from px4hil.errors import InputError
from px4hil.explore import call, maybe
from px4hil.explore.causes import CONFIRMED, Cause
from px4hil.explore.drawing import Drawer
from px4hil.explore.limits import check_patterns, values_of
from px4hil.explore.script import Call, Part, Script
from px4hil.explore.search import MAX_SHRINKS
from px4hil.explore.shrinking import shrink
from px4hil.explore.trial import Trial
from px4hil.gate.record import CaseRecord, Observed

GNSS = call("sensors.gnss.on", north_m=maybe(st.integers(-99, -1)), rate_hz=5)


def script_of(*calls, **parameters):
    steps = [part for each in calls for part in (Part(each), Part(Call("vehicle.wait", (1,))))]
    return Script({name: Part(value) for name, value in parameters.items()}, tuple(steps))


def test_a_seed_gives_one_script_and_another_seed_another():
    def drawn():
        drawer = Drawer([GNSS, call("sensors.gnss.off")], [call("sensors.flow.on")], {}, 1)
        return [tuple(drawer.draw(str(seed)).lines) for seed in range(10)]

    scripts = drawn()
    assert scripts == drawn() and len(set(scripts)) > 7
    assert {lines[0] for lines in scripts} == {"sensors.flow.on()"}
    lines = {line for lines in scripts for line in lines}
    assert "sensors.gnss.on(rate_hz=5)" in lines and any("(north_m=-" in line for line in lines)


def test_a_drawn_value_stays_a_value_in_the_test():
    values = ("'); import os; ('\n", b"\0", (1,), {2: None}, [0.5])
    (line,) = Script({}, (Call("vehicle.shell", values),)).lines
    assert tuple(map(ast.literal_eval, ast.parse(line).body[0].value.args)) == values
    assert Script({}, (Call("print", (-math.inf, math.nan)),)).lines == ["print(-inf, nan)"]


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: call("sensor.gnss.on"), "did you mean sensors"),
        (lambda: call("sensors.gnss.on(); print"), "name what to call"),
        (lambda: Drawer([], [], {}, 1), "at least one"),
        (lambda: Drawer([[GNSS]], [], {}, 1), "one by one"),
        (lambda: Drawer([st.integers()], [], {}, 1).draw(""), "a step of a search is a call"),
        (lambda: Drawer([call("print", maybe(1))], [], {}, 1).draw(""), "only a keyword"),
        (lambda: Drawer([call("print", object())], [], {}, 1).draw("").lines, "cannot write <object"),
        (lambda: Drawer([GNSS.filter(lambda _: False)], [], {}, 1).draw(""), "filter too much"),
        (lambda: check_patterns(["PWM_MAIN_FUNC1"]), "to keep a board safe"),
        (lambda: check_patterns(["*"]), "to keep a board safe"),
        (lambda: check_patterns("EKF2_*"), "a list of names"),
    ],
)
def test_a_mistake_in_a_strategy_is_named(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


def test_parameters_reach_the_builds_limits_and_stay_within_them():
    limits = [
        {"name": "NAV_RANGE", "type": "Float", "default": 1.0, "min": 0.0512345, "max": 199.99},
        {"name": "NAV_OPEN", "type": "Int32", "default": 3, "min": 2},
        {"name": "NAV_CHOICE", "type": "Int32", "default": 0, "values": [{"value": 0}, {"value": 5}]},
        {"name": "NAV_MASK", "type": "Int32", "default": 1, "max": 4, "bitmask": [{"index": 0}, {"index": 2}]},
        {"name": "MIS_OTHER", "type": "Float", "default": 1.0},
    ]
    drawer, drawn = Drawer([call("print")], [], values_of(limits, ["NAV_*"]), 1), {}
    for seed in range(100):
        for name, value in drawer.draw(str(seed)).settings.items():
            drawn.setdefault(name, set()).add(value)
    assert (min(drawn["NAV_RANGE"]), max(drawn["NAV_RANGE"])) == (0.0512345, 199.99)
    assert min(drawn["NAV_OPEN"]) == 2 and {type(value) for value in drawn["NAV_OPEN"]} == {int}
    assert (drawn["NAV_CHOICE"], drawn["NAV_MASK"], "MIS_OTHER" in drawn) == ({0, 5}, {0, 1, 4}, False)


def test_shrinking_keeps_just_what_is_needed_within_its_budget():
    items = [Part(Call("item", (number,))) for number in range(3)]
    calls = [Call(name) for name in "abcde"] + [Call("last", (items,), {"wanted": Part(1), "other": Part(2)})]
    tried = []

    def fails(script):
        tried.append(text := " ".join([*script.settings, *script.lines]))
        return all(word in text for word in ("b()", "item(2)", "wanted"))

    short = shrink(script_of(*calls, A=1, B=2), fails)
    assert (short.settings, short.lines) == ({}, ["b()", "last([item(2)], wanted=1)", "vehicle.wait(1)"])
    assert len(tried) <= MAX_SHRINKS


def failure(script, value, field="current.yaw", **state):
    finding = Finding("SP-YAW", "triplet", 0, field, 0, 1, "out of range", extent=(value, value))
    seen = Observed(finding=finding, source="rule")
    record = CaseRecord(test="", requirement="", title="", outcome="failed", violations=[seen])
    return Cause("SP-YAW", Trial(script, record), script, seen=[seen], **state)


def test_a_cause_explains_only_failures_that_have_its_ingredients_and_its_field():
    turn, other = Call("turn", (), {"yaw": Part(200)}), Call("other")
    cause = failure(script_of(turn), 4, state=CONFIRMED)
    assert cause.explains(failure(script_of(other, turn), 5, "next.yaw"))
    assert not cause.explains(failure(script_of(other, Call("turn")), 5))
    assert not cause.explains(failure(script_of(turn), 5, "current.course"))


def test_a_bounded_waiver_must_cover_every_failure_that_a_cause_stands_for():
    cause = failure(script_of(Call("turn")), 4, state=CONFIRMED)
    cause.take(failure(script_of(Call("turn")), 900))
    assert [seen.finding.extent for seen in cause.violations()] == [(4, 900)]
