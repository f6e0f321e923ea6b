"""Modules built at random from pytest's pieces, each with one planted failure. Nothing may show a pass, or release.

PX4HIL_PLANTED=N builds N modules for each way of running, in place of the few that CI has time for.
"""

import os
import random
import textwrap
from datetime import date

import pytest

from px4hil.gate.decide import decide
from px4hil.gate.plan import load_plan
from px4hil.gate.policy import Policy
from px4hil.gate.store import Run
from support.outputs import run_everything
from support.records import identity

MODULES = int(os.environ.get("PX4HIL_PLANTED", 5))

HEAD = """\
import allure, contextlib, os, pytest
from px4hil import requirement

@pytest.fixture
def around(sensors, capture, measure, subtests):
{before}
    yield
{after}

"""
FINE = 'measure("fine", 0, high=1)'
FAILURES = [
    'measure("error", 2, high=1)',
    'measure.that("it holds", False)',
    'capture("vehicle_local_position").wait_for(xy_valid=True, within_s=0.1)',
    'capture("vehicle_optical_flow").expect(quality=1, for_s=0.1)',
    'sensors.scan.on({0: 100}, frame=7); capture("obstacle_distance").wait_for(frame=7, within_s=1)',
]
WRAPPERS = [
    "with contextlib.suppress(Exception):\n{}",
    "try:\n{}\nexcept AssertionError:\n    pytest.skip('not today')",
    "try:\n{}\nfinally:\n    " + FINE,
    "with allure.step('a step'):\n{}",
    "for _ in range(2):\n{}",
    "with subtests.test('a part'):\n{}",
]
SEQUELS = ["", "", FINE, "pytest.skip('enough')", "pytest.xfail('known')", "with subtests.test('more'): " + FINE]
MARKS = [
    "@pytest.mark.xfail",
    "@pytest.mark.xfail(strict=True)",
    "@pytest.mark.xfail(raises=KeyError)",
    "@pytest.mark.skipif(False, reason='never')",
    "@pytest.mark.filterwarnings('ignore')",
    "@pytest.mark.xdist_group('together')",
    "@allure.severity('minor')",
]

pytestmark = pytest.mark.skipif(pytest.version_tuple < (9,), reason="the modules use the subtests of pytest 9")


def indented(text):
    return textwrap.indent(text, "    ")


def module(dice, name, only_on):
    planted, place = dice.choice(FAILURES), dice.choice(["before", "body", "body", "after"])
    for wrapper in dice.sample(WRAPPERS if place == "body" else WRAPPERS[:-1], dice.randrange(3)):
        planted = wrapper.replace("{}", indented(planted))
    if only_on:
        planted = f"if os.environ['PYTEST_XDIST_WORKER'] == {dice.choice(only_on)!r}:\n{indented(planted)}"
    parts = dict.fromkeys(["before", "body", "after"], FINE) | {place: planted}
    marks = [*dice.sample(MARKS, dice.randrange(3)), f"@requirement({name!r}, 'Has a planted failure')"]
    dice.shuffle(marks)
    head = HEAD.format(before=indented(parts["before"]), after=indented(parts["after"]))
    body = indented(f"{parts['body']}\n{dice.choice(SEQUELS[: 3 if only_on else None])}")
    return head + "\n".join(marks) + f"\ndef {name}(around, sensors, capture, measure, subtests):\n{body}\n"


def is_released(outputs, name):
    """By a plan of this one module, had the run been on real firmware."""
    path = outputs.folder / f"{name}.toml"
    path.write_text(f'tests = ["{name}.py"]\nrequirements = ["{name}"]\n')
    cases = [case.model_copy(update={"identity": identity("sitl")}) for case in outputs.cases(name)]
    record = outputs.record.model_copy(update={"cases": cases, "plan": name, "requirements": [name]})
    policy = Policy(benches=["sitl"])
    return not decide([Run(outputs.folder, record)], policy, load_plan(str(path)), date.today()).reasons


WAYS = {"alone": [], "each": ["-n2", "--dist=each"]}
if "PX4HIL_PLANTED" in os.environ:
    WAYS |= {mode: ["-n2", f"--dist={mode}"] for mode in ("load", "loadfile", "loadscope", "loadgroup", "worksteal")}
    WAYS |= {"reruns": ["--reruns=1"], "reruns on workers": ["--reruns=1", "-n2"]}


@pytest.mark.parametrize("way", WAYS)
def test_a_planted_failure_shows_everywhere_and_releases_nothing(tmp_path, way):
    dice = random.Random(way)
    names = [f"test_{number}" for number in range(MODULES // 2 if way == "each" else MODULES)]
    for name in names:
        (tmp_path / f"{name}.py").write_text(module(dice, name, ["gw0", "gw1"] if way == "each" else []))
    control = f"from px4hil import requirement\n@requirement('test_fine', 'Fine')\ndef test_fine(measure): {FINE}\n"
    (tmp_path / "test_fine.py").write_text(control)

    outputs = run_everything(tmp_path, *WAYS[way])

    assert is_released(outputs, "test_fine"), outputs.result.stdout
    assert outputs.result.returncode == any("red" in outputs.colours(name)["run.json"] for name in names)
    for name in names:
        source, colours = (tmp_path / f"{name}.py").read_text(), outputs.colours(name)
        assert not is_released(outputs, name), source
        assert any(case.violations for case in outputs.cases(name)), source
        assert len(colours) == 6
        if way == "each":  # The other worker's pass is a true one.
            assert all(len(each) == 2 and each.count("green") <= 1 for each in colours.values()), (source, colours)
        else:
            # Only xfail may turn the failure grey, and then in every output.
            allowed = [{"red"}, {"grey"}] if "xfail" in source else [{"red"}]
            assert {colour for each in colours.values() for colour in each} in allowed, (source, colours)
