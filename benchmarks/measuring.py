"""Timing whole processes, and stating a figure against its target."""

import math
import statistics
import subprocess
import sys
from typing import NamedTuple

PX4HIL = [sys.executable, "-m", "px4hil"]
# A process inherits its parent's peak memory, and ours is above that of `check`. So a small one starts it.
_LAUNCHER = """
import os, sys, time
started_s, silent = time.perf_counter(), [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=silent), 0)
wall_s = time.perf_counter() - started_s
print(os.waitstatus_to_exitcode(status), wall_s, usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
"""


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
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    status, wall_s, peak, cpu_s = map(float, subprocess.check_output(launcher, **popen).split())
    if status not in allowed:
        raise SystemExit(f"{command} exited with status {status:g}")
    return Cost(wall_s, peak / (1e6 if sys.platform == "darwin" else 1e3), cpu_s)


def in_turns(rounds, *measurements):
    """The median cost of each, taken in turns so that a change in the machine's load meets them alike."""
    costs = [[measure() for measure in measurements] for _ in range(rounds)]
    return [Cost(*map(statistics.median, zip(*column, strict=True))) for column in zip(*costs, strict=True)]
