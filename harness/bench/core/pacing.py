"""How firmware time passes behind a MAVLink link: by the wall clock, or a step at a time as we say."""

import threading
import time
from abc import ABC, abstractmethod

from px4hil.errors import BenchError, FirmwareError
from px4hil.link.dialect import mav
from px4hil.link.link import Link, Pace
from px4hil.rig.feed import Feed
from px4hil.rig.inertial import STEP_US, bare_tick

TURN_US = 20_000
"""How much firmware time passes between two looks at what a test waits for."""

_THREAD = "px4hil link"
_ASK_TIME_EVERY_US = 250_000
# After a longer hiccup of the host the feed skips ahead, since a burst of stale samples would do more harm.
_MAX_BACKLOG_US = 20_000


def is_feeding() -> bool:
    """Whether this is the thread that feeds and reads a controller, and so cannot wait for an answer from it."""
    return threading.current_thread().name == _THREAD


class Unattended(Pace, ABC):
    """For a clock that does not wait for us: a thread feeds and reads the controller whatever the test is doing."""

    def __init__(self, link: Link, feed: Feed, turn_s: float) -> None:
        super().__init__(link)
        self._feed, self._turn_s = feed, turn_s
        self._error: Exception | None = None
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=_THREAD, daemon=True)
        self._thread.start()

    def turn(self) -> None:
        if self._stopped.wait(self._turn_s):
            raise self._error or BenchError("the link to the controller is closed")

    def close(self) -> None:
        self._stopped.set()
        self._thread.join()

    @abstractmethod
    def _attend(self) -> None:
        """Feed and read until `_stopped` is set."""

    def _run(self) -> None:
        try:
            self._attend()
        except Exception as error:  # It belongs to the test's thread, which gets it from `turn`.
            self._error = error
            self._stopped.set()

    def _step(self) -> None:
        with self.link.lock:
            now_us, packer = self.now_us, self.link.packer
            if frames := self._feed.simulated(now_us, packer) + self._feed.ordinary(now_us, packer):
                self.link.write(frames)


class RealTime(Unattended):
    """A board, whose clock we follow with our own."""

    def __init__(self, link: Link, feed: Feed) -> None:
        link.catch_up()
        self._told_us = link.told_us
        self._offset_us = link.told_us - super().now_us
        super().__init__(link, feed, STEP_US / 1e6)

    @property
    def now_us(self) -> int:
        return super().now_us + self._offset_us

    def _attend(self) -> None:
        due_us = asked_us = super().now_us
        while not self._stopped.is_set():
            self._step()
            if due_us - asked_us >= _ASK_TIME_EVERY_US:
                asked_us = due_us
                self.link.ask_time()
            self.link.poll(0)
            self._follow_clock()
            due_us = max(due_us + STEP_US, super().now_us - _MAX_BACKLOG_US)
            time.sleep(max(0, due_us - super().now_us) / 1e6)

    def _follow_clock(self) -> None:
        told_us = self.link.told_us
        if told_us < self._told_us:
            raise RebootedError(f"the controller rebooted by itself, soon after {self._told_us / 1e6:.3f} s")
        if told_us > self._told_us:
            # An answer can be late but never early: follow an early one at once, and a late one only as drift.
            self._told_us, error_us = told_us, told_us - self.now_us
            self._offset_us += error_us if error_us > 0 else max(error_us, -STEP_US // 40)


class Stepped(Pace):
    """The virtual controller in lockstep: each HIL_SENSOR on its link is one step."""

    def __init__(self, link: Link, feed: Feed) -> None:
        super().__init__(link)
        self._feed = feed
        link.catch_up()

    @property
    def now_us(self) -> int:
        return self.link.told_us

    def turn(self) -> None:
        before_us, packer, frames = self.now_us, self.link.packer, []
        for now_us in range(before_us + STEP_US, before_us + TURN_US + 1, STEP_US):
            frames += self._feed.ordinary(now_us, packer) + self._feed.simulated(now_us, packer)
            if not self._feed.imus:
                frames.append(packer.raw(mav.MAVLINK_MSG_ID_HIL_SENSOR, bare_tick(now_us)))
        self.link.write(frames)
        self.link.catch_up()
        if self.now_us < before_us:
            raise RebootedError(f"the controller rebooted by itself, soon after {before_us / 1e6:.3f} s")


class RebootedError(FirmwareError):
    """The firmware had a hard fault, or its clock went back when nobody had asked for a reboot."""
