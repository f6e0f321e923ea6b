"""The SITL bench. What needs real PX4 skips without PX4HIL_SITL."""

import os
import signal
from pathlib import Path

import pytest

from px4hil.bench.sitl.folder import Instance, lay_out
from px4hil.gate.store import load_run
from support import needs_sitl, px4hil
from support.plans import ENDLESS, children, is_alive, run_plan, start_run, wait_until, write_plan

START_UP = """\
if true
then
\tuxrce_dds_client start -t udp -p 8888
fi
. px4-rc.mavlink
mavlink boot_complete
"""


@pytest.fixture
def build(tmp_path):
    """The shape of a build, with a px4 that only complains."""
    scripts = tmp_path / "build/etc/init.d-posix"
    scripts.mkdir(parents=True)
    (scripts / "rcS").write_text(START_UP)
    (scripts / "airframes").mkdir()
    (scripts / "airframes/10016_none_iris").touch()
    (scripts / "px4-rc.mavlink").write_text("mavlink start -x -u 18570\nmavlink stream -r 50 -s ATTITUDE -u 18570\n")
    (tmp_path / "build/bin").mkdir()
    (tmp_path / "build/bin/px4").write_text("#!/bin/sh\necho 'libfoo.so is missing'\nexit 127\n")
    (tmp_path / "build/bin/px4").chmod(0o755)
    return tmp_path / "build"


def test_the_only_link_left_in_the_scripts_is_our_serial_line(build, tmp_path):
    lay_out(build, tmp_path / "root")
    lines = [
        line for path in (tmp_path / "root/etc/init.d-posix").glob("*rc*") for line in path.read_text().splitlines()
    ]
    (started,) = (line for line in lines if " start" in line or " stream" in line)
    assert started.startswith('mavlink start -x -d "$PX4HIL_LINK"')
    assert (build / "etc/init.d-posix/rcS").read_text() == START_UP


def test_instances_differ_and_listen_on_loopback():
    first, second = Instance(), Instance()
    try:
        assert first.number != second.number
        assert first.listener.getsockname()[0] == "127.0.0.1"
    finally:
        first.release()
        second.release()


def test_firmware_that_does_not_start_is_named_and_stops_the_run(build, tmp_path):
    result, record = run_plan(tmp_path, "smoke", "--sitl", build)
    assert result.returncode == 3
    assert "PX4 exited with status 127" in result.stdout
    assert "libfoo.so is missing" in result.stdout
    assert [case.outcome for case in record.cases] == ["bench error"] + ["not run"] * 5


@needs_sitl
def test_smoke_passes_and_releases_under_a_policy_that_allows_sitl(tmp_path):
    result, _ = run_plan(tmp_path, "smoke", "--sitl", Path(os.environ["PX4HIL_SITL"]).resolve())
    assert result.returncode == 0, result.stdout
    (tmp_path / "policy.toml").write_text('plan = "smoke"\nbenches = ["sitl"]\n')
    assert px4hil("gate", tmp_path / "run", "--policy", tmp_path / "policy.toml").returncode == 0
    assert px4hil("gate", tmp_path / "run").returncode == 3


@needs_sitl
@pytest.mark.parametrize(
    ("victim", "number"),
    [("run", signal.SIGINT), ("run", signal.SIGTERM), ("run", signal.SIGKILL), ("px4", signal.SIGKILL)],
)
def test_no_process_or_port_is_left_however_it_ends(tmp_path, victim, number):
    with start_run(tmp_path, write_plan(tmp_path, ENDLESS), "--sitl", Path(os.environ["PX4HIL_SITL"]).resolve()) as run:
        wait_until((tmp_path / "started").exists, "the endless test")
        started = children(run.pid)
        (px4,) = (pid for pid, command in started.items() if "bin/px4 " in command)
        sockets = {path.readlink().name[8:-1] for path in Path(f"/proc/{px4}/fd").iterdir()}
        assert not [line for line in Path("/proc/net/udp").read_text().splitlines() if line.split()[9] in sockets]
        os.kill(px4 if victim == "px4" else run.pid, number)
        output = run.communicate(timeout=15)[0]
    wait_until(lambda: not any(map(is_alive, started)), "PX4 to end")
    assert run.returncode == (-number if (victim, number) == ("run", signal.SIGKILL) else 3), output
    if victim == "px4":
        assert "PX4 was killed by SIGKILL" in output
        assert [case.outcome for case in load_run(tmp_path / "run").cases] == ["passed", "bench error", "not run"]
