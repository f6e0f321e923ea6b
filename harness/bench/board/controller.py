"""Contact with one board: finding it, restarting it, and knowing that it is still the same one."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

from px4hil.bench.board.cable import Cable
from px4hil.bench.board.interlock import FORCE, InterlockError, reports
from px4hil.bench.core.identity import identify
from px4hil.bench.core.pacing import RealTime, Stepped
from px4hil.errors import BenchError
from px4hil.gate.record import Identity
from px4hil.link.commands import RefusedError, command, try_command
from px4hil.link.dialect import mav
from px4hil.link.link import Link, Pace
from px4hil.link.ports import open_port
from px4hil.link.shell import Shell
from px4hil.rig.feed import Feed

T = TypeVar("T")

BOOT_S = 40
"""A board waits up to 5 s in its bootloader, and may then update its IO processor or check its card."""
LOOK_S = 10
"""For a board that should be there already."""
_HEARTBEAT_S = 2
_LOOK_AGAIN_S = 0.03
_REBOOT, _REBOOT_TO_BOOTLOADER = 1, 3


class Moment(NamedTuple):
    firmware_us: int
    wall_s: float

    def booted_since(self, now_us: int) -> bool:
        """A clock that ran on shows all the time that has passed and all it had. A new one shows at most the first."""
        return now_us < (time.monotonic() - self.wall_s) * 1e6 + self.firmware_us / 2


def persist(attempt: Callable[[], T], patience_s: float) -> T:
    """Repeat a step that fails while a board is away."""
    retry = retry_if_exception_type(BenchError)
    return Retrying(stop=stop_after_delay(patience_s), wait=wait_fixed(_LOOK_AGAIN_S), retry=retry, reraise=True)(
        attempt
    )


class Controller:
    def __init__(self, link: Link, shell: Shell, feed: Feed, cable: Cable, baud: int, bench: str) -> None:
        self.cable, self.baud = cable, baud
        self.identity: Identity | None = None
        self.connections = 0
        self._link, self._shell, self._feed, self._bench = link, shell, feed, bench

    @property
    def can_reboot(self) -> bool:
        """PX4's simulator build cannot; whoever started it would have to."""
        return not (self.identity and self.identity.kind == "sitl")

    @property
    def in_hil(self) -> bool:
        return reports(self._link, mav.MAV_MODE_FLAG_HIL_ENABLED)

    def connect(self, patience_s: float, booted_since: Moment | None = None) -> Identity:
        """Open the link anew, to the board of the first time and to no other."""
        try:
            return persist(lambda: self._try_each(booted_since), patience_s)
        except BenchError as error:
            self._link.detach()
            raise BenchError(f"the board was not found within {patience_s:g} s: {error}") from None

    def disarm(self) -> None:
        """Raises for a board that is armed outside HIL, which may be flying."""
        if not reports(self._link, mav.MAV_MODE_FLAG_SAFETY_ARMED):
            return
        if not self.in_hil:
            raise InterlockError(
                f"the board on {self._link.name} is armed and not in HIL mode, so px4hil leaves it alone; disarm it"
            )
        self._force_disarm()

    def leave(self) -> Moment:
        """Save the parameters and stop feeding, since the board is about to go."""
        self._shell.insist("param save")
        self._link.pace.close()
        self._link.pace = Pace(self._link)
        self._link.catch_up()
        return Moment(self._link.told_us, time.monotonic())

    def reboot(self) -> None:
        self.connect(BOOT_S, booted_since=self._ask_to_restart(_REBOOT))

    def reboot_to_bootloader(self) -> None:
        self._ask_to_restart(_REBOOT_TO_BOOTLOADER)
        self._link.detach()

    def _force_disarm(self) -> None:
        command(self._link, mav.MAV_CMD_COMPONENT_ARM_DISARM, 0, FORCE)

    def _ask_to_restart(self, how: int) -> Moment:
        if self.in_hil:
            # Unasked by the heartbeat, which may be older than the arming.
            self._force_disarm()
        moment = self.leave()
        try:
            command(self._link, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, how)
        except RefusedError:
            raise
        except BenchError:
            pass  # It may go before its answer does. Whether it has restarted shows in what comes next.
        return moment

    def _try_each(self, booted_since: Moment | None) -> Identity:
        *others, likeliest = reversed(self.cable.addresses())
        try:
            return self._open(likeliest, booted_since)
        except BenchError:
            for address in others:
                with suppress(BenchError):
                    return self._open(address, booted_since)
            raise

    def _open(self, address: str, booted_since: Moment | None) -> Identity:
        link = self._link
        link.detach()
        link.attach(open_port(address, self.baud))
        link.find_controller(_HEARTBEAT_S)
        link.catch_up()
        if booted_since and not booted_since.booted_since(link.told_us):
            raise BenchError(f"the controller on {address} has not restarted")
        identity = identify(self._shell, self._bench)
        if self.identity and identity.uid != self.identity.uid:
            raise BenchError(f"{address} now leads to the board {identity.uid}, not to {self.identity.uid}")
        self.identity = identity
        self.connections += 1
        self.cable.found_at(address)
        stepped = identity.kind == "virtual" and try_command(link, mav.MAV_CMD_USER_1, 1) == mav.MAV_RESULT_ACCEPTED
        link.pace = (Stepped if stepped else RealTime)(link, self._feed)
        return identity
