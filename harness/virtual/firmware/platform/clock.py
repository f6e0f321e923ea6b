"""Firmware time, and the periodic work that it drives."""

from collections.abc import Callable

TICK_US = 4_000
SECOND_US = 1_000_000
NEVER_US = -(10**15)
"""When something that has not happened last happened: longer ago than any time-out."""


class Clock:
    def __init__(self) -> None:
        self.now_us = TICK_US  # PX4 takes a timestamp of 0 to mean "no data".
        self._ticks = 0
        self._tasks: list[tuple[int, Callable[[], None]]] = []

    def every(self, period_us: int, task: Callable[[], None]) -> None:
        """Run a task at the first tick and once a period from then on, after the tasks added before it."""
        self._tasks.append((period_us // TICK_US, task))

    def tick(self) -> None:
        self.now_us += TICK_US
        for period, task in self._tasks:
            if self._ticks % period == 0:
                task()
        self._ticks += 1

    def since_s(self, then_us: int) -> float:
        return (self.now_us - then_us) / SECOND_US
