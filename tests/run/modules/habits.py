# ruff: noqa: SIM105, E722
"""Habits and slips of people who know pytest. The title of each is its right outcome, and part of what it must say."""

import contextlib
import logging
import threading
import unittest

import allure
import numpy as np
import pytest

from px4hil import FirmwareError, causes, needs, parameters, requirement


def ends(title):
    return requirement("HABIT", title)


@pytest.fixture
def position(capture):
    return capture("vehicle_local_position")


@pytest.fixture
def settled(position):
    position.wait_for(z_valid=True, within_s=5)
    return position


@pytest.fixture
def lose_a_packet(px4hil_case, vehicle):
    def lose():
        reassembler = px4hil_case.bench.stream._reassembler
        reassembler.push = lambda *_: delattr(reassembler, "push") or b""
        vehicle.wait(0.3)

    return lose


def break_a_rule(sensors, capture):
    sensors.scan.on({0: 100}, frame=7)
    capture("obstacle_distance").wait_for(frame=7, within_s=1)


# One verdict


@ends("failed: OBST-FRAME")
def test_broken_rule(sensors, capture):
    break_a_rule(sensors, capture)


@ends("failed: OBST-FRAME")
def test_rule_after_a_subtest(sensors, capture, measure, subtests):
    with subtests.test("first"):
        measure("fine", 0, high=1)
    with subtests.test("second"):
        break_a_rule(sensors, capture)


@ends("failed: error was 2")
def test_measurement_in_a_subtest(measure, subtests):
    for value in (2, 0):
        with subtests.test(value=value):
            measure("error", value, high=1)


@ends("not run: not here")
def test_skip_in_a_subtest(measure, subtests):
    measure("fine", 0, high=1)
    with subtests.test("skipped"):
        pytest.skip("not here")


@pytest.fixture
def measured_afterwards(measure):
    yield
    measure("drift", 99, "m", high=1)


@ends("failed: drift was 99 m")
def test_measurement_in_teardown(measured_afterwards, measure):
    measure("drift at first", 0, "m", high=1)


@pytest.fixture
def expected_afterwards(position):
    yield
    position.expect(xy_valid=True, for_s=0.2)


@ends("failed: should have stayed True")
def test_expect_in_teardown(expected_afterwards, settled):
    pass


@pytest.fixture
def recipe(request):
    yield
    assert request.node.rep_call.passed


@ends("passed")
def test_fixture_that_reads_the_report_of_the_call(recipe, measure):
    measure("fine", 0, high=1)


@ends("expected to fail: OBST-FRAME")
@pytest.mark.xfail(reason="known", strict=True, raises=AssertionError)
def test_xfail_of_a_rule(sensors, capture):
    break_a_rule(sensors, capture)


@ends("expected to fail: error was 2")
@pytest.mark.xfail
def test_xfail_of_a_measurement(measure):
    measure("error", 2, high=1)


@ends("crashed: XPASS(strict)")
@pytest.mark.xfail(strict=True)
def test_strict_xfail_that_passes(measure):
    measure("fine", 0, high=1)


class TestAsUnittest(unittest.TestCase):
    @ends("failed: 1 != 2")
    def test_unittest(self):
        self.assertEqual(1, 2)


# A failure stays one


@ends("failed: did not show xy_valid = True")
def test_caught_wait(position):
    with contextlib.suppress(AssertionError):
        position.wait_for(xy_valid=True, within_s=0.2)


@ends("failed: did not show xy_valid = True")
def test_wait_in_raises_and_then_a_skip(position):
    with pytest.raises(FirmwareError):
        position.wait_for(xy_valid=True, within_s=0.2)
    pytest.skip("no fix today")


@ends("crashed: did you mean xy_valid?")
def test_caught_slip(settled):
    try:
        settled.wait_for(xy_vaild=True, within_s=1)
    except:
        pass


@ends("failed: should have stayed True")
def test_wrong_value_beside_a_lost_packet(settled, lose_a_packet):
    lose_a_packet()
    settled.expect(xy_valid=True, for_s=0.2)


@ends("failed: height was")
def test_measurement_beside_a_lost_packet(settled, lose_a_packet, measure):
    lose_a_packet()
    measure("height", -settled.history()["z"][-1], "m", near=50, within=1)


@ends("inconclusive: undecided: samples was")
def test_count_beside_a_lost_packet(settled, lose_a_packet, measure):
    lose_a_packet()
    measure("samples", len(settled.history()), low=1e6)


@ends("failed: assert 1 == 2")
def test_assert_in_a_thread(measure):
    def check():
        assert int("1") == 2

    measure("fine", 0, high=1)
    thread = threading.Thread(target=check)
    thread.start()
    thread.join()


@ends("crashed: should return None")
def test_return_for_assert(settled):
    return settled.record(for_s=0.1)["xy_valid"].all()


KEPT = []


@ends("passed")
def test_keeps_its_fixture(measure):
    KEPT.append(measure)
    assert measure.that("it says whether it held", True)


@ends("crashed: which has ended")
def test_uses_the_fixture_of_an_earlier_test(measure):
    measure("fine", 0, high=1)
    KEPT[0]("error", 2, high=1)


@ends("failed: error was nan")
@pytest.mark.filterwarnings("ignore")
def test_overruled_by_a_hook_and_masked(measure):
    measure("error", np.ma.masked_all(3).max(), high=1)


@ends("crashed: did you mean vehicle_attitude?")
@needs(topics="vehicle_atitude")
def test_misspelt_topic_that_it_needs(measure):
    measure("fine", 0, high=1)


@ends("crashed: did you mean assert?")
def test_comparison_for_assert(settled):
    settled.latest().z > 100  # noqa: B015


# What counts as a check


@ends("crashed: checked nothing")
def test_nothing_but_a_fixture(settled, vehicle, measure):
    vehicle.wait(0.1)
    measure("no limits", 400)
    for row in []:
        assert row
    assert True


@ends("crashed: checked nothing")
def test_stimulus_that_no_rule_answers(sensors, vehicle):
    sensors.sticks.on()
    vehicle.wait(0.2)
    sensors.scan.on({0: 100})


@ends("passed")
def test_rules_on_its_stimulus(sensors, vehicle):
    sensors.scan.on({0: 100})
    vehicle.wait(0.3)


@ends("passed")
def test_plain_assert(vehicle):
    assert vehicle.get_parameter("EKF2_OF_QMIN") == 1


@ends("passed")
def test_numpy_assert(vehicle):
    np.testing.assert_allclose(vehicle.get_parameter("EKF2_OF_QMIN"), 1)


# The user's mistakes are never the firmware's


@ends("crashed: did you mean physical?")
@needs("phisical")
def test_misspelt_need(measure):
    measure("fine", 0, high=1)


@ends("crashed: did you mean OBST-FRAME?")
@causes("OBST-FRAM", topic="obstacle_distance")
def test_misspelt_rule(measure):
    measure("fine", 0, high=1)


@ends("crashed: did you mean obstacle_distance?")
@causes("OBST-FRAME", topic="obstacle_distanse")
def test_misspelt_topic_of_a_rule(measure):
    measure("fine", 0, high=1)


@ends("crashed: use one of them")
def test_sensors_and_flight(sensors, flight):
    flight.hover()


@ends("crashed: did you mean px4hil's @parameters?")
@pytest.mark.parameters(EKF2_OF_QMIN=7)
def test_mark_for_a_decorator(measure):
    measure("fine", 0, high=1)


@ends("crashed: must be a number")
@parameters(EKF2_OF_QMIN="7")
def test_text_for_a_parameter(measure):
    measure("fine", 0, high=1)


@ends("crashed: another vehicle")
def test_another_airframe(vehicle):
    vehicle.set_parameters(SYS_AUTOSTART=4001)
    vehicle.reboot()


@ends("crashed: FileNotFoundError")
def test_missing_file_of_its_own(measure):
    open("expected.csv").close()  # noqa: PTH123


@ends("not run: has no field hagl_max in this build")
def test_field_of_another_release(position):
    position.wait_for(hagl_max=0, within_s=1)


@ends("passed")
def test_arguments_that_make_no_sense(px4hil_case, measure, position, capture, vehicle):
    silent = capture("vehicle_optical_flow")
    slips = {
        "did you mean high=0.5?": lambda: measure("error", 400, "m", within=0.5),
        "but not both": lambda: measure("error", 400, near=400, high=1),
        "is above high": lambda: measure("error", 1, low=2, high=0),
        "is negative": lambda: measure("error", 1, near=1, within=-1),
        "the third argument is the unit": lambda: measure("error", 400, 0.5),
        "is 2 numbers": lambda: measure("error", np.zeros(2), high=1),
        "did you mean measure.that": lambda: measure("valid", False),
        "did you mean all": lambda: measure.that("all valid", [False, False]),
        "is a generator": lambda: measure.that("all valid", (each for each in [False])),
        "is a function": lambda: measure.that("all valid", np.zeros(2).all),
        "is the float": lambda: measure.that("small", 400.0),
        "the name comes first": lambda: measure.that(False, "valid"),
        "text for the message": lambda: measure.that("count", 3, 5),
        "name the values": lambda: position.expect(for_s=1),
        "did you mean xy_valid=True?": lambda: position.wait_for("xy_valid", within_s=1),
        "give a number": lambda: position.wait_for(xy_valid="False", within_s=1),
        "holds one value": lambda: position.wait_for(xy_reset_counter=[1, 2], within_s=1),
        "cannot hold that": lambda: silent.wait_for(quality=300, within_s=1),
        "did you mean quality?": lambda: silent.expect(qualty=1, for_s=1),
        "True or False for each": lambda: position.wait_for(lambda rows: rows["z"], within_s=5),
        "not negative": lambda: vehicle.wait(-1),
        "did you mean not?": lambda: measure.that("not valid", ~position.wait_for(within_s=5).xy_valid),
        "did you mean xy_valid?": lambda: position.history()["xy_vaild"],
        "did you mean vehicle.reboot()?": lambda: vehicle.shell("reboot"),
        "is an instance": lambda: capture("vehicle_local_position", "x"),
    }
    for said, slip in slips.items():
        with pytest.raises(Exception) as caught:
            slip()
        assert said in str(caught.value)
        assert px4hil_case.timeline.troubles.pop() is caught.value, "it must count even though it was caught"


# Allure is the user's too


@ends("failed: error was 2")
@allure.severity(allure.severity_level.CRITICAL)
@allure.link("https://example.org/spec", name="The spec")
@allure.link("javascript:alert(1)")
@pytest.mark.slow
def test_says_much(position, measure):
    """Its docstring, with <b>no</b> markup."""
    print("printed")
    logging.getLogger("mine").warning("logged")
    with allure.step("outer"):
        position.wait_for(z_valid=True, within_s=5)
        with allure.step("inner"):
            allure.attach("a,b", name="table", attachment_type=allure.attachment_type.CSV)
            measure("error", 2, high=1)
    allure.dynamic.tag("late")
