"""Each ability on real PX4, and what the virtual bench makes of it."""

import os
from pathlib import Path

import pytest

from support import ROOT, needs_sitl
from support.plans import run_plan, write_plan

HERE = Path(__file__).parent
# What a build may lack. Anything else that is not run is px4hil's doing.
LACKING = ("this build ", "there is no working ")


def run(folder, module, *options):
    source = (HERE / module).read_text()
    _, record = run_plan(folder, write_plan(folder, source), *options)
    return record


def on_sitl(folder, module):
    return run(folder, module, "--sitl", Path(os.environ["PX4HIL_SITL"]).resolve())


@needs_sitl
@pytest.mark.parametrize(
    "module", ["carried.py", "flying.py", ROOT / "testplans/rig/test_ins.py"], ids=["carried", "flying", "ins"]
)
def test_each_ability_works(tmp_path, module):
    cases = [
        case
        for case in on_sitl(tmp_path, module).cases
        if not (case.outcome == "not run" and any(map(case.detail.__contains__, LACKING)))
    ]
    if not cases:
        pytest.skip("this build has nothing that these tests need")
    assert [(case.test, case.detail) for case in cases if case.outcome != "passed"] == []


@needs_sitl
def test_a_crash_fails_its_test_and_the_run_goes_on(tmp_path):
    record = on_sitl(tmp_path, "crashing.py")
    crash, afterwards = record.cases
    if crash.outcome == "passed":
        pytest.skip("this build survives the input")
    assert (crash.outcome, afterwards.outcome, record.errors) == ("failed", "passed", [])
    assert "PX4 crashed with SIGFPE" in crash.detail
    assert any(name.endswith(".ulg") for name in crash.evidence)


def test_what_the_virtual_controller_lacks_is_not_run(tmp_path):
    outcomes = {case.requirement: case.outcome for case in run(tmp_path, "carried.py").cases}
    del outcomes["A-MAVLINK-ENDS"]
    assert set(outcomes.values()) == {"not run"}
