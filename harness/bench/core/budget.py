"""How much log each mode makes, and how much a link carries. All rates are bytes a second of firmware time."""

from px4hil.bench.core.modes import Mode

USB_LINK = 100_000
"""The data rate with which PX4 starts MAVLink on USB."""

# PX4 gives its log 70% of a link, in packets of 267 bytes that hold 249.
_LOG_SHARE = 0.7 * 249 / 267

# The busiest shipped test of each mode on SITL, with a tenth to spare. A board's estimator is a fifth slower.
_CARRIED, _FLYING = 44_000, 52_000
# With three estimators.
_PHYSICAL = 55_000


def log_capacity(link_rate: int) -> int:
    return round(link_rate * _LOG_SHARE)


def link_needed(mode: Mode) -> int:
    """The data rate of the slowest link that carries this mode's log."""
    budget = _FLYING if mode.flies else _PHYSICAL if mode is Mode.PHYSICAL else _CARRIED
    return int(round(budget / _LOG_SHARE + 500, -3))
