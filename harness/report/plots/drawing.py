"""The pictures of one case."""

from collections.abc import Callable, Mapping
from pathlib import Path

from px4hil.gate.record import CaseRecord
from px4hil.report.plots.choice import wanted_topics
from px4hil.report.plots.close_up import close_up, is_plain
from px4hil.report.plots.flow import flow_against_gyro
from px4hil.report.plots.scene import Scene
from px4hil.report.plots.sectors import sectors
from px4hil.report.plots.setpoints import top_view
from px4hil.report.plots.sheet import Sheet
from px4hil.report.plots.signals import signals
from px4hil.report.text import printable
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Log

_PLOTS: dict[str, Callable[[Scene], Sheet | None]] = {
    "Sectors": sectors,
    "Failure": close_up,
    "Signals": signals,
    "Setpoints from above": top_view,
    "Flow against gyro": flow_against_gyro,
}


def draw(case: CaseRecord, logs: Mapping[str, Log | Path], rehearsal: bool) -> dict[str, bytes]:
    """By file name. `logs` are decoded already, or files, in the order of `wanted_logs`."""
    pictures = {}
    for name, log in reversed(list(logs.items())):
        of_log = f" of {Path(name).stem}" if len(logs) > 1 else ""
        try:
            decoded = log if isinstance(log, Log) else read_log(log, wanted_topics(case).__contains__)
            scene = Scene.of(case, name, decoded)
            for title, plot in _in_order(scene):
                if sheet := plot(scene):
                    pictures[f"{title}{of_log}.png"] = sheet.png(rehearsal)
        except Exception as error:  # The log of broken firmware can hold anything, and the result matters more.
            pictures[f"Why a plot{of_log} is missing.txt"] = printable(f"{type(error).__name__}: {error}").encode()
    return pictures


def _in_order(scene: Scene) -> list[tuple[str, Callable[[Scene], Sheet | None]]]:
    """The first is the one that a failure shows under its message."""
    first = scene.violations[:1]
    about_a_scan = all(seen.finding.topic.startswith("obstacle") and not is_plain(scene, seen) for seen in first)
    return sorted(_PLOTS.items(), key=lambda item: item[1] is sectors and not about_a_scan)
