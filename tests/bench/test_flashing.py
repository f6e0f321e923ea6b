"""`run --firmware`."""

from px4hil.bench.board.flashing import flash
from px4hil.link.shell import Shell
from support import px4hil
from support.desk import gets_a_height
from support.virtual_process import firmware_file

NEW, OTHER = "1234abcd" * 5, "feedbeef" * 5


def test_power_lost_while_flashing_is_named_and_flashing_again_mends_it(desk, monkeypatch):
    before = desk.state()
    firmware = firmware_file(desk.folder / "new.px4", NEW)
    desk.board.mishap("cut-power-while-flashing")
    with desk.run(firmware=firmware) as test:
        cut = test(gets_a_height)
    assert cut.outcome == "bench error"
    assert "flash again" in cut.detail
    monkeypatch.setattr("px4hil.bench.board.bench.BOOT_S", 1)
    monkeypatch.setattr("px4hil.link.greeting.BOOTLOADER_S", 0.3)
    with desk.run() as test:
        assert "stays in its bootloader" in test(gets_a_height).detail

    with desk.run(firmware=firmware) as test:
        mended = test(gets_a_height)
    assert (mended.outcome, mended.identity.git_hash) == ("passed", NEW)
    assert (desk.errors, desk.state(), desk.board.harm()) == ([], before, "")


def test_parameters_that_new_firmware_drops_are_named(desk, monkeypatch, capfd):
    def flash_and_forget(controller, firmware):
        flash(controller, firmware)
        Shell(controller._link).run("param reset CAL_MAG0_XOFF")

    monkeypatch.setattr("px4hil.bench.board.bench.flash", flash_and_forget)
    with desk.run(firmware=firmware_file(desk.folder / "new.px4", NEW)) as test:
        assert test(gets_a_height).outcome == "passed"
    (kept,) = desk.folder.glob("state/parameters/*.params")
    assert f"the board's CAL_MAG0_XOFF; the old values are in {kept}" in capfd.readouterr().err
    assert "1\t1\tCAL_MAG0_XOFF\t0.0625\t9\n" in kept.read_text()


def test_the_running_hash_is_checked_though_the_port_is_renamed_twice(desk):
    desk.describe("board", board={"port": desk.board.device})
    desk.board.mishap("rename-on-reboot")
    with desk.run(firmware=firmware_file(desk.folder / "new.px4", NEW, runs_as=OTHER)) as test:
        record = test(gets_a_height)
    assert record.outcome == "bench error"
    assert f"a build of {NEW}, but after flashing {OTHER} runs" in record.detail


def test_firmware_for_another_board_is_bad_input_and_erases_nothing(desk):
    firmware = firmware_file(desk.folder / "other.px4", NEW, board_id=1)
    refused = px4hil("run", "--bench", desk.file, "--firmware", firmware, "--no-report", cwd=desk.folder)
    assert refused.returncode == 2
    assert "other.px4: built for board id 1" in refused.stdout + refused.stderr
    with desk.run() as test:
        record = test(gets_a_height)
    assert record.outcome == "passed"
    assert record.identity.git_hash != NEW
