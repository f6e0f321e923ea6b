"""Plots of what a case is about. matplotlib takes half a second to load, so only what draws imports it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from px4hil.gate.record import CaseRecord
from px4hil.report.plots.choice import wanted_logs, wanted_topics

Drawn = dict[str, dict[str, bytes]]
"""Pictures by file name, under the name of their case's first file of evidence."""


def draw_all(
    cases: Sequence[CaseRecord], files: Mapping[str, Path], rehearsal: bool, drawn: Drawn | None = None
) -> list[dict[str, bytes]]:
    """For each case, its pictures by file name. The logs are read of those that are not `drawn` already."""
    ready = [(drawn or {}).get(case.evidence[0]) if case.evidence else {} for case in cases]
    return [
        _from_files(case, files, rehearsal) if pictures is None else pictures
        for case, pictures in zip(cases, ready, strict=True)
    ]


def _from_files(case: CaseRecord, files: Mapping[str, Path], rehearsal: bool) -> dict[str, bytes]:
    if not wanted_topics(case):
        return {}
    from px4hil.report.plots.drawing import draw

    logs = wanted_logs(case, filter(files.__contains__, case.evidence))
    return draw(case, {name: files[name] for name in logs}, rehearsal)
