"""Whatever goes wrong on the bench ends in a right verdict or a named bench error."""

import threading

import pytest

from px4hil.bench.board.crashes import fault_on_console
from px4hil.bench.core.modes import Mode
from support.desk import gets_a_height


def causing(desk, mishap):
    def body(case):
        gets_a_height(case)
        desk.board.mishap(mishap)
        case.timeline.wait(1)

    return body


def test_a_pulled_cable_is_a_bench_error_and_the_next_test_finds_the_board(desk):
    before = desk.state()

    def pull(case):
        desk.board.mishap("unplug")
        threading.Timer(0.3, desk.board.mishap, ["plug"]).start()
        gets_a_height(case)

    with desk.run() as test:
        pulled, following = test(pull, EKF2_MIN_RNG=0.5), test(gets_a_height)
    assert (pulled.outcome, following.outcome) == ("bench error", "passed")
    assert "lost the link on" in pulled.detail
    assert (desk.errors, desk.state(), desk.journals) == ([], before, [])


def test_a_cable_that_stays_out_ends_the_run_and_keeps_the_journal(desk, monkeypatch):
    for name in ("bench.BOOT_S", "crashes.BOOT_S"):
        monkeypatch.setattr(f"px4hil.bench.board.{name}", 0.3)
    with desk.run() as test:
        outcomes = [test(causing(desk, "unplug")).outcome, test(gets_a_height).outcome]
    assert outcomes == ["bench error", "bench error"]
    assert "stopped early" in desk.errors[0]
    assert str(desk.journals[0]) in desk.errors[1]
    assert "px4hil restore" in desk.errors[1]


def test_a_port_that_comes_back_renamed_is_followed(desk):
    before = desk.state()
    desk.describe("board", board={"port": desk.board.device})
    desk.board.mishap("rename-on-reboot")

    def reboots(case):
        case.reboot()
        assert case.bench.link.name.endswith("ttyACM2")
        gets_a_height(case)

    with desk.run() as test:
        assert test(reboots).outcome == "passed"
    assert (desk.errors, desk.state()) == ([], before)


@pytest.mark.parametrize("like_usb", [False, True])
def test_an_unasked_reboot_is_the_firmwares_failure(desk, like_usb):
    if like_usb:
        desk.board.mishap("rename-on-reboot")
    with desk.run() as test:
        rebooted, following = test(causing(desk, "reboot")), test(gets_a_height)
    assert (rebooted.outcome, following.outcome) == ("failed", "passed")
    assert "rebooted by itself" in rebooted.detail


def test_a_restart_on_usb_power_is_not_blamed_on_the_firmware(desk):
    desk.describe("board")
    desk.board.mishap("rename-on-reboot")
    with desk.run() as test:
        record = test(causing(desk, "reboot"))
    assert record.outcome == "bench error"
    assert "either lost its power or rebooted" in record.detail


@pytest.mark.parametrize(("tables", "sign"), [(["board"], "the card has a new"), (["board", "console"], "PANIC")])
def test_a_hard_fault_fails_its_own_test_only(desk, tables, sign):
    desk.describe(*tables)
    desk.board.mishap("rename-on-reboot")
    (desk.board.card / "fault_2020_01_01_00_00_00.log").write_text("of another day")
    with desk.run() as test:
        earlier, crashed, later = test(gets_a_height), test(causing(desk, "hard-fault")), test(gets_a_height)
    assert (earlier.outcome, crashed.outcome, later.outcome) == ("passed", "failed", "passed")
    assert "hard fault" in crashed.detail
    assert sign in crashed.detail
    assert "Type:Hard Fault" in desk.evidence(crashed, ".console.txt")
    assert [path.name for path in desk.board.card.glob("fault_*")] == ["fault_2020_01_01_00_00_00.log"]


def test_an_ordinary_boot_is_no_hard_fault():
    boot = "[boot] Fault Log info File No 4 Length 3177 flags:0x01 state:1\nINFO  [hardfault_stream] started\n"
    assert fault_on_console(f"{boot}[hardfault_log] Fault Log is Armed\n") == ""
    assert fault_on_console(f"{boot}up_hardfault: PANIC!!! Hard fault: 4\n") == "up_hardfault: PANIC!!! Hard fault: 4"


def test_packet_loss_neither_passes_nor_fails_and_the_board_is_put_back(desk):
    before = desk.state()
    desk.board.mishap("loss 0.05")

    def expects_too_much(case):
        # Of a topic that is not steady, so that any hole may have held the sample, and not only a late one.
        case.capture("obstacle_distance").wait_for(within_s=5)

    with desk.run() as test:
        records = [test(gets_a_height, EKF2_MIN_RNG=0.5), test(expects_too_much)]
    assert [record.outcome for record in records] == ["inconclusive", "inconclusive"]
    assert "lost packets" in records[0].detail
    assert (desk.errors, desk.state(), desk.journals) == ([], before, [])


def test_a_silent_instrument_is_named_and_the_board_is_still_put_back(desk):
    before = desk.state()
    instruments = {name: {**each, "timeout_s": 0.3} for name, each in desk.board.bench["instruments"].items()}
    desk.describe(instruments=instruments)

    def measures(case):
        desk.board.mishap("mute supply")
        case.bench.rack.supply.current_a()

    with desk.run() as test:
        record = test(measures)
    assert record.outcome == "bench error"
    assert "supply (TCPIP" in record.detail
    assert "did not answer" in desk.evidence(record, ".instruments.txt")
    assert "supply (TCPIP" in desk.errors[0]
    assert (desk.state(), desk.journals) == (before, [])


@pytest.mark.parametrize(
    ("mishap", "reason"),
    [("no-streaming", "MAV_RESULT_DENIED"), ("mavlink1", "MAVLink 1"), ("no-card", "storage card")],
)
def test_without_a_stream_topics_are_polled_and_nothing_passes(desk, mishap, reason):
    desk.board.mishap(mishap)
    with desk.run() as test:
        record = test(gets_a_height)
    assert record.outcome == "inconclusive"
    assert "undecided" not in record.detail
    assert reason in record.unproven[0]
    assert "listener" in record.unproven[0]
    assert record.identity.layout == "V1"
    assert desk.errors == []


def test_polling_still_finds_what_one_sample_shows(desk):
    desk.board.mishap("no-streaming")

    def sends_an_impossible_scan(case):
        obstacles = case.capture("obstacle_distance")
        case.sensors.scan.on({0: 250}, min_cm=3000, max_cm=2000)
        obstacles.wait_for(max_distance=2000, within_s=2)

    with desk.run() as test:
        record = test(sends_an_impossible_scan)
    assert record.outcome == "failed"
    assert {seen.finding.topic for seen in record.violations} == {"obstacle_distance"}


def test_power_cycle_and_outage_begin_new_logs_and_keep_parameters(desk):
    def body(case):
        case.power_cycle()
        with case.outage():
            case.bench.rack.supply.off()
        assert case.bench.params.get("EKF2_MIN_RNG") == 0.5
        case.timeline.wait(0.1)

    with desk.run() as test:
        record = test(body, Mode.PHYSICAL, ["power_cycle"], EKF2_MIN_RNG=0.5)
    assert (record.outcome, record.detail) == ("passed", "")
    assert sum(path.endswith(".ulg") for path in record.evidence) == 3


def test_a_power_cycle_that_the_board_does_not_feel_is_a_bench_error(desk, monkeypatch):
    monkeypatch.setattr("px4hil.bench.board.equipment.Equipment.power_off", lambda _: None)
    with desk.run() as test:
        record = test(lambda case: (case.timeline.wait(5), case.power_cycle()))
    assert record.outcome == "bench error"
    assert "another source" in record.detail
