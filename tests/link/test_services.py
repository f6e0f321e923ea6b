"""Parameters, shell, FTP, missions and the log stream, against the virtual controller."""

import math
import random

import pytest

from px4hil.errors import InputError, UnavailableError
from px4hil.link.commands import RefusedError, command
from px4hil.link.dialect import mav
from px4hil.link.ftp import Ftp, FtpError
from px4hil.link.logstream import LogStream
from px4hil.link.missions import MissionItem, read_mission, upload_mission
from px4hil.link.parameters import Parameters
from px4hil.link.shell import Shell
from px4hil.virtual.firmware.platform.param_defaults import DEFAULTS
from support.desk import connected
from support.virtual_process import VirtualProcess

CARD = "/fs/microsd"


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    with VirtualProcess(tmp_path_factory.mktemp("board")) as board, connected(board.port) as link:
        yield board, link


@pytest.fixture
def board(serial):
    yield serial[0]
    serial[0].mishap("loss 0")


@pytest.fixture
def link(serial):
    return serial[1]


@pytest.mark.parametrize("value", [5, -1, 0x7F800001, 0x7FC00000, -(2**31)])
def test_an_integer_arrives_whole_even_if_its_bytes_are_a_nan(board, link, value):
    Parameters(link).set("EKF2_GPS_CHECK", float(value))
    assert board.parameters()["EKF2_GPS_CHECK"] == value
    assert repr(Parameters(link).get("EKF2_GPS_CHECK")) == repr(value)


def test_a_float_parameter_takes_an_integer_as_a_number(board, link):
    Parameters(link).set("NAV_ACC_RAD", 5)
    assert repr((board.parameters()["NAV_ACC_RAD"], Parameters(link).get("NAV_ACC_RAD"))) == "(5.0, 5.0)"


@pytest.mark.parametrize(
    ("name", "value"),
    [("SYS_HITL", 0.5), ("SYS_HITL", 2**31), ("SYS_HITL", math.nan), ("CP_DIST", 1e39), ("X" * 17, 1)],
)
def test_what_a_parameter_cannot_hold_is_bad_input(link, name, value):
    with pytest.raises(InputError, match=name):
        Parameters(link).set(name, value)


def test_a_missing_parameter_is_not_a_dead_link(link, monkeypatch):
    monkeypatch.setattr("px4hil.link.parameters._TIMEOUT_S", 0.1)
    with pytest.raises(UnavailableError, match="no parameter NO_SUCH"):
        Parameters(link).get("NO_SUCH")


def test_the_list_of_parameters_is_whole_though_packets_are_lost(board, link):
    board.mishap("loss 0.05")
    losses = link.losses
    assert Parameters(link).all().keys() == DEFAULTS.keys()
    assert link.losses > losses


def test_the_shell_gives_the_output_alone_also_of_a_long_line(link):
    assert Shell(link).run(f"echo {'word ' * 40}end") == f"{'word ' * 40}end\n"


@pytest.mark.parametrize("line", ["", "echo a\nreboot", "echo é"])
def test_the_shell_takes_one_plain_line(link, line):
    with pytest.raises(InputError):
        Shell(link).run(line)


def test_a_refused_command_is_named(link):
    with pytest.raises(RefusedError, match="MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN was answered with MAV_RESULT_DENIED"):
        command(link, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 9)


@pytest.mark.parametrize("size", [0, 239, 240, 40_000])
def test_a_file_goes_there_and_back(board, link, size):
    ftp, content = Ftp(link), random.Random(size).randbytes(size)
    ftp.write(f"{CARD}/file", content)
    assert (board.card / "file").read_bytes() == content == ftp.read(f"{CARD}/file")


def test_a_file_is_read_whole_though_packets_are_lost(board, link):
    content = random.Random(1).randbytes(10_000)
    (board.card / "lossy").write_bytes(content)
    board.mishap("loss 0.05")
    assert Ftp(link).read(f"{CARD}/lossy") == content


def test_folders_are_made_listed_and_removed(board, link):
    ftp, folder = Ftp(link), f"{CARD}/folder"
    ftp.make_folder(folder)
    assert ftp.has_folder(folder)
    files = {f"a-rather-long-name-{size}": size for size in range(30)}
    for name, size in files.items():
        (board.card / "folder" / name).write_bytes(bytes(size))
    assert (ftp.entries(folder), ftp.entries(CARD)["folder"]) == (files, None)
    for name in files:
        ftp.remove(f"{folder}/{name}")
    ftp.remove_folder(folder)
    assert not ftp.has_folder(folder)
    with pytest.raises(FtpError, match=f"open to read {folder}/gone"):
        ftp.read(f"{folder}/gone")


def test_a_mission_is_stored_and_one_that_is_refused_names_its_item(link):
    items = [MissionItem(mav.MAV_CMD_NAV_WAYPOINT, lat_deg=47.1234567, alt_m=alt_m) for alt_m in (5, 6)]
    upload_mission(link, items)
    with pytest.raises(RefusedError, match="MISSION_ITEM_INT 1 was refused: MAV_MISSION_UNSUPPORTED"):
        upload_mission(link, [items[0], MissionItem(mav.MAV_CMD_USER_2)])
    assert [(item["x"], item["z"]) for item in read_mission(link)] == [(471234567, 5), (471234567, 6)]


def test_a_stream_that_was_left_on_starts_again_with_its_header(board, link):
    (board.card / "etc/logging").mkdir(parents=True, exist_ok=True)
    (board.card / "etc/logging/logger_topics.txt").write_text("vehicle_local_position 0\n")
    for line in ("logger stop", "logger start"):
        Shell(link).run(line)
    for _ in range(2):
        stream = LogStream(link)
        stream.start()
        assert "xy_valid" in stream.fields("vehicle_local_position")
        stream.forget()


def test_older_firmware_over_tcp(tmp_path):
    with VirtualProcess(tmp_path, "--tcp", "--layout", "v0") as board, connected(board.port) as link:
        assert link.name.startswith("tcp:127.0.0.1")
        upload_mission(link, [MissionItem(mav.MAV_CMD_NAV_WAYPOINT)] * 3)
        assert len(read_mission(link)) == 3
