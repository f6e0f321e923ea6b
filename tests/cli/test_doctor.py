import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from px4hil.bench.doctor import ports as doctor_ports
from px4hil.bench.doctor.controller import link_speed
from px4hil.bench.doctor.forecast import Demand, Outlook
from px4hil.bench.state.lock import Locks
from px4hil.cli import main
from support import needs_sitl, px4hil
from support.plans import write_plan
from support.virtual_process import VirtualProcess


@pytest.fixture
def doctor(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("PX4HIL_STATE_DIR", str(tmp_path / "state"))
    # Collecting a plan takes a pytest of its own, which one test below has.
    monkeypatch.setattr("px4hil.cli.demands.outlook_of", lambda _: Outlook("one", [Demand("A-B", ["carried"], [], [])]))

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main(["doctor", *map(str, arguments)])
        return end.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def virtual(tmp_path):
    with VirtualProcess(tmp_path / "board") as process:
        process.file = process.bench_file(tmp_path / "bench.toml")
        yield process


def troubles(output, verdict="FAULT"):
    """The part, what was found and how to mend it, as one line for each."""
    return [" ".join(found) for found in re.findall(rf"^{verdict} +(\S+) +(.*)\n +to mend +(.+)", output, re.M)]


def assert_faults(result, *patterns):
    status, output = result
    assert status == 3, output
    assert len(troubles(output)) == len(patterns), output
    assert all(map(re.search, patterns, troubles(output))), output


def bench_on(port, folder):
    (folder / "port.toml").write_text(f"[board]\nport = '{port}'\n")
    return folder / "port.toml"


def test_without_an_argument_it_checks_the_machine_and_the_virtual_bench(doctor):
    status, output = doctor()
    assert status == 0, output
    assert re.search(r"^ok +virtual", output, re.M)


def test_a_sound_bench_passes_and_is_left_as_it_was(doctor, virtual):
    status, output = doctor("--bench", virtual.file)

    assert status == 0, output
    passed = set(re.findall(r"^ok +(\S+)", output, re.M))
    assert passed >= {"board", "link", "card", "modules", *virtual.bench["instruments"], *virtual.bench["emulators"]}
    assert virtual.parameters() == {}
    assert list(virtual.card.iterdir()) == []


def test_each_trouble_of_a_board_is_named_with_its_cure(doctor, virtual, tmp_path):
    for mishap in ("mavlink1", "no-streaming", "no-card", "no-module ekf2", "no-module gps", "mute table"):
        virtual.mishap(mishap)
    table = virtual.bench["instruments"]["table"] | {"timeout_s": 0.1}

    result = doctor("--bench", virtual.bench_file(tmp_path / "bench.toml", instruments={"table": table}))

    assert_faults(
        result,
        r"table .*did not answer '\*IDN\?'.*switch it on",
        "MAVLink 1.*MAV_PROTO_VER",
        "too slow: 1,200.*921600",
        "no storage card.*microSD",
        "no ekf2.*CONFIG_MODULES_EKF2",
    )
    assert any("no gps" in line for line in troubles(result[1], "warning"))


def test_a_port_in_use_is_left_alone(doctor, virtual, tmp_path):
    with Path(virtual.port).open("rb") as port:
        rival = subprocess.Popen(
            [sys.executable, "-c", "print(flush=True); input()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[port.fileno()],
        )
    try:
        rival.stdout.readline()
        assert_faults(doctor("--bench", virtual.file), rf"board .* is held by .*process {rival.pid}\).*close it")
    finally:
        rival.communicate(b"\n")

    locks = Locks(tmp_path / "state")
    locks.take(f"the port {virtual.port}")
    assert_faults(doctor("--bench", virtual.file), "in use by px4hil process.*nothing was examined")
    locks.release()


@pytest.fixture
def silent_port():
    ours, theirs = os.openpty()
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_ports_that_are_missing_wrong_silent_or_forbidden(doctor, silent_port, tmp_path, monkeypatch):
    monkeypatch.setattr("px4hil.link.greeting._HEARTBEAT_S", 1)
    monkeypatch.setattr("px4hil.link.greeting.BOOTLOADER_S", 0)
    assert_faults(doctor("--bench", bench_on(tmp_path / "ttyACM9", tmp_path)), "does not exist.*cable")
    assert_faults(doctor("--bench", bench_on(tmp_path, tmp_path)), "not a serial port")
    assert_faults(doctor("--bench", bench_on(silent_port, tmp_path)), "nothing came.*baud")
    # The tests may run as root, to whom nothing is forbidden.
    monkeypatch.setattr(os, "access", lambda path, _: path != silent_port)
    assert_faults(doctor("--bench", bench_on(silent_port, tmp_path)), "may not read and write.*usermod -aG")


def test_modem_manager(silent_port, tmp_path, monkeypatch):
    monkeypatch.setattr("px4hil.bench.board.rivals._PROCESSES", tmp_path)
    monkeypatch.setattr("px4hil.bench.board.rivals._UDEV_DATA", tmp_path)
    number = Path(silent_port).stat().st_rdev
    tags = tmp_path / f"c{os.major(number)}:{os.minor(number)}"

    def warnings(text):
        tags.write_text(text)
        return list(doctor_ports.modem_manager("board", silent_port))

    assert not warnings("E:ID_MM_CANDIDATE=1\n")
    (tmp_path / "0/fd").mkdir(parents=True)
    (tmp_path / "0/comm").write_text("ModemManager\n")
    assert warnings("E:ID_MM_CANDIDATE=1\n")
    assert not warnings("E:ID_MM_CANDIDATE=1\nE:ID_MM_DEVICE_IGNORE=1\n")
    (tmp_path / "0/fd/3").symlink_to(silent_port)
    assert "systemctl disable" in doctor_ports.obstacle("board", silent_port).mend


@pytest.mark.parametrize(
    ("instances", "verdict"),
    [
        ([(1200, False), (100_000, True)], "ok"),
        ([(1200, True), (100_000, False)], "FAULT"),
        ([(23_040, True)], "FAULT"),
        ([(75_000, True)], "warning"),
        ([(1200, True), (100_000, True)], "warning"),
        ([(100_000, False)], "warning"),
    ],
)
def test_the_speed_is_that_of_our_own_link(instances, verdict):
    heard = "\t  sysid:255, compid:190, Total: 9 (lost: 0)\n"
    status = "".join(f"\ninstance #0:\n\t  tx rate max: {rate} B/s\n{heard * ours}" for rate, ours in instances)
    assert link_speed(status).verdict == verdict


def test_bad_input_and_a_build_that_cannot_run(doctor, tmp_path):
    (tmp_path / "typo.toml").write_text("[board]\nprot = 'x'\n")
    for arguments, said in [
        (("--bench", tmp_path / "none.toml"), "none.toml"),
        (("--bench", tmp_path / "typo.toml"), "prot"),
        (("--sitl", tmp_path), "bin/px4"),
        (("--sitl", tmp_path, "--bench", tmp_path / "typo.toml"), "not both"),
    ]:
        status, output = doctor(*arguments)
        assert (status, said in output) == (2, True), output
    for part in ("bin/px4", "etc/init.d-posix/rcS"):
        (tmp_path / part).parent.mkdir(parents=True)
        (tmp_path / part).touch()
    assert_faults(doctor("--sitl", tmp_path), "may not be run.*chmod")


@needs_sitl
def test_a_simulator_build(doctor):
    status, output = doctor("--sitl", os.environ["PX4HIL_SITL"])
    assert (status, "boots and streams" in output) == (0, True), output


def test_it_says_how_much_of_a_plan_can_run_and_why_not_the_rest(virtual, tmp_path):
    source = """
        @requirement("A-RUNS", "")
        def test_runs(sensors, capture): ...

        @requirement("A-FLIES", "")
        @pytest.mark.parametrize("way", "ne")
        def test_flies(flight, way): ...

        @requirement("A-DRIVER", "")
        def test_driver(ublox): ...

        @requirement("A-TOPIC", "")
        @needs(topics={"wind": 100})
        def test_topic(capture): ...
    """
    plan, bench = write_plan(tmp_path, source), bench_on(virtual.port, tmp_path)

    result = px4hil("doctor", "--bench", bench, "--plan", plan, env={"PX4HIL_STATE_DIR": str(tmp_path)}, cwd=tmp_path)

    assert re.search(r"^ok +plan +1 of the 5 tests of mine", result.stdout, re.M), result.stdout + result.stderr
    reasons = [each for each in troubles(result.stdout, "warning") if each.startswith("plan")]
    patterns = ["2 will not run.*propellers_off.*A-FLIES", "no ublox: A-DRIVER", "no topic wind: A-TOPIC"]
    assert [bool(re.search(*pair)) for pair in zip(patterns, reasons, strict=True)] == [True] * 3, reasons
    assert not (tmp_path / "reports").exists()
    assert virtual.parameters() == {}
