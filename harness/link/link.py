"""A MAVLink session with one controller: the one reader of its port, and waits with deadlines."""

import struct
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_attempt

from px4hil.errors import BenchError
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Frame, Framer, Packer, decode
from px4hil.link.ports import Port

T = TypeVar("T")
Handler = Callable[[Frame], None]

HOST_SYSTEM, HOST_COMPONENT = 255, mav.MAV_COMP_ID_MISSIONPLANNER
# A controller sends a heartbeat each second, so this much wall-clock silence means that it is gone.
SILENCE_S = 6.0
# A simulator's clock can outrun the thread that answers requests, so a request is given this share of its time-out
# in wall-clock time as well.
_WALL_SHARE = 0.25
# Enough to get through 5% loss in each direction all but once in a million times.
_ATTEMPTS = 6
# For these PX4's receiver waits on its sender, which sleeps by the firmware's clock. It looks every 5 ms of wall time.
# Up to v1.17 a new origin is such a request too, for GPS_GLOBAL_ORIGIN.
_NEED_THE_CLOCK = (mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAV_CMD_REQUEST_MESSAGE, "SET_GPS_GLOBAL_ORIGIN")
_HELD_UP_S = 0.005
_TIMESYNC = struct.Struct("<qq")


class NoAnswerError(BenchError):
    """A wait on the link ran out."""


class LostError(BenchError):
    """The port failed, as when its cable is pulled."""


class Pace:
    """How firmware time passes while we wait. This one only reads the port; the benches have their own."""

    def __init__(self, link: "Link") -> None:
        self.link = link

    @property
    def now_us(self) -> int:
        return time.monotonic_ns() // 1000

    def turn(self) -> None:
        """Let a little time pass, and handle what arrives in it."""
        self.link.poll(0.02)

    def close(self) -> None:
        """Stop whatever runs beside the test."""


class Link:
    """Outlives its port, so that what is built on it stays usable across a reboot."""

    def __init__(self) -> None:
        self.pace = Pace(self)
        self.packer = Packer(HOST_SYSTEM, HOST_COMPONENT)
        self.tlog: BinaryIO | None = None
        self.guards: list[Callable[[Message], None]] = []
        """Each sees every message before `send` writes it, and may raise to forbid it."""
        self.listener: Handler | None = None
        """Gets every frame of the controller."""
        self.target = (0, 0)
        self.told_us = 0
        """The firmware's clock in its newest answer to `ask_time`."""
        self.waited_us = 0
        """All the firmware time that has passed in waits, across reboots."""
        self.losses = 0
        """How often the controller's sequence numbers have shown that frames were lost."""
        self.is_mavlink2 = True
        """Whether the controller's newest frame was."""
        self.open_inboxes = 0
        """While there is one, somebody waits for the controller to answer."""
        self.name = "no port"
        self.lock = threading.RLock()
        """Held while a frame is handled or written, since a real-time bench does both from its own thread."""
        self._port: Port | None = None
        self._framer = Framer()
        self._handlers: dict[int, tuple[Handler, ...]] = defaultdict(tuple)
        self._latest: dict[int, Frame] = {}
        self._heard_s = 0.0
        self._bytes_read = self._asked = self._answered = self._held_up_at = self._sequence = 0
        self.on(mav.MAVLINK_MSG_ID_TIMESYNC, self._note_time)

    def attach(self, port: Port) -> None:
        self.detach()
        self._port, self.name, self._framer = port, port.name, Framer()
        self._latest = {}
        self.target = (0, 0)
        self._bytes_read = self.told_us = 0

    def detach(self) -> None:
        self.pace.close()
        self.pace = Pace(self)
        if self._port:
            self._port.close()
        self._port = None

    @property
    def now_us(self) -> int:
        return self.pace.now_us

    def on(self, msgid: int, handler: Handler) -> None:
        self._handlers[msgid] += (handler,)

    @contextmanager
    def inbox(self, *msgids: int) -> Iterator[deque[Frame]]:
        """Collect the controller's frames of these kinds."""
        frames: deque[Frame] = deque()
        handler = frames.append
        for msgid in msgids:
            self.on(msgid, handler)
        self.open_inboxes += 1
        try:
            yield frames
        finally:
            self.open_inboxes -= 1
            for msgid in msgids:
                self._handlers[msgid] = tuple(other for other in self._handlers[msgid] if other is not handler)

    def latest(self, msgid: int) -> Message | None:
        frame = self._latest.get(msgid)
        return decode(frame.raw) if frame else None

    def send(self, *messages: Message) -> None:
        """All of them, or none if a guard forbids one."""
        for message in messages:
            for guard in self.guards:
                guard(message)
        with self.lock:
            self.write([self.packer.message(message) for message in messages])
            if any(getattr(message, "command", message.get_type()) in _NEED_THE_CLOCK for message in messages):
                self._held_up_at = self._asked + 1

    def send_payload(self, msgid: int, payload: bytes) -> None:
        with self.lock:
            self.write([self.packer.raw(msgid, payload)])

    def write(self, frames: list[bytes]) -> None:
        with self.lock:
            self.record(frames)
            try:
                self._open_port().write(b"".join(frames))
            except OSError as error:
                raise LostError(f"lost the link on {self.name}: {error}") from None

    def record(self, frames: list[bytes]) -> None:
        """Add frames to the tlog."""
        if self.tlog and frames:
            stamp = (time.time_ns() // 1000).to_bytes(8, "big")
            self.tlog.write(stamp + stamp.join(frames))

    def poll(self, timeout_s: float) -> None:
        """Read the port once and hand each frame to its handlers. Only the pace calls this."""
        try:
            data = self._open_port().read(timeout_s)
        except OSError as error:
            raise LostError(f"lost the link on {self.name}: {error}") from None
        if not data:
            return
        self._bytes_read += len(data)
        with self.lock:
            frames = self._framer.feed(data)
            self.record([frame.raw for frame in frames])
            for frame in frames:
                if (frame.system, frame.component) == self.target or self._adopt(frame):
                    self._heard_s = time.monotonic()
                    if skipped := (frame.sequence - self._sequence - 1) & 0xFF:
                        self.losses += skipped > self._framer.foreign
                        self._framer.foreign = max(0, self._framer.foreign - skipped)
                    self._sequence, self.is_mavlink2 = frame.sequence, frame.is_mavlink2
                    self._latest[frame.msgid] = frame
                    for handler in self._handlers[frame.msgid]:
                        handler(frame)
                    if self.listener:
                        self.listener(frame)

    def wait(
        self, done: Callable[[], T | None], what: str, timeout_s: float, instead: Callable[[], str] | None = None
    ) -> T:
        """Let time pass until `done` gives something true. The time-out counts firmware time."""
        deadline_us = self.now_us + timeout_s * 1e6
        started_s = moved_s = time.monotonic()
        while not (result := done()):
            before_us, wall_s = self.now_us, time.monotonic()
            if before_us >= deadline_us and wall_s - started_s >= timeout_s * _WALL_SHARE:
                came = instead() if instead else self._what_came()
                raise NoAnswerError(f"waited {timeout_s:g} s on {self.name} for {what}; {came}")
            if self.target[0] and wall_s - max(self._heard_s, started_s) > SILENCE_S:
                raise BenchError(f"the controller on {self.name} fell silent while we waited for {what}")
            if wall_s - moved_s > max(timeout_s, SILENCE_S):
                raise BenchError(f"the firmware's clock stood still while we waited for {what}")
            self.pace.turn()
            if self.now_us > before_us:
                moved_s = time.monotonic()
                self.waited_us += self.now_us - before_us
        return result

    def request(
        self,
        send: Callable[[], None],
        answers: tuple[int, ...],
        accept: Callable[[Frame], T | None],
        what: str,
        timeout_s: float = 1.0,
        attempts: int = _ATTEMPTS,
    ) -> T:
        """Send until `accept` makes something of an answer."""
        with self.inbox(*answers) as inbox:

            def accepted() -> T | None:
                while inbox:
                    if result := accept(inbox.popleft()):
                        return result
                return None

            def attempt() -> T:
                send()
                return self.wait(accepted, f"{what} (asked {attempts} times)", timeout_s)

            return retrying(attempts)(attempt)

    def find_controller(self, timeout_s: float) -> None:
        """Wait for an autopilot's heartbeat. A board on USB stays silent until it has had one of ours."""
        beats = max(1, round(timeout_s))
        # Of anyone, so that we need not wait for the next one that is due.
        ask = mav.MAVLink_command_long_message(0, 0, mav.MAV_CMD_REQUEST_MESSAGE, 0, *[0] * 7)

        def attempt() -> None:
            self.send(ground_station_heartbeat(), ask)
            self.wait(lambda: self.target[0], f"a PX4 heartbeat ({beats} times)", 1.0)

        retrying(beats)(attempt)

    def ask_time(self) -> None:
        """The answer sets `told_us`, and shows that the controller has handled all that we sent before."""
        self._asked += 1
        self.send_payload(mav.MAVLINK_MSG_ID_TIMESYNC, _TIMESYNC.pack(0, self._asked))

    def catch_up(self, on_asking: Callable[[], None] = lambda: None) -> None:
        """Ask the time and wait for the answer, without letting a lockstep clock move."""
        first, started_s = self._asked + 1, time.monotonic()
        ask_again_s = started_s
        while self._answered < first:
            if (wall_s := time.monotonic()) - started_s > SILENCE_S:
                raise BenchError(f"the controller on {self.name} has not answered for {SILENCE_S:g} s")
            if wall_s >= ask_again_s:
                on_asking()
                self.ask_time()
                # Soon at first, in case a packet was lost; then slowly, so that a full port does not block us.
                ask_again_s = wall_s + 0.02 + (wall_s - started_s) / 8
            self.poll(0.02)

    def catch_up_between_steps(self) -> None:
        """As `catch_up`, unless the controller is at a command that it cannot finish while its clock stands still."""
        if self._answered < self._held_up_at:
            self.ask_time()
            self.poll(_HELD_UP_S)
        else:
            self.catch_up()

    def _note_time(self, frame: Frame) -> None:
        theirs_ns, ours = _TIMESYNC.unpack_from(frame.payload.ljust(_TIMESYNC.size, b"\0"))
        if theirs_ns and self._answered < ours <= self._asked:
            self.told_us, self._answered = theirs_ns // 1000, ours

    def _adopt(self, frame: Frame) -> bool:
        if self.target[0] or frame.msgid != mav.MAVLINK_MSG_ID_HEARTBEAT:
            return False
        if decode(frame.raw).autopilot == mav.MAV_AUTOPILOT_PX4:
            self.target = (frame.system, frame.component)
        return bool(self.target[0])

    def _open_port(self) -> Port:
        if self._port is None:
            raise BenchError("the link to the controller is closed")
        return self._port

    def _what_came(self) -> str:
        if not self.target[0]:
            return (
                f"{self._bytes_read} bytes came, with no PX4 heartbeat in them" if self._bytes_read else "nothing came"
            )
        said = self.latest(mav.MAVLINK_MSG_ID_STATUSTEXT)
        return "only other messages came" + (f", and the last text was {said.text.strip()!r}" if said else "")


def retrying(attempts: int) -> Retrying:
    """Repeats a transport step that got no answer. Never wrap an assertion in it."""
    return Retrying(stop=stop_after_attempt(attempts), retry=retry_if_exception_type(NoAnswerError), reraise=True)


def ground_station_heartbeat() -> Message:
    return mav.MAVLink_heartbeat_message(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3)
