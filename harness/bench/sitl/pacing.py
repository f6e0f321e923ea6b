"""How firmware time passes in PX4's lockstep simulator build."""

import time

from px4hil.bench.core.pacing import TURN_US
from px4hil.bench.core.process import Process
from px4hil.errors import BenchError
from px4hil.link.dialect import mav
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
        with self._process.blamed():
            for _ in range(TURN_US // STEP_US):
                self._step()
                if not self._stream.is_on:
                    # The log's header comes one acknowledged packet at a time, so it takes as long as we let it.
                    self.link.poll(0)
            self.link.poll(0)
            self._let_log_catch_up()

    def close(self) -> None:
        self._simulator.close()

    def _step(self) -> None:
        self._now_us += STEP_US
        if self.link.target[0] and (frames := self._feed.ordinary(self._now_us, self.link.packer)):
            self.link.write(frames)
            # They take another road than the step does. Left to race, a busy host would change their timing.
            self.link.catch_up_between_steps()
        elif self.link.open_inboxes:
            # PX4 sends lists and files from a thread outside its lockstep, yet times them out by the lockstep clock.
            self.link.catch_up_between_steps()
        frames = self._feed.simulated(self._now_us, self._packer)
        self.link.record(frames)
        try:
            self._simulator.write(b"".join(frames))
            self._await_actuators()
        except OSError as error:
            raise BenchError(f"lost PX4's simulator connection: {error}") from None

    def _await_actuators(self) -> None:
        # Until it has booted PX4 does not answer every step, and is then stepped in real time.
        # Nor does it answer a step without an IMU sample.
        booted = self._stream.is_on and not self._feed.sensors.imu.is_silent(self._now_us)
        deadline_s = time.monotonic() + (_STEP_PATIENCE_S if booted else STEP_US / 1e6)
        while self._answered_us < self._now_us and (left_s := deadline_s - time.monotonic()) > 0:
            if not (data := self._simulator.read(min(left_s, _DRIVER_PATIENCE_S))):
                # A driver may hold up the step until its emulated sensor has answered.
                self._feed.tick(self._now_us)
            for frame in self._framer.feed(data):
                if frame.msgid == mav.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS:
                    self._answered_us = int.from_bytes(frame.payload[:8], "little")
        self._unanswered = self._unanswered + 1 if booted and self._answered_us < self._now_us else 0
        if self._unanswered * _STEP_PATIENCE_S >= SILENCE_S:
            raise BenchError(f"PX4 hangs: it has not answered a simulator step for {SILENCE_S:g} s")

    def _let_log_catch_up(self) -> None:
        stream = self._stream
        while stream.is_on and stream.packets != self._quiet_at and self._now_us - stream.now_us > _MAX_LOG_LAG_US:
            # If nothing comes the log is not behind but has little to say, and is left alone until it speaks again.
            self._quiet_at = stream.packets
            self.link.poll(_LOG_PATIENCE_S)
