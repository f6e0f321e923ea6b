"""Drawing, shrinking and grouping, without a bench."""

import ast
import math
from pathlib import Path

import pytest
from hypothesis import strategies as st

from px4hil.contracts.results import Finding
from px4hil.errors import InputError
from px4hil.explore import call, maybe
from px4hil.explore.causes import CONFIRMED, Cause
from px4hil.explore.drawing import Drawer
from px4hil.explore.ledger import Ledger
from px4hil.explore.limits import check_patterns, values_of
from px4hil.explore.script import Call, Part, Script
from px4hil.explore.search import MAX_SHRINKS
from px4hil.explore.shrinking import shrink
from px4hil.explore.trial import Symptom, Trial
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


def test_a_failure_of_the_start_alone_keeps_no_step():
    assert shrink(script_of(Call("a"), Call("b")), lambda _: True).lines == ["vehicle.wait(1)"]


def violation(field, value=4, rule="SP-YAW"):
    message = f"position_setpoint_triplet[0].{field} is {value} at 9.000 s, outside [-pi, pi)"
    finding = Finding(rule, "position_setpoint_triplet", 0, field, 0, 1, message, extent=(value, value))
    return Observed(finding=finding, source="rule", stimulus="reposition to here", log="a.ulg")


def failed(*violations):
    return CaseRecord(test="", requirement="", title="", outcome="failed", violations=list(violations))


def failure(script, *fields, **state):
    """It is about the first of the fields."""
    record = failed(*map(violation, fields))
    return Cause(Symptom("SP-YAW", fields[0].partition(".")[2]), Trial(script, record, Path()), script, **state)


def test_a_cause_explains_only_failures_that_have_its_ingredients_and_a_field_that_its_own_trial_broke():
    turn, other = Call("turn", (), {"yaw": Part(200)}), Call("other")
    cause = failure(script_of(turn), "current.yaw", "current.alt", state=CONFIRMED)
    assert cause.explains(failure(script_of(other, turn), "next.yaw"))
    assert cause.explains(failure(script_of(turn), "current.alt"))
    assert not cause.explains(failure(script_of(other, Call("turn")), "current.yaw"))
    assert not cause.explains(failure(script_of(turn), "current.course", "current.yaw"))
    assert not cause.is_like(failure(script_of(turn), "current.course", state=CONFIRMED))


def test_a_known_fault_does_not_explain_a_new_one_that_has_the_same_ingredients():
    def reposition(heading_deg, **state):
        script = script_of(Call("flight.reposition", (), {"heading_deg": Part(heading_deg)}))
        return failure(script, "current.yaw", **state)

    known = reposition(270, state=CONFIRMED)
    assert [fault.title for fault in known.known] == ["A reposition's yaw is not wrapped"]
    assert known.explains(reposition(200))
    assert known.name("A") not in (known.name("B"), reposition(20, state=CONFIRMED).name("A"))
    assert not known.explains(reposition(20)) and not known.is_like(reposition(20, state=CONFIRMED))


def test_a_waiver_must_cover_the_fields_and_values_of_trials_that_kept_no_evidence():
    ledger, kept = Ledger(), violation("current.yaw")
    ledger.add(failed(violation("current.yaw", 900), kept, violation("next.yaw", 5)))
    assert [(seen.finding.field, seen.finding.extent, seen.log) for seen in ledger.completed([kept], "a.txt")] == [
        ("current.yaw", (4, 900), "a.ulg"),
        ("next.yaw", (5, 5), "a.txt"),
    ]
