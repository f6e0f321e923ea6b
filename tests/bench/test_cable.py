"""Finding a USB board, with the operating system's list of ports played by the test."""

from types import SimpleNamespace

import pytest

from px4hil.bench.board.cable import LocalCable
from px4hil.bench.board.discovery import serial_ports
from px4hil.bench.config.file import BoardSettings
from px4hil.errors import BenchError


@pytest.fixture
def plug(monkeypatch):
    def plug(*ports):
        listed = [SimpleNamespace(device=name, location=place, serial_number=serial) for name, place, serial in ports]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)

    return plug


def test_a_board_is_followed_by_its_socket_when_two_swap_names(plug):
    plug(("/nowhere/ttyACM0", "1-2:1.0", "0"), ("/nowhere/ttyACM1", "1-3:1.0", "0"))
    cable = LocalCable(BoardSettings(port="/nowhere/ttyACM0"))
    cable.found_at(cable.addresses()[0])
    plug(("/nowhere/ttyACM0", "1-3:1.0", "0"))
    with pytest.raises(BenchError, match="nothing is at the USB socket 1-2"):
        cable.addresses()
    plug(("/nowhere/ttyACM0", "1-3:1.0", "0"), ("/nowhere/ttyACM1", "1-2:1.0", "0"))
    assert cable.addresses() == ["/nowhere/ttyACM1"]


def test_a_usb_serial_number_must_name_one_device(plug):
    cable = LocalCable(BoardSettings(usb_serial="3a00"))
    plug(("/nowhere/a", "1-2", "0"), ("/nowhere/b", "1-3", "3A00"), ("/nowhere/c", None, None))
    assert cable.addresses() == ["/nowhere/b"]
    plug(("/nowhere/a", "1-2", "3A00"), ("/nowhere/b", "1-3", "3A00"))
    with pytest.raises(BenchError, match="same USB serial number"):
        cable.addresses()
    plug()
    with pytest.raises(BenchError, match="no USB serial device has the serial number 3a00"):
        cable.addresses()


def test_only_namesakes_that_are_new_are_tried(plug, tmp_path):
    def appear(*names):
        for name in names:
            (tmp_path / name).symlink_to("/dev/null")

    plug()
    appear("ttyACM0", "ttyACM1")
    cable = LocalCable(BoardSettings(port=str(tmp_path / "ttyACM0")))
    assert cable.addresses() == [str(tmp_path / "ttyACM0")]
    cable.found_at(str(tmp_path / "ttyACM0"))
    appear("ttyACM2", "ttyUSB0")
    assert cable.addresses() == [str(tmp_path / "ttyACM0"), str(tmp_path / "ttyACM2")]


@pytest.mark.parametrize(
    ("firmware", "bootloader"),
    [
        ("Auterion_PX4_FMU_v6X.x_0", "Auterion_PX4_BL_FMU_v6X.x_0"),
        ("CubePilot_CubeOrange+_0", "CubePilot_PX4_BL_CubePilot_CubeOrange+_0"),
    ],
)
def test_a_board_is_found_under_its_bootloaders_name_and_back(tmp_path, firmware, bootloader):
    names = [tmp_path / "by-id" / f"usb-{name}-if00" for name in (firmware, bootloader, "Auterion_PX4_BL_FMU_v6C.x_0")]
    names[0].parent.mkdir()
    names[2].touch()
    for given, there in (names[:2], names[1::-1]):
        there.touch()
        assert LocalCable(BoardSettings(port=str(given))).addresses() == [str(there), str(given)]
        there.unlink()


def test_a_device_that_goes_while_ports_are_listed_is_no_crash(monkeypatch):
    port = SimpleNamespace(device="/nowhere/a", vid=0x3185, manufacturer="Auterion", product="PX4 BL FMU v6X.x")
    listings = iter([None, [port]])
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: list(next(listings)))
    assert [found.in_bootloader for found in serial_ports()] == [True]
