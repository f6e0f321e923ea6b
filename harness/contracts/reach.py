"""How far a verdict on a log reaches: what the log lacks or has too slowly, and the setting that would give it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from px4hil.contracts.motion import FULL_RATE_S
from px4hil.contracts.results import Judgement
from px4hil.releases.names import topic_in
from px4hil.trace.trace import Log, Trace

TOPICS_FILE = "etc/logging/logger_topics.txt"
# The logger's default profile thins flow to 2 Hz, where the slowest sensors give 10.
SLOWEST_SENSOR_S = 0.15
# A topic with fewer samples has no rate to speak of.
_LEAST_SAMPLES = 3


class _Need(NamedTuple):
    profile_bit: int | None
    """The bit of SDLOG_PROFILE that logs the topic on a board."""
    longest_interval_s: float = np.inf
    full_rate_bit: int | None = None


_NEEDS = {
    "vehicle_local_position": _Need(0, FULL_RATE_S),
    "vehicle_global_position": _Need(0),
    "vehicle_odometry": _Need(None),
    "position_setpoint_triplet": _Need(0),
    "vehicle_optical_flow": _Need(0, SLOWEST_SENSOR_S, 1),
    "obstacle_distance": _Need(7),
    "obstacle_distance_fused": _Need(7),
}


class Lack(NamedTuple):
    topic: str
    problem: str
    remedy: str


def proves_something(judgement: Judgement) -> bool:
    """Timestamps in order say nothing about what the firmware published under them."""
    return any(
        result.status != "not exercised" and not (result.fields and all(map(_is_time, result.fields)))
        for result in judgement.results
    )


def _is_time(column: str) -> bool:
    return column.rpartition(".")[2] in ("timestamp", "timestamp_sample")


def usual_intervals_s(log: Log) -> dict[str, float]:
    """Of each topic's first instance; 0 where that has too few samples to tell."""
    return {topic: _usual_interval_s(trace) for (topic, _), trace in sorted(log.traces.items(), reverse=True)}


def _usual_interval_s(trace: Trace) -> float:
    if len(trace) < _LEAST_SAMPLES:
        return 0
    rows = np.arange(1, len(trace), len(trace) // 500 + 1)
    intervals_us = trace["timestamp"][rows].astype(float) - trace["timestamp"][rows - 1]
    return float(np.sort(intervals_us)[len(rows) // 2]) / 1e6


def lacks(intervals_s: Mapping[str, float], parameters: Mapping[str, int | float]) -> Iterator[Lack]:
    profile = parameters.get("SDLOG_PROFILE")
    for topic, need in _NEEDS.items():
        name = topic_in(topic, intervals_s.__contains__)
        if name not in intervals_s:
            yield Lack(topic, "absent", _remedy(topic, need.profile_bit, profile, "it was probably never published"))
            continue
        if name != topic:
            yield Lack(name, "an old layout", f"judged as {topic}, by the fields that the two share")
        if intervals_s[name] > need.longest_interval_s:
            problem = f"only at {float(f'{1 / intervals_s[name]:.1g}'):g} Hz"
            yield Lack(name, problem, _remedy(name, need.full_rate_bit, profile, "it is probably published no faster"))


def _remedy(topic: str, bit: int | None, profile: float | None, otherwise: str) -> str:
    line = f'list "{topic} 0"'
    if bit is None:
        return line
    if isinstance(profile, int) and profile >> bit & 1:
        # Before v1.16 some profiles lack a topic that later ones have.
        return f"SDLOG_PROFILE has its bit {bit}, so {otherwise}" + (f"; before v1.16, {line}" if bit else "")
    return f"add {2**bit} to SDLOG_PROFILE, or {line}"
