"""Reboots, bootloaders, and boards that will not talk."""

import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from px4hil.bench.board.cable import LocalCable
from px4hil.bench.board.controller import Controller
from px4hil.bench.config.file import BoardSettings
from px4hil.link.link import Link
from px4hil.link.parameters import Parameters
from px4hil.link.ports import open_port
from px4hil.link.shell import Shell
from px4hil.rig.feed import Feed
from support.desk import gets_a_height


@pytest.fixture
def brisk(monkeypatch):
    """For a bootloader that waits for some hundredths of a second."""
    monkeypatch.setattr("px4hil.link.greeting.BOOTLOADER_S", 0.5)
    monkeypatch.setattr("px4hil.bench.board.controller._GONE_AFTER_S", 0.5)


@contextmanager
def controlling(desk):
    link = Link()
    controller = Controller(link, Shell(link), Feed(), LocalCable(BoardSettings(port=desk.board.port)), 57600, "desk")
    try:
        controller.connect(20)
        yield controller, link
    finally:
        link.detach()


def test_no_mavlink_reaches_the_bootloader_in_200_reboots(desk):
    desk.board.mishap("old-bootloader 0.02")
    with controlling(desk) as (controller, _):
        for number in range(200):
            if number == 195:
                desk.board.mishap("rename-on-reboot")
            controller.reboot()
    assert (controller.connections, desk.board.harm()) == (201, "")


def test_a_bootloader_that_another_program_has_hung_is_booted(desk, brisk):
    desk.board.mishap("old-bootloader 60")
    desk.board.mishap("reboot")
    link = Link()
    with closing(open_port(desk.board.port)) as port:
        port.write(link.packer.raw(0, b"\x31"))
        while not desk.board.harm():
            pass
    desk.board.mishap("old-bootloader 0.02")
    with controlling(desk) as (controller, _):
        assert controller.identity.kind == "virtual"


def test_a_board_that_waits_to_be_spoken_to_is(desk, brisk):
    desk.board.mishap("old-bootloader 0.02")
    with controlling(desk) as (controller, link):
        Parameters(link).set("SYS_USB_AUTO", 1)
        controller.reboot()
    assert (controller.connections, desk.board.harm()) == (2, "")


def test_signing_is_named(desk, monkeypatch):
    monkeypatch.setattr("px4hil.link.link.SILENCE_S", 0.5)
    desk.board.mishap("signing")
    with desk.run() as test:
        record = test(gets_a_height)
    assert record.outcome == "bench error"
    assert "MAVLink signing is on" in record.detail


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows who has a port open")
def test_a_run_names_the_program_that_holds_the_port(desk):
    with open(desk.board.port, "rb") as port:  # noqa: PTH123
        rival = subprocess.Popen(["sleep", "60"], stdin=port)
    try:
        with desk.run() as test:
            record = test(gets_a_height)
    finally:
        rival.kill()
        rival.wait()
    assert record.outcome == "bench error"
    assert f"is held by sleep (process {rival.pid})" in record.detail


def test_a_prompt_in_dmesg_does_not_end_it(desk):
    (desk.board.card / "fault_2020_01_01_00_00_00.log").write_text("of another day")
    desk.board.mishap("reboot")
    with controlling(desk) as (_, link):
        printed = Shell(link).run("dmesg")
    assert "nsh> " in printed
    assert printed.endswith("fault_2020_01_01_00_00_00.log\n")
