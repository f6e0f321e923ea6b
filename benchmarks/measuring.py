"""Timing whole processes, and stating a figure against its target."""

import math
import os
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

PX4HIL = [sys.executable, "-m", "px4hil"]


class Figure(NamedTuple):
    what: str
    value: float
    detail: str
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def reached(self):
        return self.at_least <= self.value <= self.at_most

    def __str__(self):
        bounds = [
            f"{sign} {bound:g}" for sign, bound in ((">=", self.at_least), ("<=", self.at_most)) if math.isfinite(bound)
        ]
        verdict = f"  {'ok' if self.reached else 'MISSED'} ({' and '.join(bounds)})" if bounds else ""
        return f"{self.what}: {self.value:.3g}{verdict}  [{self.detail}]"


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float
    cpu_s: float
    """Of the process and of those that it waited for. Unlike wall time, it says something on a busy host."""


def cost(command, allowed=(0,), **popen):
    """Of one process, from its start to its end. The peak is that of the largest process in its tree."""
    started_s = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, **popen) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in allowed:
        raise SystemExit(f"{command} exited with status {os.waitstatus_to_exitcode(status)}")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - started_s, peak_mb, usage.ru_utime + usage.ru_stime)


def in_turns(rounds, *measurements):
    """The median cost of each, taken in turns so that a change in the machine's load meets them alike."""
    costs = [[measure() for measure in measurements] for _ in range(rounds)]
    return [Cost(*map(statistics.median, zip(*column, strict=True))) for column in zip(*costs, strict=True)]
