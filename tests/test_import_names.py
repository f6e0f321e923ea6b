"""`px4hil` is the import name, and `harness` gives the same objects unless the user has one of their own."""

import ast
import os
import re
import subprocess
import sys

import pytest

import px4hil
from support import ROOT

SAME_OBJECTS = """
import harness.contracts.translate, px4hil, px4hil.contracts.translate, px4hil.mission
from harness.contracts import Check, Samples, rule
from harness.errors import BenchError, FirmwareError, UnavailableError
from harness.fixtures import causes, needs, parameters, requirement
from harness.run import mission
from harness.run.mission import above_home, change_speed, land, loiter, takeoff, waypoint
homes = (px4hil, px4hil.contracts, px4hil.mission)
names = [name for name in dir() if name[0] != "_" and callable(globals()[name])]
assert len(names) == 16 and mission.land is land
assert all(any(getattr(home, name, None) is globals()[name] for home in homes) for name in names)
assert harness.contracts.translate.to_v0 is px4hil.contracts.translate.to_v0
"""


def python(*arguments, cwd, env=None):
    result = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("in_a_clone", [False, True])
def test_the_old_names_give_the_same_objects(tmp_path, in_a_clone):
    python("-c", SAME_OBJECTS, cwd=ROOT if in_a_clone else tmp_path)
    assert python("-m", "harness", "--version", cwd=ROOT if in_a_clone else tmp_path).startswith("px4hil ")


@pytest.mark.parametrize("files", [["harness/__init__.py", "harness/errors.py"], ["harness/errors.py"]])
@pytest.mark.parametrize("first", [True, False])
def test_a_users_own_harness_wins_wherever_it_is_on_the_path(tmp_path, files, first):
    (tmp_path / "theirs/harness").mkdir(parents=True)
    for name in files:
        (tmp_path / "theirs" / name).write_text("THEIRS = True\n")
    code = f"import sys; sys.path.insert({0 if first else 99}, 'theirs'); import px4hil.errors, harness.errors as e"
    assert python("-c", f"{code}; print(e.THEIRS)", cwd=tmp_path) == "True\n"


def test_pytest_runs_beside_a_users_own_harness(tmp_path):
    (tmp_path / "harness.py").write_text("LIMIT = 3\n")
    (tmp_path / "test_it.py").write_text(
        "import harness\nfrom px4hil import needs, requirement\n\n"
        "@requirement('A-B', 'Both are there')\ndef test_it(measure):\n    measure('limit', harness.LIMIT, near=3)\n"
    )
    assert "1 passed" in python("-m", "pytest", "--px4hil-no-report", cwd=tmp_path)


def test_shipped_tests_use_only_what_is_listed_as_public():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    assert set(px4hil.__all__) <= listed
    for path in (ROOT / "testplans").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        # The import rules see imports. This is what they cannot: the plugin's own fixture, and private members.
        assert "px4hil_case" not in {node.arg for node in nodes if isinstance(node, ast.arg)}, path
        members = [node for node in nodes if isinstance(node, ast.Attribute) and re.match(r"_[a-z]", node.attr)]
        own = {"self", "_replace", "_asdict", "_make"}
        assert [it.attr for it in members if not own & {it.attr, getattr(it.value, "id", "")}] == [], path
