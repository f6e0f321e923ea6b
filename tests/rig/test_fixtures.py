"""The equipment fixtures, in a user's own plan. `px4hil faults --prove` runs the rig plan itself."""

import os

import pytest

from support import needs_sitl
from support.plans import run_plan, write_plan
from support.virtual_process import VirtualProcess

PLAN = """
    @requirement("A-MOVES", "Uses instruments")
    @needs("physical")
    def test_moves(table, relay, multimeter, vehicle, measure):
        table.turn(-20)
        vehicle.wait(0.2)
        measure("rate", table.rate_deg_s(), near=-20)
        with vehicle.outage():
            relay.off()
            measure("current without power", multimeter.current_a(), high=0)

    @requirement("A-EMULATES", "Uses an emulator")
    @needs("physical")
    def test_emulates(tfmini, vehicle):
        tfmini.on(1.27)
        tfmini.corrupt(0.5)
        vehicle.wait(0.2)
        tfmini.off()
        assert tfmini.frames_corrupted
        assert "not running" not in vehicle.shell("tfmini status")

    @requirement("A-AFTER", "Finds all at rest")
    @needs("physical")
    def test_after(table, vehicle):
        vehicle.wait(0.2)
        assert table.rate_deg_s() == 0
        assert "not running" in vehicle.shell("tfmini status")

    @requirement("A-NO-DRIVER", "The build lacks its driver")
    @needs("physical")
    def test_no_driver(sf45):
        pass

    @requirement("A-NO-SUPPLY", "The bench lacks it")
    @needs("physical")
    def test_no_supply(power_supply):
        pass

    @requirement("A-NO-EMULATOR", "The bench lacks it")
    @needs("physical")
    def test_no_emulator(ublox):
        pass
"""


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with VirtualProcess(folder / "board") as virtual, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PX4HIL_STATE_DIR", str(folder / "state"))
        virtual.mishap("no-module lightware_sf45_serial")
        del virtual.bench["instruments"]["supply"], virtual.bench["emulators"]["ublox"]
        _, record = run_plan(folder, write_plan(folder, PLAN), "--bench", virtual.bench_file(folder / "bench.toml"))
    return {case.requirement: case for case in record.cases}


def stimuli(case):
    return {step.text: step for step in case.steps if step.kind == "stimulus"}


def test_equipment_has_its_effects_and_comes_to_rest(cases):
    for name in ("A-MOVES", "A-EMULATES", "A-AFTER"):
        assert cases[name].outcome == "passed", cases[name].detail


def test_actions_are_stimuli_in_firmware_time(cases):
    moves = stimuli(cases["A-MOVES"])
    assert list(moves)[:3] == ["table turns at -20 deg/s", "outage", "relay told to open"]
    assert moves["relay told to open"].start_us == moves["outage"].start_us
    assert list(stimuli(cases["A-EMULATES"]))[:4] == [
        "shell: tfmini start -d /dev/ttyS2",
        "tfmini on: 1.27 m",
        "tfmini corrupts 50% of its frames",
        "tfmini off",
    ]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("A-NO-DRIVER", "this build has no lightware_sf45_serial driver"),
        ("A-NO-SUPPLY", "has no power supply"),
        ("A-NO-EMULATOR", "has no ublox"),
    ],
)
def test_what_is_missing_is_the_reason_for_not_running(cases, name, reason):
    assert cases[name].outcome == "not run"
    assert reason in cases[name].detail


@needs_sitl
def test_a_simulator_build_runs_its_own_driver(tmp_path):
    options = ("--sitl", os.environ["PX4HIL_SITL"], "--only", "RIG-TFMINI-CORRUPT")
    (case,) = [case for case in run_plan(tmp_path, "rig", *options)[1].cases if case.outcome != "deselected"]
    if "has no tfmini driver" in case.detail:
        pytest.skip(case.detail)
    assert case.outcome == "passed", case.detail
