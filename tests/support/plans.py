"""A user's own plan, written into a folder and run."""

import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

from px4hil.gate.store import load_run
from support import px4hil

_IMPORTS = "import math, os, signal, pytest\nfrom px4hil import causes, needs, parameters, requirement\n"


def write_plan(folder, source):
    """The plan names every requirement in the source."""
    (folder / "test_mine.py").write_text(_IMPORTS + textwrap.dedent(source))
    requirements = list(dict.fromkeys(re.findall(r'@requirement\("([^"]+)"', source)))
    (folder / "mine.toml").write_text(f'tests = ["test_mine.py"]\nrequirements = {requirements!r}\n')
    return folder / "mine.toml"


def run_plan(folder, plan, *options):
    """What the command printed, and the record that it left."""
    result = px4hil("run", "--plan", plan, "--no-report", "--out", folder / "run", *options, cwd=folder, timeout_s=300)
    assert "Traceback" not in result.stderr, result.stderr
    return result, load_run(folder / "run")


def start_run(folder, plan, *options):
    command = [sys.executable, "-m", "px4hil", "run", "--plan", plan, "--no-report", "--out", folder / "run", *options]
    return subprocess.Popen(
        list(map(str, command)), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def wait_until(happened, what, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := happened()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what}"
        time.sleep(0.02)
    return result


def children(pid):
    """The command line of each child process, by its id."""
    ids = [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()]
    return {child: Path(f"/proc/{child}/cmdline").read_text().replace("\0", " ") for child in ids}


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


ENDLESS = """
    @requirement("A-FIRST", "Ends")
    def test_first(sensors, capture):
        capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)

    @requirement("A-ENDLESS", "Goes on until it is stopped")
    def test_endless(sensors, vehicle):
        open("started", "w").close()
        vehicle.wait(1e5)

    @requirement("A-LAST", "Is never reached")
    def test_last(sensors):
        pass
"""
