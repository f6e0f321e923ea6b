"""Nothing arms by accident, and every exit leaves the bench safe."""

import math

import pytest

from px4hil.bench.board.interlock import FORCE, Interlock, InterlockError, reports
from px4hil.bench.config.file import load_bench_file
from px4hil.bench.core.modes import Mode
from px4hil.link.commands import command
from px4hil.link.dialect import mav
from px4hil.link.frames import Packer
from px4hil.link.link import Link, NoAnswerError
from px4hil.link.shell import Shell
from px4hil.rig.instruments.rack import Rack
from support.desk import connected, gets_a_height

HIL, ARMED = mav.MAV_MODE_FLAG_HIL_ENABLED, mav.MAV_MODE_FLAG_SAFETY_ARMED
ARM = mav.MAV_CMD_COMPONENT_ARM_DISARM


def long(number, *params):
    return mav.MAVLink_command_long_message(1, 1, number, 0, *params, *[0] * (7 - len(params)))


ROADS = {
    "arm": long(ARM, 1),
    "forced arm": long(ARM, 1, FORCE),
    "arm with NaN": long(ARM, math.nan),
    "arm as COMMAND_INT": mav.MAVLink_command_int_message(1, 1, 0, ARM, 0, 0, 1, 0, 0, 0, 0, 0, 0),
    "mission start": long(mav.MAV_CMD_MISSION_START),
    "armed mode": long(mav.MAV_CMD_DO_SET_MODE, ARMED | 1, 3),
    "SET_MODE": mav.MAVLink_set_mode_message(1, ARMED | 1, 0),
    "actuator test": long(mav.MAV_CMD_ACTUATOR_TEST, 1),
    "motor test": long(mav.MAV_CMD_DO_MOTOR_TEST, 1),
    "ESC calibration": long(mav.MAV_CMD_PREFLIGHT_CALIBRATION, 0, 0, 0, 0, 0, 0, 1),
    "stick gesture": mav.MAVLink_manual_control_message(1, 0, 0, 0, 1000, 0),
    "shell arm": "commander arm -f",
    "shell takeoff": "ver all;  commander   takeoff",
    "shell quoted": 'commander "arm"',
    "shell across two messages": f"echo {'x' * 52}; commander arm",
    "shell actuator test": "actuator_test set -m 1 -v 0.2",
}


class Heard:
    """A port on which one heartbeat has come."""

    name = "heard"

    def __init__(self, flags):
        self.sent = b""
        self._beat = Packer(1, 1).message(mav.MAVLink_heartbeat_message(2, mav.MAV_AUTOPILOT_PX4, flags, 0, 0, 3))

    def read(self, _timeout_s):
        return self._beat

    def write(self, data):
        self.sent += data


def gets_through(road, propellers_off, flags, live_outputs=""):
    link, port = Link(), Heard(flags)
    link.attach(port)
    link.poll(0)
    link.guards.append(Interlock(link, propellers_off, lambda: live_outputs))
    try:
        Shell(link).run(road, timeout_s=0) if isinstance(road, str) else link.send(road)
    except (InterlockError, NoAnswerError) as error:
        assert bool(port.sent) == isinstance(error, NoAnswerError)
    return bool(port.sent)


@pytest.mark.parametrize("road", ROADS.values(), ids=ROADS)
def test_arming_takes_the_file_the_hil_flag_and_dead_outputs(road):
    opened = [(off, flags) for off in (False, True) for flags in (0, HIL) if gets_through(road, off, flags)]
    assert opened == [(True, HIL)]
    assert not gets_through(road, True, HIL, "PWM_MAIN_FUNC1 is 101")


def test_a_refused_half_of_a_line_is_refused_again():
    interlock = Interlock(Link(), False, str)

    def types(text):
        interlock(mav.MAVLink_serial_control_message(10, 0, 0, 0, len(text), text.ljust(70, b"\0")))

    types(b"commander a")
    for _ in range(2):
        with pytest.raises(InterlockError):
            types(b"rm\n")


@pytest.mark.parametrize("road", [long(ARM, 0), long(mav.MAV_CMD_DO_SET_MODE, 1, 4, 3), "commander status"])
def test_what_is_harmless_always_gets_through(road):
    assert gets_through(road, False, ARMED)


@pytest.mark.parametrize("road", [long(ARM, 0, FORCE), "commander disarm -f"])
def test_a_forced_disarm_goes_only_to_a_simulation(road):
    assert gets_through(road, False, ARMED | HIL)
    assert not gets_through(road, True, ARMED)


def test_with_propellers_on_flying_is_not_run_and_arming_is_refused(desk):
    desk.describe("board")
    with desk.run() as test:
        flying = test(gets_a_height, Mode.FLYING)
        arming = test(lambda case: command(case.bench.link, ARM, 1, FORCE))
    assert (flying.outcome, arming.outcome) == ("not run", "bench error")
    assert "propellers_off" in flying.detail
    assert "propellers_off" in arming.detail


def test_a_board_that_is_armed_outside_hil_is_left_alone(desk):
    before = desk.state()
    with connected(desk.board.port) as link:
        command(link, ARM, 1, FORCE)
    with desk.run() as test:
        record = test(gets_a_height)
    assert record.outcome == "bench error"
    assert "armed and not in HIL mode" in record.detail
    assert (desk.state(), desk.journals) == (before, [])
    with connected(desk.board.port) as link:
        assert reports(link, ARMED)


def test_ctrl_c_disarms_stops_motion_and_switches_off_and_the_next_run_switches_on(desk):
    before = desk.state()
    desk.describe(safety=desk.board.bench["safety"] | {"supply_safe_state": "off"})

    def interrupted(case):
        command(case.bench.link, ARM, 1, FORCE)
        case.bench.rack.table.turn(30)
        case.timeline.wait(1)
        assert case.bench.rack.table.rate_deg_s() > 0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), desk.run() as test:
        test(interrupted, Mode.FLYING)
    assert (desk.errors, desk.state()) == ([], before)
    file = load_bench_file(desk.file)
    rack = Rack(file.instruments, file.safety, print)
    assert (rack.table.rate_deg_s(), rack.supply.voltage_v()) == (0, 0)
    rack.close()

    with desk.run() as test:
        assert test(gets_a_height).outcome == "passed"


def test_the_next_test_finds_the_instruments_at_rest(desk):
    def leaves_a_mess(case):
        case.bench.rack.table.turn(30)
        case.bench.rack.supply.set_voltage(5.4)
        case.timeline.wait(1)

    def looks(case):
        case.timeline.wait(1)
        assert case.bench.rack.table.rate_deg_s() == 0
        assert case.bench.rack.supply.voltage_v() == pytest.approx(5, abs=0.1)

    with desk.run() as test:
        assert [test(body, Mode.PHYSICAL).detail for body in (leaves_a_mess, looks)] == ["", ""]
