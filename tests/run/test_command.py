"""`px4hil run` as a user meets it: its input, its ends, and the gate after it."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from px4hil.gate.store import load_run
from support import px4hil
from support.plans import ENDLESS, children, is_alive, run_plan, start_run, wait_until, write_plan

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")


def test_smoke_passes_on_the_old_layout_and_releases_nothing(tmp_path):
    result, record = run_plan(tmp_path, "smoke", "--layout", "v0")
    assert result.returncode == 0, result.stdout
    assert [(case.outcome, case.identity.layout) for case in record.cases] == [("passed", "V0")] * 6
    assert any(row.field == "hagl_max" and row.tests for row in record.coverage)
    (tmp_path / "policy.toml").write_text('plan = "smoke"\nbenches = ["sitl"]\n')
    gate = px4hil("gate", tmp_path / "run", "--policy", tmp_path / "policy.toml")
    assert gate.returncode == 3
    assert "rehearsal" in gate.stdout.lower()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--plan", "smok"], "did you mean smoke?"),
        (["--sitl", "nowhere"], "nowhere: no such folder"),
        (["--sitl", "."], "has no bin/px4"),
        (["--bench", "nothing.toml"], "nothing.toml: No such file"),
        (["--fault", "gremlins"], "no fault named 'gremlins'"),
        (["--fault", "xy-valid-sticks", "--sitl", "."], "cannot change real firmware"),
        (["--only", "LPOS-RESET-XX"], "did you mean LPOS-RESET-XY?"),
        (["--", "--no-such-option"], "--no-such-option"),
        (["--", "--ignore=test_smoke.py"], "would hide tests"),
    ],
)
def test_bad_input_exits_2_and_leaves_no_run(tmp_path, options, said):
    result = px4hil("run", *options, cwd=tmp_path)
    assert result.returncode == 2
    assert said in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.glob("reports/*"))


def test_an_earlier_run_is_never_overwritten(tmp_path):
    (tmp_path / "run.json").write_text("precious")
    result = px4hil("run", "--out", tmp_path)
    assert (result.returncode, (tmp_path / "run.json").read_text()) == (2, "precious")
    assert "already holds a run" in result.stderr


def test_a_module_that_does_not_import_proves_nothing(tmp_path):
    result, record = run_plan(tmp_path, write_plan(tmp_path, '@requirement("A-B", "C")\ndef test_x(:\n'))
    assert result.returncode == 3
    assert "SyntaxError" in result.stdout
    assert record.errors


@linux_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_is_readable_not_proven_and_leaves_no_process(tmp_path, number):
    plan = write_plan(tmp_path, ENDLESS)
    with start_run(tmp_path, plan) as run:
        wait_until((tmp_path / "started").exists, "the endless test")
        started = children(run.pid)
        run.send_signal(number)
        output = run.communicate(timeout=30)[0]
    assert run.returncode == (-number if number == signal.SIGKILL else 3), output
    assert started
    wait_until(lambda: not any(map(is_alive, started)), "the bench's processes to end")
    record = load_run(tmp_path / "run")
    assert record.state == ("running" if number == signal.SIGKILL else "interrupted")
    assert [case.outcome for case in record.cases][1:] == ["not run", "not run"]
    assert px4hil("gate", tmp_path / "run").returncode == 3


@linux_only
def test_a_controller_that_dies_is_a_bench_error(tmp_path):
    with start_run(tmp_path, write_plan(tmp_path, ENDLESS)) as run:
        wait_until((tmp_path / "started").exists, "the endless test")
        (controller,) = (pid for pid, command in children(run.pid).items() if "px4hil.virtual" in command)
        os.kill(controller, signal.SIGKILL)
        output = run.communicate(timeout=20)[0]
    assert run.returncode == 3
    assert "killed by SIGKILL" in output
    assert [case.outcome for case in load_run(tmp_path / "run").cases] == ["passed", "bench error", "not run"]


@linux_only
def test_a_disk_that_fills_up_leaves_a_run_that_is_not_proven(tmp_path):
    # A limit on file size fails writes as a full disk does, and needs no privileges.
    # The first test, with its boot, writes 0.5 to 0.8 MB.
    plan = write_plan(tmp_path, ENDLESS)
    command = [sys.executable, "-m", "px4hil", "run", "--plan", plan, "--no-report", "--out", tmp_path / "run"]
    result = subprocess.run(
        command,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000)),
    )
    assert result.returncode == 3
    assert "File too large" in result.stdout
    assert "Traceback" not in result.stdout + result.stderr
    assert [case.outcome for case in load_run(tmp_path / "run").cases] == ["passed", "bench error", "not run"]
    assert px4hil("gate", tmp_path / "run").returncode == 3


def test_a_soak_gives_a_failure_rate(tmp_path):
    source = """
        RUNS = []

        @requirement("A-SOMETIMES", "Fails every other time")
        def test_sometimes(measure):
            RUNS.append(1)
            measure("parity", len(RUNS) % 2, high=0)
    """
    result, record = run_plan(tmp_path, write_plan(tmp_path, source), "--repeat", "4")
    assert [(case.test, case.repeat) for case in record.cases] == [
        ("test_mine.py::test_sometimes", n) for n in (1, 2, 3, 4)
    ]
    assert result.returncode == 1
    assert "50" in result.stdout.rpartition("A-SOMETIMES")[2]
    assert "50" in (tmp_path / "run/summary.md").read_text()
