import binascii
import io
import os
import struct
import sys
from contextlib import closing

import pytest
import pyubx2

from px4hil.errors import BenchError, UnavailableError
from px4hil.rig.emulators.opening import open_emulator
from px4hil.rig.emulators.settings import EmulatorSettings
from px4hil.rig.emulators.sf45 import Sf45
from px4hil.rig.emulators.tfmini import Tfmini
from px4hil.rig.emulators.ublox import Ublox


class Cable:
    """An emulator, and the board's side of its port."""

    def __init__(self, kind):
        self.baudrate = kind.baud
        self.sensor = kind(self, "/dev/ttyS2")
        self.request = b""
        self.now_us = 0

    def fileno(self):
        raise io.UnsupportedOperation

    def read(self, size):
        data, self.request = self.request, b""
        return data

    def write(self, frame):
        self.frames.append(frame)
        return len(frame)

    def run(self, ms, request=b""):
        self.request, self.frames = request, []
        for _ in range(ms // 4):
            self.now_us += 4000
            self.sensor.tick(self.now_us)
        return self.frames


def test_tfmini_sends_100_frames_a_second_while_on():
    cable = Cable(Tfmini)
    assert cable.run(100) == []
    cable.sensor.on(3.0)
    assert cable.run(1000) == [bytes.fromhex("5959 2c01 0001 0000 e0")] * 100
    cable.sensor.off()
    assert cable.run(100) == []
    assert cable.sensor.start_command == "tfmini start -d /dev/ttyS2"


@pytest.mark.parametrize("now_us", [0, 60_000_000])
def test_a_reboot_or_a_stall_brings_neither_silence_nor_a_burst(now_us):
    cable = Cable(Tfmini)
    cable.sensor.on(1)
    cable.run(5000)
    cable.now_us = now_us
    assert len(cable.run(100)) == 10


def test_corruption_changes_the_value_under_the_old_checksum():
    cable = Cable(Tfmini)
    cable.sensor.on(3.0)
    cable.sensor.corrupt(0.25)
    damaged = [frame for frame in cable.run(1000) if sum(frame[:8]) % 256 != frame[8]]
    assert damaged == [bytes.fromhex("5959 2c00 0001 0000 e0")] * 25
    assert (cable.sensor.frames_sent, cable.sensor.frames_corrupted) == (100, 25)


@pytest.mark.parametrize("kind", [Tfmini, Sf45])
@pytest.mark.parametrize("distance_m", [-1, float("nan"), 1000])
def test_an_impossible_distance_is_refused_at_once(kind, distance_m):
    with pytest.raises(ValueError, match="distance_m must be"):
        Cable(kind).sensor.on(distance_m)


def lightware(text):
    body = bytes.fromhex(text)
    return body + struct.pack("<H", binascii.crc_hqx(body, 0))


def test_sf45_streams_its_sweep_once_configured():
    cable = Cable(Sf45)
    cable.sensor.on(lambda angle_deg: 3 if angle_deg > 0 else 7, from_deg=-40, to_deg=90)
    ask_name = lightware("aa 4000 00")
    assert cable.run(100, b"\xaa\xff\xff" + ask_name[:-1] + b"\0" + ask_name[:3]) == []
    assert cable.run(100, ask_name[3:]) == [lightware("aa 4004 00 53463435" + "00" * 12)]
    assert cable.run(4, lightware("aa 8100 42 05")) == [lightware("aa 8000 42 05")]
    assert cable.run(4, lightware("aa 4101 1b 01010000")) == [lightware("aa 4001 1b 01010000")]
    cable.run(4, lightware("aa 4101 1e 05000000"))

    readings = [struct.unpack("<hh", frame[4:8]) for frame in cable.run(1000)]
    angles = [angle for _, angle in readings]
    assert (len(readings), min(angles), max(angles)) == (500, -4000, 9000)
    assert {(distance, angle > 0) for distance, angle in readings} == {(300, True), (700, False)}


def valset(**values):
    return pyubx2.UBXMessage.config_set(1, 0, list(values.items())).serialize()


def identities(frames):
    return [pyubx2.UBXReader.parse(frame).identity for frame in frames]


def test_ublox_acknowledges_at_the_old_baud_rate_and_then_changes():
    cable = Cable(Ublox)
    assert cable.run(100, valset(CFG_UART1_BAUDRATE=115200)) == []
    cable.sensor.on(47, 8, 500)
    assert identities(cable.run(4, b"\xb5\0\xb5b\6\0\xff\xff" + valset(CFG_UART1_BAUDRATE=115200))) == ["ACK-ACK"]
    assert cable.baudrate == 38400
    assert (cable.run(16), cable.baudrate) == ([], 115200)
    assert identities(cable.run(4, pyubx2.UBXMessage("MON", "MON-VER", pyubx2.POLL).serialize())) == ["MON-VER"]
    assert identities(cable.run(4, pyubx2.UBXMessage("CFG", "CFG-RATE", pyubx2.POLL).serialize())) == ["ACK-NAK"]


def test_ublox_sends_fixes_at_the_configured_rate():
    cable = Cable(Ublox)
    cable.sensor.on(-33.8567844, 151.2152967, 12.5)
    _, *epochs = cable.run(1000, valset(CFG_RATE_MEAS=125, CFG_MSGOUT_UBX_NAV_PVT_UART1=1))
    fix = pyubx2.UBXReader.parse(epochs[0][:100])
    assert (len(epochs), fix.fixType, fix.hMSL, fix.validTime) == (8, 3, 12500, 0)
    assert (fix.lat, fix.lon) == pytest.approx((-33.8567844, 151.2152967), abs=1.5e-7, rel=0)
    cable.sensor.on(0, 0, 0, satellites=3)
    assert pyubx2.UBXReader.parse(cable.run(200)[0][:100]).fixType == 0


def test_ublox_without_pyubx2(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyubx2", None)
    with pytest.raises(UnavailableError, match=r"px4hil\[ubx\]"):
        Cable(Ublox)


def test_a_port_that_nobody_reads_never_blocks_and_one_that_vanishes_is_a_bench_error():
    board, host = os.openpty()
    settings = EmulatorSettings(port=os.ttyname(host), device="/dev/ttyS2")
    with closing(open_emulator("tfmini", settings)) as sensor:
        sensor.on(1)
        for frame in range(20_000):
            sensor.tick(frame * 10_000)
        assert 0 < sensor.frames_sent < 20_000
        os.close(board)
        with pytest.raises(BenchError, match="tfmini emulator on /dev/"):
            sensor.tick(0)
    os.close(host)


def test_a_port_that_is_absent(tmp_path):
    with pytest.raises(BenchError, match="sf45 emulator: cannot open"):
        open_emulator("sf45", EmulatorSettings(port=str(tmp_path / "absent"), device="/dev/ttyS2"))
