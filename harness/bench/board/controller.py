"""Contact with one board: finding it, restarting it, and knowing that it is still the same one."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_fixed

from px4hil.bench.board.cable import Cable
from px4hil.bench.board.interlock import FORCE, InterlockError, reports
from px4hil.bench.core.identity import identify
from px4hil.bench.core.pacing import RealTime, Stepped
from px4hil.errors import BenchError
from px4hil.gate.record import Identity
from px4hil.link.commands import RefusedError, command, enum_name, try_command
from px4hil.link.dialect import mav
from px4hil.link.frames import Frame, decode
from px4hil.link.greeting import BOOTLOADER_S, SigningError, greet, overhear
from px4hil.link.link import Link, LostError, NoAnswerError, Pace
from px4hil.link.parameters import Parameters
from px4hil.link.ports import Port, open_port
from px4hil.link.shell import Shell
from px4hil.rig.feed import Feed

T = TypeVar("T")

BOOT_S = 40
"""A board waits up to 5 s in its bootloader, and may then update its IO processor or check its card."""
LOOK_S = 10
"""For a board that should be there already."""
# Longer than from one heartbeat to the next, and shorter than any bootloader's wait.
_GONE_AFTER_S = 1.5
# PX4 gives its modules up to 5 s to stop. After this long the old boot is gone, and the bootloader too.
_LEAVING_S = 5 + BOOTLOADER_S
_ASKINGS = 6
# PX4 saves a change by itself within 2.3 s, and says nothing when it has.
_AUTOSAVE_S = 3
_LOOK_AGAIN_S = 0.03
_REBOOT, _REBOOT_TO_BOOTLOADER = 1, 3
_WILLING = (mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_IN_PROGRESS)
_TELL_UPTIME = (mav.MAVLINK_MSG_ID_SYSTEM_TIME, mav.MAVLINK_MSG_ID_ATTITUDE)


class Moment(NamedTuple):
    firmware_us: int
    wall_s: float

    def booted_since(self, now_us: int) -> bool:
        """A clock that ran on shows all the time that has passed and all it had. A new one shows at most the first."""
        return now_us < (time.monotonic() - self.wall_s) * 1e6 + self.firmware_us / 2


def persist(attempt: Callable[[], T], patience_s: float) -> T:
    """Repeat a step that fails while a board is away."""
    retry = retry_if_exception(lambda error: isinstance(error, BenchError) and not isinstance(error, SigningError))
    return Retrying(stop=stop_after_delay(patience_s), wait=wait_fixed(_LOOK_AGAIN_S), retry=retry, reraise=True)(
        attempt
    )


class Controller:
    def __init__(self, link: Link, shell: Shell, feed: Feed, cable: Cable, baud: int, bench: str) -> None:
        self.cable, self.baud = cable, baud
        self.identity: Identity | None = None
        self.connections = 0
        self.does_without_shell = False
        """For giving a board back, which must begin even if its shell is dead."""
        self._port: Port | None = None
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

    def save(self) -> None:
        try:
            self._shell.run("param save", 3) if self.does_without_shell else self._shell.insist("param save")
        except NoAnswerError:
            if not self.does_without_shell:
                raise
            saved_us = self._link.now_us + _AUTOSAVE_S * 1e6
            self._link.wait(lambda: self._link.now_us > saved_us, "the parameters to be saved", 2 * _AUTOSAVE_S)

    def leave(self) -> Moment:
        """Save the parameters and stop feeding, since the board is about to go."""
        self.save()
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
        moment, link = self.leave(), self._link
        for asked in range(_ASKINGS):
            order = (mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, asked, how, *[0] * 6)
            link.send(mav.MAVLink_command_long_message(*link.target, *order))
            if self._sees_off(moment, until_gone=how == _REBOOT):
                return moment
        raise NoAnswerError(f"the controller on {link.name} does not answer the order to reboot")

    def _sees_off(self, moment: Moment, until_gone: bool) -> bool:
        """Listen, in silence, until the old boot has ended. False if it runs on and has not had the order."""
        assert self._port
        asked_s = heard_s = time.monotonic()
        accepted = False
        with suppress(LostError):
            for frames in overhear(self._port, _LEAVING_S):
                now_s = time.monotonic()
                for frame in frames:
                    if (frame.system, frame.component) == self._link.target:
                        heard_s, accepted = now_s, accepted or _accepts_reboot(frame)
                        if frame.msgid in _TELL_UPTIME and moment.booted_since(decode(frame.raw).time_boot_ms * 1000):
                            return True
                if now_s - heard_s > _GONE_AFTER_S or (accepted and not until_gone):
                    break
                if not accepted and heard_s - asked_s > _GONE_AFTER_S:
                    return False
        return True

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
        self._port = open_port(address, self.baud)
        greet(link, self._port)
        if booted_since and not booted_since.booted_since(link.told_us):
            raise BenchError(f"the controller on {address} has not restarted")
        # MAVLink on a UART starts early, and takes no parameter until the start-up script has ended.
        Parameters(link).get("SYS_AUTOSTART")
        identity = self._identify()
        if self.identity and identity.uid != self.identity.uid:
            raise BenchError(f"{address} now leads to the board {identity.uid}, not to {self.identity.uid}")
        self.identity = identity
        self.connections += 1
        self.cable.found_at(address)
        stepped = identity.kind == "virtual" and try_command(link, mav.MAV_CMD_USER_1, 1) == mav.MAV_RESULT_ACCEPTED
        link.pace = (Stepped if stepped else RealTime)(link, self._feed)
        return identity

    def _identify(self) -> Identity:
        self._shell.is_replaceable = self.can_reboot
        try:
            identity = identify(self._shell, self._bench)
        except NoAnswerError:
            if not self.does_without_shell:
                raise
            identity = _identify_without_shell(self._link, self._bench)
        self._shell.is_replaceable = identity.kind != "sitl"
        return identity


def _identify_without_shell(link: Link, bench: str) -> Identity:
    """Enough to find a board's journal: `uid2` is what `ver all` prints as PX4GUID."""
    msgid = mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION
    ask = mav.MAVLink_command_long_message(*link.target, mav.MAV_CMD_REQUEST_MESSAGE, 0, msgid, *[0] * 6)
    said = link.request(lambda: link.send(ask), (msgid,), lambda frame: decode(frame.raw), "the board's UID")
    return Identity(kind="board", bench=bench, board="", uid=bytes(said.uid2).hex(), version="", git_hash="")


def _accepts_reboot(frame: Frame) -> bool:
    if frame.msgid != mav.MAVLINK_MSG_ID_COMMAND_ACK:
        return False
    ack = decode(frame.raw)
    if ack.command == mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN and ack.result not in _WILLING:
        raise RefusedError(f"the order to reboot was answered with {enum_name('MAV_RESULT', ack.result)}")
    return bool(ack.command == mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN)
