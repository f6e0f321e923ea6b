"""How firmware time passes in PX4's lockstep simulator build."""

import time

from px4hil.bench.core.pacing import TURN_US
from px4hil.bench.core.process import DYING_S, Process
from px4hil.errors import BenchError
from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Framer, Packer
from px4hil.link.link import HOST_COMPONENT, HOST_SYSTEM, SILENCE_S, Link, Pace
from px4hil.link.logstream import LogStream
from px4hil.link.ports import Port
from px4hil.rig.feed import Feed
from px4hil.rig.inertial import STEP_US

# PX4 queues 16 log packets, about 70 ms at full rate, and the thread that sends them is outside its lockstep.
_MAX_LOG_LAG_US = 40_000
_LOG_PATIENCE_S = 0.03
# A module that sleeps inside a step, as v1.16 does before it saves its parameters again, holds up the answer until the
# clock moves. So the next step is then sent without it.
_STEP_PATIENCE_S = 1.0
_DRIVER_PATIENCE_S = 0.01
_LOOK_AT_PROCESS_US = 10 * TURN_US


class Lockstep(Pace):
    """We are PX4's simulator: each HIL_SENSOR on the socket is one step, which it answers with its actuators."""

    def __init__(self, link: Link, feed: Feed, stream: LogStream, simulator: Port, process: Process) -> None:
        super().__init__(link)
        self._feed, self._stream, self._simulator, self._process = feed, stream, simulator, process
        self._packer, self._framer = Packer(HOST_SYSTEM, HOST_COMPONENT), Framer()
        self._now_us = self._answered_us = 0
        self._quiet_at, self._unanswered = -1, 0

    @property
    def now_us(self) -> int:
        return self._now_us

    def turn(self) -> None:
        # A death closes the socket too, so only a signal from outside has to be looked for.
        if self._now_us % _LOOK_AT_PROCESS_US == 0:
            self._process.check()
        try:
            self._turn()
        except BenchError:
            self._process.check(DYING_S)
            raise

    def close(self) -> None:
        self._simulator.close()

    def _turn(self) -> None:
        first_us, is_on = self._now_us + STEP_US, self._stream.is_on
        steps = map(self._prepare, range(first_us, first_us + TURN_US, STEP_US))
        # PX4's step leaves little of ours in the processor's caches, so the steps are cheaper to make all at once.
        # An emulator, though, writes to its port as it is ticked.
        for messages, frames, has_imu in steps if self._feed.tickers else list(steps):
            # Until it has booted PX4 does not answer every step, and is then stepped in real time.
            # Nor does it answer a step without an IMU sample.
            self._step(messages, frames, owed=is_on and has_imu)
            if not is_on:
                # The log's header comes one acknowledged packet at a time, so it takes as long as we let it.
                self.link.poll(0)
                is_on = self._stream.is_on
        self.link.poll(0)
        self._let_log_catch_up()

    def _prepare(self, now_us: int) -> tuple[list[Message], list[bytes], bool]:
        """What goes on the link and to the simulator's socket, and whether an IMU sample is in it."""
        feed = self._feed
        messages = feed.ordinary_messages(now_us) if self.link.target[0] else []
        return messages, feed.simulated(now_us, self._packer), not feed.sensors.imu.is_silent(now_us)

    def _step(self, messages: list[Message], frames: list[bytes], owed: bool) -> None:
        self._now_us += STEP_US
        if messages:
            self.link.write(list(map(self.link.packer.message, messages)))
            # They take another road than the step does. Left to race, a busy host would change their timing.
            self.link.catch_up_between_steps()
        elif self.link.open_inboxes:
            # PX4 sends lists and files from a thread outside its lockstep, yet times them out by the lockstep clock.
            self.link.catch_up_between_steps()
        self.link.record(frames)
        try:
            self._simulator.write(b"".join(frames))
            self._await_actuators(owed)
        except OSError as error:
            raise BenchError(f"lost PX4's simulator connection: {error}") from None

    def _await_actuators(self, owed: bool) -> None:
        deadline_s = time.monotonic() + (_STEP_PATIENCE_S if owed else STEP_US / 1e6)
        while self._answered_us < self._now_us and (left_s := deadline_s - time.monotonic()) > 0:
            if not (data := self._simulator.read(min(left_s, _DRIVER_PATIENCE_S))):
                # A driver may hold up the step until its emulated sensor has answered.
                self._feed.tick(self._now_us)
            if answer := self._framer.last(data, mav.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS):
                self._answered_us = int.from_bytes(answer[:8], "little")
        self._unanswered = self._unanswered + 1 if owed and self._answered_us < self._now_us else 0
        if self._unanswered * _STEP_PATIENCE_S >= SILENCE_S:
            raise BenchError(f"PX4 hangs: it has not answered a simulator step for {SILENCE_S:g} s")

    def _let_log_catch_up(self) -> None:
        stream = self._stream
        while stream.is_on and stream.packets != self._quiet_at and self._now_us - stream.now_us > _MAX_LOG_LAG_US:
            # If nothing comes the log is not behind but has little to say, and is left alone until it speaks again.
            self._quiet_at = stream.packets
            self.link.poll(_LOG_PATIENCE_S)
