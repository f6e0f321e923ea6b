"""Plots of what a case is about. matplotlib takes half a second to load, so only what draws imports it."""

import multiprocessing
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import repeat
from pathlib import Path

from px4hil.gate.record import CaseRecord
from px4hil.report.plots.choice import wanted_logs, wanted_topics

Drawn = dict[str, dict[str, bytes]]
"""Pictures by file name, under the name of their case's first file of evidence."""

# A worker takes as long to start as this many cases take to draw.
CASES_PER_WORKER = 8


def draw_all(
    cases: Sequence[CaseRecord], files: Mapping[str, Path], rehearsal: bool, drawn: Drawn | None = None
) -> list[dict[str, bytes]]:
    """For each case, its pictures by file name. The logs are read of those that are not `drawn` already."""
    ready = [(drawn or {}).get(case.evidence[0]) if case.evidence else {} for case in cases]
    left = [case for case, pictures in zip(cases, ready, strict=True) if pictures is None and wanted_topics(case)]
    late = dict(zip(map(id, left), _from_files(left, files, rehearsal) if left else [], strict=True))
    return [pictures or late.get(id(case), {}) for case, pictures in zip(cases, ready, strict=True)]


def _from_files(cases: Sequence[CaseRecord], files: Mapping[str, Path], rehearsal: bool) -> list[dict[str, bytes]]:
    from px4hil.report.plots.drawing import draw

    logs = [
        {name: files[name] for name in wanted_logs(case, filter(files.__contains__, case.evidence))} for case in cases
    ]
    workers = min(os.cpu_count() or 1, len(cases) // CASES_PER_WORKER)
    if workers > 1:
        try:
            # A run has threads by now, so forking it is unsafe.
            with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
                return list(pool.map(draw, cases, logs, repeat(rehearsal)))
        except (BrokenProcessPool, OSError):
            pass  # one process draws the same plots, more slowly
    return list(map(draw, cases, logs, repeat(rehearsal)))
