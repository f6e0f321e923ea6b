"""How much log each mode makes, and how much a link carries. All rates are bytes a second of firmware time."""

from collections import Counter

from px4hil.bench.core.modes import Mode
from px4hil.trace.trace import Log

USB_LINK = 100_000
"""The data rate with which PX4 starts MAVLink on USB."""

# PX4 gives its log 70% of a link, in packets of 267 bytes that hold 249.
_LOG_SHARE = 0.7 * 249 / 267
# Records have headers, and those beside a hole are lost, so the samples of a full link add up to less than it carries.
_NEARLY_FULL = 0.8

# The busiest shipped test of each mode on SITL, with a tenth to spare. A board's estimator is a fifth slower.
_CARRIED, _FLYING = 44_000, 52_000
# With three estimators.
_PHYSICAL = 55_000


def link_needed(mode: Mode) -> int:
    """The data rate of the slowest link that carries this mode's log."""
    budget = _FLYING if mode.flies else _PHYSICAL if mode is Mode.PHYSICAL else _CARRIED
    return int(round(budget / _LOG_SHARE + 500, -3))


def overflow(log: Log) -> str:
    """Says so if this log was near all that USB carries, and so may have lost packets for that reason."""
    stamps = [trace["timestamp"][trace["timestamp"] > 0] for trace in log.instances("sensor_combined")]
    if not stamps or len(stamps[0]) < 2:
        return ""
    span_s, rates = (int(stamps[0][-1]) - int(stamps[0][0])) / 1e6, Counter[str]()
    for trace in log.traces.values():
        rates[trace.topic] += round(sum(column.nbytes for column in trace.columns.values()) / span_s)
    if rates.total() < _NEARLY_FULL * _LOG_SHARE * USB_LINK:
        return ""
    largest = ", ".join(f"{topic} {rate / 1000:.0f}" for topic, rate in rates.most_common(3))
    return (
        f"the capture filled the {_LOG_SHARE * USB_LINK / 1000:.0f} kB/s that a USB link gives the log ({largest});"
        ' thin a topic with @needs(topics={"NAME": MILLISECONDS})'
    )
