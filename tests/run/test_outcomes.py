"""Every way in which a test can end, in one run on the virtual bench."""

import itertools
import xml.etree.ElementTree as ET

import pytest
from pyulog import ULog

from support.plans import run_plan, write_plan

SOURCE = """
    POSITION = "vehicle_local_position"

    @requirement("A-PASS", "Passes")
    @parameters(EKF2_OF_QMIN=7)
    def test_passes(sensors, capture, measure, vehicle):
        assert vehicle.get_parameter("EKF2_OF_QMIN") == 7
        vehicle.set_parameters(NAV_ACC_RAD=3.5)
        measure("time", capture(POSITION).wait_for(z_valid=True, within_s=5).after_s, "s", high=5)

    @requirement("A-UNDONE", "Finds the last test's parameters put back")
    def test_undone(vehicle):
        assert (vehicle.get_parameter("EKF2_OF_QMIN"), vehicle.get_parameter("NAV_ACC_RAD")) == (1, 10)

    @requirement("A-DECLARED", "Declares its bad input")
    @causes("OBST-FRAME", topic="obstacle_distance")
    def test_declared(sensors, capture):
        sensors.scan.on({0: 100}, frame=7)
        capture("obstacle_distance").wait_for(frame=7, within_s=1)

    @requirement("A-TOPIC", "Adds a topic as it goes, and reboots")
    def test_topic(sensors, capture, vehicle):
        attitude = capture("vehicle_attitude")
        attitude.wait_for(within_s=5)
        vehicle.reboot()
        assert attitude.wait_for(within_s=5).q[0] > 0.9

    @requirement("A-CONTRACT", "Asserts nothing about its bad input")
    def test_contract(sensors, vehicle):
        sensors.scan.on({0: 100}, frame=7)
        vehicle.wait(0.2)

    @requirement("A-STALE", "Must not be answered by a sample from before its last wait")
    def test_stale(sensors, capture, vehicle):
        sensors.gnss.on()
        capture(POSITION).wait_for(xy_valid=True, within_s=10)
        sensors.gnss.off()
        vehicle.wait(7)
        capture(POSITION).wait_for(xy_valid=True, within_s=1)

    @requirement("A-SILENT", "Expects something of a topic that is never published")
    def test_silent(sensors, capture):
        capture("vehicle_optical_flow").expect(quality=0, for_s=0.5)

    @requirement("A-MEASURE", "Goes on after a measurement fails")
    def test_measure(measure):
        measure("first", 3, "m", high=2)
        measure("second", math.nan, "m", low=0)
        measure.that("the third is reached", True)

    @requirement("A-ASSERT", "Fails an assert")
    def test_assert(sensors, capture):
        assert capture(POSITION).wait_for(z_valid=True, within_s=5).z > 100

    @requirement("A-CRASH", "Has a bug")
    def test_crash(sensors):
        {}["oops"]

    @requirement("A-NEEDS", "Needs what no bench has")
    @needs("wind_tunnel")
    def test_needs(sensors):
        pass

    @requirement("A-FIELD", "Reads a field that the build lacks")
    def test_field(sensors, capture):
        capture(POSITION).wait_for(xy_vaild=True, within_s=5)

    @requirement("A-SKIP", "Is skipped")
    @pytest.mark.skip(reason="not today")
    def test_skip(sensors):
        pass

    @requirement("A-XFAIL", "Is expected to fail, and passes")
    @pytest.mark.xfail
    def test_xfail(sensors):
        pass

    @requirement("A-DESELECTED", "Is left out")
    def test_left_out(sensors):
        pass
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcomes")
    result, record = run_plan(folder, write_plan(folder, SOURCE), "--", "-k", "not left_out")
    return folder / "run", result, {case.requirement: case for case in record.cases}


@pytest.mark.parametrize(
    ("requirement", "outcome", "detail"),
    [
        ("A-PASS", "passed", ""),
        ("A-UNDONE", "passed", ""),
        ("A-DECLARED", "passed", ""),
        ("A-TOPIC", "passed", ""),
        ("A-CONTRACT", "failed", "OBST-FRAME  obstacle_distance[0].frame is 7"),
        ("A-STALE", "failed", "did not show xy_valid = True within 1 s; its last sample, at"),
        ("A-SILENT", "failed", "vehicle_optical_flow[0] was not published"),
        ("A-MEASURE", "failed", "first was 3 m, but must be at most 2 m"),
        ("A-ASSERT", "failed", "spec      msg/VehicleLocalPosition.msg, z\n"),
        ("A-CRASH", "crashed", "KeyError: 'oops'"),
        ("A-NEEDS", "crashed", "there is no such need"),
        ("A-FIELD", "crashed", "has no field xy_vaild, in this build or in any release of PX4; did you mean xy_valid?"),
        ("A-SKIP", "not run", "not today"),
        ("A-XFAIL", "expected to fail", ""),
        ("A-DESELECTED", "deselected", ""),
    ],
)
def test_outcome(run, requirement, outcome, detail):
    case = run[2][requirement]
    assert case.outcome == outcome, case.detail
    assert detail in case.detail


def test_a_failure_names_its_stimulus_spec_and_evidence(run):
    lines = run[2]["A-STALE"].detail.splitlines()
    assert lines[1].startswith("  stimulus  GNSS off at ")
    assert lines[4].startswith("  at        ") and "test_mine.py:" in lines[4]
    assert lines[2:4] == ["  spec      msg/VehicleLocalPosition.msg, xy_valid", "  evidence  evidence/test_stale.ulg"]
    assert lines[0] in run[1].stdout
    assert run[1].returncode == 1


def test_measurements_after_a_failed_one_are_taken(run):
    case = run[2]["A-MEASURE"]
    assert [each.value for each in case.measurements] == [3, None, 1]
    assert [seen.finding.field for seen in case.violations] == ["first", "second"]


def test_a_declared_finding_is_kept_on_record(run):
    assert [seen.finding.rule for seen in run[2]["A-DECLARED"].declared] == ["OBST-FRAME"]


def test_each_boot_has_a_log_that_opens_in_pyulog(run):
    folder, _, cases = run
    logs = [name for name in cases["A-TOPIC"].evidence if name.endswith(".ulg")]
    assert len(logs) == 3
    assert len(ULog(str(folder / logs[-1])).get_dataset("vehicle_attitude").data["timestamp"]) > 0


def test_the_run_folder_is_as_designed(run):
    folder, _, cases = run
    assert {path.name for path in folder.iterdir()} == {
        "run.json",
        "junit.xml",
        "summary.md",
        "allure-results",
        "evidence",
    }
    assert len(list(ET.parse(folder / "junit.xml").iter("testcase"))) == len(cases)


def test_a_long_test_is_saved_in_parts_that_overlap(tmp_path):
    source = """
        import px4hil.run.case
        px4hil.run.case.MAX_LOG_BYTES = 200_000

        @requirement("A-LONG", "Breaks a rule late")
        def test_long(sensors, capture, vehicle):
            sensors.gnss.on()
            vehicle.wait(15)
            sensors.scan.on({0: 100}, frame=7)
            vehicle.wait(10)
            assert len(capture("vehicle_local_position").history()) > 2900
    """
    (case,) = run_plan(tmp_path, write_plan(tmp_path, source))[1].cases
    logs = [name for name in case.evidence if name.endswith(".ulg")]
    stamps = [ULog(str(tmp_path / "run" / log)).get_dataset("vehicle_local_position").data["timestamp"] for log in logs]
    assert len(logs) > 3
    assert all(earlier[-1] in later for earlier, later in itertools.pairwise(stamps))
    assert {(seen.finding.rule, seen.stimulus[:7]) for seen in case.violations} == {("OBST-FRAME", "scan on")}
    assert not case.unproven


def test_what_follows_a_break_in_our_own_stimuli_is_not_held_against_the_firmware(tmp_path):
    source = """
        @requirement("A-STARVED", "Breaks a rule after the IMU has been away")
        def test_starved(px4hil_case, sensors, vehicle):
            sensors.scan.on({0: 100}, frame=7)
            vehicle.wait(0.5)
            px4hil_case.bench.feed.imus = 0
            vehicle.wait(0.5)
            px4hil_case.bench.feed.imus = 1
            vehicle.wait(0.5)

        @requirement("A-PAUSED", "Fails a check after the feed has stood still")
        def test_paused(px4hil_case, measure):
            px4hil_case.bench.feed.longest_pause_us = 400_000
            measure("anything", 1, high=0)

        @requirement("A-LATE", "Finds the estimate wrong after the IMU has been a little late")
        def test_late(px4hil_case, vehicle, capture, measure):
            vehicle.wait(0.5)
            px4hil_case.bench.feed.imus = 0
            vehicle.wait(0.08)
            px4hil_case.bench.feed.imus = 1
            measure("height", capture("vehicle_local_position").wait_for(z_valid=True, within_s=5).z, low=100)
    """
    result, record = run_plan(tmp_path, write_plan(tmp_path, source))
    assert [case.outcome for case in record.cases] == ["inconclusive"] * 3
    assert "had no IMU samples for 0." in record.cases[0].detail
    assert "too busy to feed the sensors for 0.40 s" in record.cases[1].detail
    assert result.returncode == 3
