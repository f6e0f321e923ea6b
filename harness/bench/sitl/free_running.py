"""How firmware time passes in SIH, which runs the clock of PX4's simulator build itself."""

from px4hil.bench.core.pacing import TURN_US, Unattended
from px4hil.bench.core.process import Process
from px4hil.bench.sitl.leash import Leash
from px4hil.link.link import Link
from px4hil.rig.feed import Feed

SIH_SPEED = 8
"""Times real time, at most."""
# Of firmware time. Twice this is well within the shortest time-out that PX4 has for a sensor that we feed.
_SLACK_S = 0.04


class FreeRunning(Unattended):
    """SIH waits neither for its sensors nor for its log to be read, so it is stopped while we cannot keep up."""

    def __init__(self, link: Link, feed: Feed, process: Process) -> None:
        self._process = process
        self._leash = Leash(process.pid, _SLACK_S / SIH_SPEED)
        super().__init__(link, feed, TURN_US / 1e6 / SIH_SPEED)

    @property
    def now_us(self) -> int:
        return self.link.told_us

    def turn(self) -> None:
        with self._process.blamed():
            super().turn()

    def close(self) -> None:
        super().close()
        self._leash.close()

    def _attend(self) -> None:
        while not self._stopped.wait(self._turn_s / 2):
            self.link.catch_up(self._leash.slacken)
            self._step()
