"""Whole runs of px4hil."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pymavlink import mavutil

from benchmarks.measuring import PX4HIL, Figure, cost, in_turns
from px4hil.gate.store import load_run
from px4hil.trace.reader import read_log


def run(scratch, *options, for_s=1):
    """The cost of a run, its record and its folder."""
    out = Path(tempfile.mkdtemp(dir=scratch))
    spent = cost([*PX4HIL, "run", "--out", out, *options], env=os.environ | {"BENCHMARK_SECONDS": str(for_s)})
    return spent, load_run(out), out


def run_workload(scratch, requirement, *options, for_s):
    plan = Path(__file__).with_name("workloads.toml")
    return run(scratch, "--plan", plan, "--only", requirement, "--no-report", *options, for_s=for_s)


def firmware_s(case):
    return sum(case.firmware_time.model_dump().values())


def start_up(scratch):
    ours, peer = in_turns(21, lambda: cost([*PX4HIL, "--help"]), lambda: cost([sys.executable, "-c", "import numpy"]))
    detail = f"{ours.wall_s * 1e3:.0f} ms and {peer.wall_s * 1e3:.0f} ms"
    yield Figure("time over that of `import numpy`", ours.wall_s / peer.wall_s, detail, at_most=2)


def release_on_virtual_bench(scratch):
    costs = []
    for what, options in (("times real time", ["--no-report"]), ("the same with plots and the HTML report", [])):
        spent, record, _ = run(scratch, "--plan", "release", *options)
        total_s = sum(map(firmware_s, record.cases))
        detail = f"{total_s:.0f} s of firmware time in {spent.wall_s:.1f} s, with {spent.cpu_s:.1f} s of CPU"
        yield Figure(what, total_s / spent.wall_s, detail, at_least=10)
        costs.append(spent)
    bare, reported = costs
    yield Figure("time with the report over that without", reported.wall_s / bare.wall_s, "as above", at_most=1.2)


def real_time(scratch):
    command = [sys.executable, "-m", "px4hil.virtual", "--dir", scratch / "board", "--real-time"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as board:
        (scratch / "bench.toml").write_text(
            f"[board]\nport = {json.dumps(json.loads(board.stdout.readline())['port'])}\n"
        )
        os.environ["PX4HIL_STATE_DIR"] = str(scratch / "state")
        _, record, out = run_workload(scratch, "BENCH-ALL", "--bench", scratch / "bench.toml", for_s=60)
    (case,) = (case for case in record.cases if case.outcome == "passed")
    log, tlog = (next(out / name for name in case.evidence if name.endswith(ending)) for ending in (".ulg", ".tlog"))
    intervals_us = np.diff(read_log(log).traces["vehicle_local_position", 0]["timestamp"].astype(np.int64))
    lost = np.sum(np.round(intervals_us / np.median(intervals_us)) - 1) + case.gaps
    yield Figure("samples lost", lost, f"of {len(intervals_us) + 1} of local position", at_most=0)
    yield Figure("share of one core", case.measurements[0].value, "CPU time over wall time, for 60 s", at_most=0.25)
    error_ms = np.abs(np.diff(_sent_s(tlog)[-15000:]) * 1e3 - 4)
    detail = f"off the 4 ms period; median {np.median(error_ms):.2f} ms, worst {error_ms.max():.1f} ms"
    yield Figure("stimulus jitter in ms, 99th percentile", np.percentile(error_ms, 99), detail)


def _sent_s(tlog):
    replay = mavutil.mavlink_connection(str(tlog))
    return [message._timestamp for message in iter(lambda: replay.recv_match(type="HIL_SENSOR"), None)]


def an_hour(scratch):
    short, long = (run_workload(scratch, "BENCH-ALL", for_s=for_s)[0] for for_s in (600, 3600))
    detail = f"one test of each length: {short.peak_mb:.0f} MB, then {long.peak_mb:.0f} MB"
    yield Figure("peak memory over that of ten minutes", long.peak_mb / short.peak_mb, detail, at_most=1.15)
