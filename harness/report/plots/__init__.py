"""Choosing the plots that show what a case is about, and drawing them."""

import multiprocessing
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import repeat
from pathlib import Path

from matplotlib.figure import Figure

from px4hil.gate.record import CaseRecord
from px4hil.report.plots.flow import flow_against_gyro
from px4hil.report.plots.scene import Scene, as_png, wanted_fields
from px4hil.report.plots.sectors import sectors
from px4hil.report.plots.setpoints import top_view
from px4hil.report.plots.signals import signals
from px4hil.report.text import printable
from px4hil.trace.reader import read_log

# A worker takes as long to start as this many cases take to draw.
CASES_PER_WORKER = 8
# Of a test that reboots many times: the logs with a violation, and then the last ones.
MAX_LOGS_PER_CASE = 3

_PLOTS: dict[str, Callable[[Scene], Figure | None]] = {
    "Sectors": sectors,
    "Signals": signals,
    "Setpoints from above": top_view,
    "Flow against gyro": flow_against_gyro,
}
# What the plots show beside the topics that a case is about.
_CONTEXT = ("vehicle_local_position", "obstacle_distance", "obstacle_distance_fused")


def draw_all(cases: Sequence[CaseRecord], files: Mapping[str, Path], rehearsal: bool) -> list[dict[str, bytes]]:
    """For each case, its pictures by file name."""
    logs = [_logs_to_draw(case, files) for case in cases]
    workers = min(os.cpu_count() or 1, sum(map(bool, logs)) // CASES_PER_WORKER)
    if workers > 1:
        try:
            # A run has threads by now, so forking it is unsafe.
            with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
                return list(pool.map(_draw, cases, logs, repeat(rehearsal)))
        except (BrokenProcessPool, OSError):
            pass  # one process draws the same plots, more slowly
    return list(map(_draw, cases, logs, repeat(rehearsal)))


def _logs_to_draw(case: CaseRecord, files: Mapping[str, Path]) -> dict[str, Path]:
    if not wanted_fields(case) or (case.repeat > 1 and case.outcome == "passed"):
        return {}
    offending = {seen.log for seen in case.violations}
    names = [name for name in case.evidence if name in files and (name.endswith(".ulg") or name in offending)]
    chosen = sorted(names, key=offending.__contains__)[-MAX_LOGS_PER_CASE:]
    return {name: files[name] for name in reversed(chosen)}


def _in_order(scene: Scene) -> list[tuple[str, Callable[[Scene], Figure | None]]]:
    """The first is the one that a failure shows under its message."""
    about_a_scan = all(finding.topic.startswith("obstacle") for finding in scene.findings[:1] if finding.topic)
    return sorted(_PLOTS.items(), key=lambda item: item[1] is sectors and not about_a_scan)


def _draw(case: CaseRecord, logs: Mapping[str, Path], rehearsal: bool) -> dict[str, bytes]:
    pictures = {}
    topics = {*wanted_fields(case), *_CONTEXT}
    for name, path in logs.items():
        of_log = f" of {path.stem}" if len(logs) > 1 else ""
        try:
            scene = Scene.of(case, name, read_log(path, topics.__contains__))
            for title, plot in _in_order(scene):
                if figure := plot(scene):
                    pictures[f"{title}{of_log}.png"] = as_png(figure, rehearsal)
        except Exception as error:  # The log of broken firmware can hold anything, and the result matters more.
            pictures[f"Why a plot{of_log} is missing.txt"] = printable(f"{type(error).__name__}: {error}").encode()
    return pictures
