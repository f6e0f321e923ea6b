"""The virtual controller's protocols, as a plain MAVLink client sees them."""

import struct
import subprocess
import sys

import pytest
from pymavlink.dialects.v20 import common as mav

from px4hil.virtual.catalog import all_faults
from support import virtual_wire
from support.virtual_wire import NAN, list_topics

start = virtual_wire.start
ACK, NAK = 128, 129


def of_kind(messages, kind):
    return [message for message in messages if message.get_type() == kind]


def clock_ms(board):
    return of_kind(board.settle(), "TIMESYNC")[0].tc1 // 10**6


@pytest.mark.parametrize("options", [[], ["--tcp"]])
def test_it_outlives_its_clients_and_runs_in_real_time(start, options):
    board = start("--real-time", *options)
    first = clock_ms(board)
    board.port.close()
    board.connect()
    assert board.command(mav.MAV_CMD_USER_1, 1) == mav.MAV_RESULT_DENIED
    assert board.expect("HEARTBEAT") and clock_ms(board) > first
    assert board.command(mav.MAV_CMD_DO_FLIGHTTERMINATION) == mav.MAV_RESULT_UNSUPPORTED


def test_lockstep_counts_ticks_and_a_reboot_keeps_parameters_and_mission(start):
    board = start("--layout", "v0")
    assert board.upload((mav.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, NAN, 10, 5), request="MISSION_REQUEST") == 0
    board.reboot(SYS_HITL=1, CP_DIST=2.5)
    before_ms = clock_ms(board)
    board.run(2)
    assert clock_ms(board) == clock_ms(board) == before_ms + 2000
    assert board.expect("HEARTBEAT").base_mode & mav.MAV_MODE_FLAG_HIL_ENABLED  # With the clock standing still.

    for name in (b"SYS_HITL", b"NO_SUCH", b"CP_DIST"):
        board.link.param_request_read_send(1, 1, name, -1)
    hitl, distance = of_kind(board.settle(), "PARAM_VALUE")
    assert (struct.pack("<f", hitl.param_value), hitl.param_type) == (b"\1\0\0\0", mav.MAV_PARAM_TYPE_INT32)
    assert distance.param_value == 2.5
    board.link.param_request_list_send(1, 1)
    assert [each.param_index for each in of_kind(board.settle(), "PARAM_VALUE")] == list(range(hitl.param_count))

    assert board.upload((mav.MAV_CMD_NAV_FOLLOW, 0, 0, 0, 0, 0, 5), request="MISSION_REQUEST") == 3
    board.link.mission_request_int_send(1, 1, 0)
    assert board.expect("MISSION_ITEM_INT").command == mav.MAV_CMD_NAV_WAYPOINT
    board.upload()
    board.link.mission_request_list_send(1, 1)
    assert board.expect("MISSION_COUNT").count == 0


def test_the_shell_names_the_build_and_shows_topics(start):
    board = start("--fault", "xy-valid-sticks", "--fault", "unused-limit-zero")
    version = board.shell("ver all")
    assert "ver all\nHW arch: PX4HIL_VIRTUAL\nPX4 git-hash: " in version
    assert "\nFaults: unused-limit-zero xy-valid-sticks\nnsh> " in version
    assert board.shell("frobnicate now").startswith("frobnicate now\nnsh: frobnicate: command not found\nnsh> ")
    assert "never published" in board.shell("listener obstacle_distance")
    assert "    vz_max: 0.00000\n" in board.shell("listener vehicle_local_position")
    assert "    current (position_setpoint):\n" in board.shell("listener position_setpoint_triplet")
    assert "NAV_ACC_RAD" in board.shell("param show NAV_A*")
    assert "not running" in board.shell("ekf2 stop; ekf2 status")


def test_ftp_moves_files_and_stays_on_the_card(start, tmp_path):
    board = start()
    sequence = iter(range(0, 60000, 500))

    def ftp(opcode, data=b"", offset=0, size=None):
        header = struct.pack("<HBBBBBxI", next(sequence), 0, opcode, size or len(data), 0, 0, offset)
        board.link.file_transfer_protocol_send(0, 1, 1, (header + data).ljust(251, b"\0"))
        replies = [bytes(message.payload) for message in of_kind(board.settle(), "FILE_TRANSFER_PROTOCOL")]
        return [(reply[3], reply[12 : 12 + reply[4]]) for reply in replies]

    assert ftp(9, b"/fs/microsd/a") == [(ACK, b"")]
    assert ftp(9, b"/fs/microsd/a") == [(NAK, b"\x08")]
    ftp(6, b"/fs/microsd/a/f")
    assert ftp(4, b"/fs/microsd/a/f") == [(NAK, b"\x05")]
    ftp(7, b"12345")
    ftp(7, b"6789", offset=5)
    ftp(1)
    assert ftp(3, b"/fs/microsd/a") == [(ACK, b"Ff\t9\0")]
    assert ftp(14, b"/fs/microsd/a/f") == [(ACK, struct.pack("<I", 0x2DFD2D88))]
    content = bytes(range(256)) * 2
    (tmp_path / "card/a/f").write_bytes(content)
    assert ftp(4, b"/fs/microsd/a/f") == [(ACK, struct.pack("<I", 512))]
    assert ftp(5, offset=3, size=2) == [(ACK, b"\3\4")]
    assert ftp(15) == [(ACK, content[:239]), (ACK, content[239:478]), (ACK, content[478:]), (NAK, b"\x06")]
    ftp(2)
    assert ftp(8, b"/fs/microsd/a/f") == ftp(10, b"/fs/microsd/a") == [(ACK, b"")]
    assert ftp(6, b"/fs/microsd/../escaped") == [(NAK, b"\x09")]
    assert ftp(6, b"/fs/microsdx") == [(NAK, b"\x0a")]
    assert not list((tmp_path / "card").iterdir())


def test_the_log_header_is_resent_and_the_topic_file_is_read_when_the_logger_starts(start, tmp_path):
    list_topics(tmp_path, "vehicle_local_position 100")
    board = start()
    board.reboot()
    board.acknowledges = False
    board.command(mav.MAV_CMD_LOGGING_START)
    assert [board.expect("LOGGING_DATA_ACKED").sequence for _ in range(2)] == [0, 0]
    assert board.command(mav.MAV_CMD_LOGGING_START) == mav.MAV_RESULT_TEMPORARILY_REJECTED
    board.command(mav.MAV_CMD_LOGGING_STOP)
    board.acknowledges = True
    list_topics(tmp_path, "# fast", "vehicle_local_position 0 0")

    def positions_in_two_seconds():
        board.start_log()
        board.run(2)
        return len(board.log().get_dataset("vehicle_local_position").data["x"])

    assert positions_in_two_seconds() == pytest.approx(20, abs=2)
    board.shell("logger stop; logger start -b 64")
    assert positions_in_two_seconds() == pytest.approx(250, abs=2)


def test_an_unknown_fault_is_bad_input(tmp_path):
    command = [sys.executable, "-m", "px4hil.virtual", "--dir", tmp_path, "--fault", "gremlin"]
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (result.returncode, result.stdout) == (2, "")
    assert "no fault named 'gremlin'" in result.stderr
    assert all_faults()["xy-counter-sticks"].description


def test_a_client_that_does_not_read_cannot_block_it(start):
    board = start()
    board.port.write_timeout = virtual_wire.DEADLINE_S
    for _ in range(30):  # Far more than a pseudo-terminal holds.
        board.link.param_request_list_send(1, 1)
    board.port.write(bytes(200_000))
    assert board.close() == 0
