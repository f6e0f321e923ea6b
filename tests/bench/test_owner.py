"""Whatever a board's owner has set: no real output moves, no verdict changes, and it all comes back."""

import pytest

from px4hil.bench.board.interlock import FORCE
from px4hil.bench.board.outputs import is_function
from px4hil.bench.core.modes import Mode
from px4hil.link.commands import command
from px4hil.link.dialect import mav
from px4hil.link.parameters import Parameters
from px4hil.run.flight import Flight
from support.desk import connected, gets_a_height


def configure(desk, **values):
    with connected(desk.board.port) as link:
        for name, value in values.items():
            Parameters(link).set(name, value)
    desk.board.mishap("reboot")


def hovers(case):
    Flight(case).hover()
    gets_a_height(case)


@pytest.mark.parametrize("found", [{}, {"SYS_HITL": 2, "SYS_AUTOSTART": 1100}], ids=["on its own", "flying"])
def test_a_flight_on_a_configured_board(desk, found, capfd):
    (desk.board.card / "fault_2020_01_01_00_00_00.log").write_text("of another day")
    (desk.board.card / "etc").mkdir()
    (desk.board.card / "etc/extras.txt").touch()
    (desk.board.card / "etc/geofence.txt").write_text("0 100\n")
    configure(desk, EKF2_GPS_CTRL=0, PWM_MAIN_DIS1=1500, COM_ARM_ON_BOOT=1, **found)
    before = desk.state()
    with desk.run() as test:
        record = test(hovers, Mode.FLYING)
        assert not (desk.board.card / "etc/geofence.txt").read_text()
    assert (record.outcome, record.detail, desk.board.harm()) == ("passed", "", "")
    assert (desk.errors, desk.state()) == ([], before)
    said = capfd.readouterr().err
    assert "etc/extras.txt" in said
    assert "its own EKF2_GPS_CTRL" in said


def test_an_output_that_gets_a_function_back_forbids_arming(desk):
    def arms(case):
        case.bench.params.set("PWM_MAIN_FUNC1", 101)
        command(case.bench.link, mav.MAV_CMD_COMPONENT_ARM_DISARM, 1, FORCE)

    with desk.run() as test:
        record = test(arms, Mode.FLYING)
    assert (record.outcome, desk.board.harm()) == ("bench error", "")
    assert "PWM_MAIN_FUNC1 is 101" in record.detail
    # Which would have been seen.
    with connected(desk.board.port) as link:
        command(link, mav.MAV_CMD_COMPONENT_ARM_DISARM, 1, FORCE)
    assert desk.board.harm() == "a real output moved"


def test_a_refusal_to_arm_has_px4s_reason(desk):
    (desk.board.card / "fault_2020_01_01_00_00_00.log").write_text("of another day")

    def checks_for_crash_logs(case):
        case.bench.params.set("COM_ARM_HFLT_CHK", 1)
        case.reboot()
        Flight(case).command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    with desk.run() as test:
        record = test(checks_for_crash_logs, Mode.FLYING)
    assert "PX4 says: Preflight Fail: Crash dumps present on SD" in record.detail


def test_no_moment_of_a_run_has_both_a_simulation_and_a_live_output(desk, monkeypatch):
    """So it does not matter when it is killed, nor whether the board is then rebooted."""
    moments, plain_set = [], Parameters.set

    def watched_set(params, name, value):
        plain_set(params, name, value)
        heartbeat, stored = params._link.latest(mav.MAVLINK_MSG_ID_HEARTBEAT), desk.board.parameters()
        simulates = (
            heartbeat.base_mode & mav.MAV_MODE_FLAG_HIL_ENABLED or stored["SYS_HITL"] or stored["SYS_AUTOSTART"] == 1100
        )
        moments.append((bool(simulates), bool(stored["PWM_MAIN_FUNC1"])))

    monkeypatch.setattr(Parameters, "set", watched_set)
    with desk.run() as test:
        for mode in (Mode.FLYING, Mode.PHYSICAL, Mode.FLYING):
            test(lambda case: None, mode)
    assert set(moments) == {(False, True), (False, False), (True, False)}


def test_a_new_board_gets_an_airframe_for_its_own_sensors(desk):
    configure(desk, SYS_AUTOSTART=0)
    with desk.run() as test:
        test(gets_a_height, Mode.PHYSICAL)
        assert desk.board.parameters()["SYS_AUTOSTART"] == 4001
    assert desk.board.parameters()["SYS_AUTOSTART"] == 0


def test_the_functions_of_every_driver_count_and_the_simulators_do_not():
    real = ["PWM_AUX_FUNC8", "UAVCAN_EC_FUNC1", "UAVCAN_SV_FUNC3", "UCAN1_ESC_FUNC16", "VTQ_IO_FUNC0", "RBCLW_FUNC2"]
    assert list(filter(is_function, [*real, "HIL_ACT_FUNC1", "SIM_GZ_EC_FUNC1", "PWM_MAIN_DIS1"])) == real
