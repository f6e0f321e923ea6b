"""The virtual controller's surroundings, seen through its cables by plain pyserial, pymavlink and sockets."""

import socket
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
import serial
from pymavlink.dialects.v20 import common as mav

from px4hil.bench.config.file import load_bench_file
from px4hil.errors import BenchError
from px4hil.link.bootloader import Bootloader
from px4hil.link.firmware_file import read_firmware
from px4hil.link.frames import Framer, Packer
from px4hil.virtual.host.line import Line
from support.virtual_process import DEADLINE_S, VirtualProcess, firmware_file

HASH = "5eed" * 10


@pytest.fixture
def virtual(tmp_path):
    with VirtualProcess(tmp_path) as process:
        yield process


def until(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.002)
    return result


def connect(name):
    def attempt():
        with suppress(serial.SerialException):
            return serial.serial_for_url(name.replace("tcp:", "socket://"), timeout=0)

    return until(attempt)


def ask(virtual, command, parameter, answer):
    with connect(virtual.port) as port:
        link = mav.MAVLink(port, 255, 190)
        link.robust_parsing = True
        link.command_long_send(1, 1, command, 0, parameter, 0, 0, 0, 0, 0, 0)
        return until(lambda: [it for it in link.parse_buffer(port.read(65536)) or () if it.get_type() == answer])[0]


def version(virtual):
    """What `ver all` prints."""
    with connect(virtual.port) as port:
        link, said = mav.MAVLink(port, 255, 190), bytearray()
        link.robust_parsing = True
        link.serial_control_send(10, mav.SERIAL_CONTROL_FLAG_RESPOND, 0, 0, 8, b"ver all\n".ljust(70, b"\0"))

        def whole():
            for it in link.parse_buffer(port.read(65536)) or ():
                said.extend(it.data[: it.count] if it.get_type() == "SERIAL_CONTROL" else b"")
            return b"nsh> " in said.partition(b"PX4GUID")[2] and said.decode()

        return until(whole)


def scpi(virtual, instrument, line, timeout_s=DEADLINE_S):
    _, host, number, _ = virtual.bench["instruments"][instrument]["resource"].split("::")
    with socket.create_connection((host, int(number)), timeout_s) as connection, connection.makefile() as answers:
        connection.sendall(f"{line}\n".encode())
        return answers.readline().strip()


def is_there(virtual):
    virtual.mishap("plug")  # Its answer shows that all before it has taken effect.
    return Path(virtual.port).exists()


def test_its_bench_file_loads_with_every_part(virtual, tmp_path):
    bench = load_bench_file(virtual.bench_file(tmp_path / "bench.toml"))
    assert [name for name, part in (*bench, *bench.instruments, *bench.emulators) if not part] == [
        "labgrid",
        "vectornav",
    ]


def test_it_runs_only_on_good_power(virtual):
    for instrument, cut, restore in [
        ("supply", "OUTP OFF", "OUTP ON"),
        ("supply", "VOLT 3", "VOLT 5"),
        ("supply", "CURR 0.1", "CURR 2"),
        ("relay", "ROUT:OPEN (@1)", "ROUT:CLOS (@1)"),
    ]:
        scpi(virtual, instrument, f"{cut};*IDN?")
        assert not is_there(virtual), cut
        assert float(scpi(virtual, "multimeter", "MEAS:CURR:DC?")) < 0.2
        scpi(virtual, instrument, f"{restore};*IDN?")
        assert version(virtual)
        assert float(scpi(virtual, "multimeter", "MEAS:CURR:DC?")) == pytest.approx(0.3, abs=0.01)

    scpi(virtual, "supply", "OUTP OFF;*IDN?")
    scpi(virtual, "stage", "VEL 500;POS 20;*IDN?")
    until(lambda: scpi(virtual, "stage", "MEAS:POS?") == "20")

    virtual.mishap("mute supply")
    with pytest.raises(TimeoutError):
        scpi(virtual, "supply", "*IDN?", timeout_s=0.1)
    virtual.mishap("unmute supply")
    assert "supply" in scpi(virtual, "supply", "*IDN?")


def test_the_port_goes_with_its_cable_and_can_come_back_renamed(virtual):
    with connect(virtual.port) as port:
        virtual.mishap("unplug")
        with pytest.raises(serial.SerialException):
            until(lambda: port.read(65536) and False)
    assert is_there(virtual)

    virtual.mishap("rename-on-reboot")
    assert ask(virtual, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1, "COMMAND_ACK").result == mav.MAV_RESULT_ACCEPTED
    until(Path(virtual.device).with_name("ttyACM1").exists)
    assert version(virtual)
    assert not Path(virtual.device).exists()


def test_over_tcp_it_comes_back_at_its_address_and_a_uid_makes_another_board(virtual, tmp_path):
    with VirtualProcess(tmp_path / "other", "--tcp", "--uid", "other") as other:
        other.mishap("unplug")
        with pytest.raises(serial.SerialException):
            serial.serial_for_url(other.port.replace("tcp:", "socket://"))
        other.mishap("plug")
        assert version(other).partition("PX4GUID")[2] != version(virtual).partition("PX4GUID")[2]


def test_it_stays_in_its_bootloader_until_an_image_is_whole(virtual, tmp_path):
    firmware = read_firmware(firmware_file(tmp_path / "new.px4", HASH))
    virtual.mishap("cut-power-while-flashing")
    ask(virtual, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 3, "COMMAND_ACK")
    with connect(virtual.port) as port, pytest.raises(BenchError, match="programming"):
        Bootloader(port).flash(firmware)

    with connect(virtual.port) as port:
        Bootloader(port).flash(firmware)

    assert f"PX4 git-hash: {HASH}" in version(virtual)


def test_a_hard_fault_shows_on_the_console_and_the_card(virtual):
    heard = bytearray()
    with closing(connect(virtual.bench["console"]["port"])) as console:
        virtual.mishap("hard-fault")
        until(lambda: heard.extend(console.read(4096)) or b"nsh>" in heard)
    assert heard.index(b"Hard fault") < heard.index(b"HW arch")
    assert "Hard Fault" in next(virtual.card.glob("fault_*.log")).read_text()


def test_a_poor_link_and_bad_mishaps(virtual):
    virtual.mishap("no-streaming")
    virtual.mishap("reboot")
    virtual.mishap("mavlink1")
    refusal = ask(virtual, mav.MAV_CMD_LOGGING_START, 0, "COMMAND_ACK")
    assert (refusal.result, refusal.get_msgbuf()[0]) == (mav.MAV_RESULT_DENIED, mav.PROTOCOL_MARKER_V1)
    for line in ("", "loss", "loss nan", "loss 2", "mute scope", "explode"):
        with pytest.raises(ValueError, match="is not one of"):
            virtual.mishap(line)


@pytest.mark.parametrize("direction", [Line.inward, Line.outward])
def test_loss_takes_whole_packets_and_follows_its_seed(direction):
    packer = Packer(1, 1)
    sent = b"".join(packer.message(mav.MAVLink_timesync_message(0, number)) for number in range(1, 1001))

    def survivors(seed):
        line = Line(seed)
        line.loss = 0.05
        return direction(line, sent)

    frames = Framer().feed(survivors(1))
    assert 920 < len(frames) < 980
    assert b"".join(frame.raw for frame in frames) == survivors(1) != survivors(2)
