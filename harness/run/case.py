"""One test on the bench, from a clean start to its record."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import BinaryIO

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.topics import STANDARD_TOPICS
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.gate.record import CaseRecord
from px4hil.link.dialect import mav
from px4hil.link.parameters import Value
from px4hil.releases.names import known_topics
from px4hil.rig.feed import FORGET_US, idle_sensors
from px4hil.rig.sensors import Sensors
from px4hil.run.capture import Capture
from px4hil.run.evidence import Evidence
from px4hil.run.host import BenchHost
from px4hil.run.measure import Measure
from px4hil.run.preparation import ESTIMATOR_STARTED, Preparation
from px4hil.run.settings import Settings
from px4hil.run.timeline import Timeline
from px4hil.tomlfile import suggestion

# Some four minutes at full rate. Judging and plotting take a whole file, so this bounds a long test's memory.
MAX_LOG_BYTES = 8 * 2**20
_CHOOSE_THE_VEHICLE = {"SYS_AUTOSTART", "SYS_AUTOCONFIG", "SYS_HITL"}


class Case:
    def __init__(self, bench: Bench, record: CaseRecord, evidence: Evidence, settings: Settings) -> None:
        self.bench, self.record, self.settings = bench, record, settings
        self.timeline = Timeline(bench, record)
        self.on_exit: list[Callable[[], None]] = []
        """Run, last first, before the test's changes are undone, unless the controller is to be booted afresh."""
        host = BenchHost(bench, self.on_exit)
        self.sensors = Sensors(self.timeline.stimulus, f"{settings.seed} {record.key}", host)
        self.measure = Measure(record, self.timeline)
        self.evidence = evidence
        self.paused_s = 0.0
        """The longest break in the stimuli while the test captured."""
        self.has_ended = False
        self.account: list[str] = []
        """A search's own words for what it did and found, in place of a description of each violation."""
        self.columns: dict[str, list[str]] = {}
        """Of each topic that had samples, in this test or in the trials of its search."""
        self._preparation = Preparation(bench, record, self.timeline)
        self.parameters = self._preparation.parameters
        """Those that the test has set."""
        self._log: BinaryIO | None = None
        self._topics: Mapping[str, int] = {}
        self._mark: int | None = None
        self._started = (time.monotonic(), bench.link.waited_us)
        record.started = datetime.now(UTC)
        bench.link.tlog = self.evidence.tlog
        self.timeline.on_turn = self._keep_log_small

    def begin(self, mode: Mode, parameters: Mapping[str, Value], topics: Mapping[str, int]) -> None:
        bench = self.bench
        self.record.mode = mode.value
        self._topics = {topic: ms for topic, ms in topics.items() if topic not in STANDARD_TOPICS}
        with self.spending("boot_s"):
            bench.enter(mode)
        self.record.identity = bench.identity
        with self.spending("settle_s"):
            bench.stream_topics(self._topics)
            self._mark = bench.changes.mark()
            # A new estimator is a clean state at a fraction of the cost of a boot. The old one goes first, or it might
            # take half of the parameters for a contradiction.
            if mode is Mode.CARRIED:
                bench.shell.insist("ekf2 stop")
            self.parameters |= parameters
            for name, value in parameters.items():
                bench.changes.set_parameter(name, value)
            bench.feed.sensors = self.sensors
            # Or else the estimator would start from the heading and height at which the last test left the vehicle.
            self._drain(max(0, bench.feed.forgotten_at_us - bench.link.waited_us) if mode is Mode.CARRIED else 0)
            self._open_log()
            if mode is Mode.CARRIED:
                self.timeline.stimulus(ESTIMATOR_STARTED)
                bench.shell.insist("ekf2 start")
                if parameters.get("SENS_IMU_MODE") == 0:
                    # A later selector would begin by publishing the last estimate of this test's instance.
                    self.sensors.scene.host.boot_afterwards()
            self._preparation.confirm_parameters()
            if mode.flies:
                self.sensors.sticks.on()

    def capture(self, topic: str, instance: int = 0) -> Capture:
        """Watch a topic. One that is not streamed yet is added, which begins a new log."""
        if not (topic.isascii() and topic.isidentifier()):
            raise InputError(f"{topic!r} cannot be the name of a topic")
        if topic not in STANDARD_TOPICS and topic not in self._topics:
            self._topics = {**self._topics, topic: 0}
            with self.new_log(), self.spending("settle_s"):
                self.bench.stream_topics(self._topics)
                # A new logger begins with the last sample of each topic, which may be an earlier test's.
                self._drain()
        if self.bench.stream.fields(topic) is None:
            if topic not in known_topics():
                raise InputError(f"no release of PX4 has a topic {topic}{suggestion(topic, known_topics())}")
            raise UnavailableError(f"this build has no topic {topic}")
        return Capture(self.bench.stream, self.timeline, topic, instance)

    def set_parameter(self, name: str, value: Value) -> None:
        self.timeline.stimulus(f"parameter {name} = {value:g}")
        self.parameters[name] = value
        self.bench.changes.set_parameter(name, value)

    def reboot(self) -> None:
        with self._restarting("reboot", "rebooted"):
            self.bench.reboot()

    def power_cycle(self) -> None:
        with self._restarting("power_cycle", "powered again"):
            self.bench.power_cycle()

    @contextmanager
    def outage(self) -> Iterator[None]:
        """Inside, the test may take the controller's power or link away, and can neither talk to it nor capture."""
        self.timeline.stimulus("outage")
        with self.new_log(), self.spending("boot_s"), self.bench.outage():
            yield
        self.timeline.stimulus("back after the outage")

    @contextmanager
    def new_log(self) -> Iterator[None]:
        """Around whatever ends the log stream and starts another."""
        self._drain()
        self._confirm_preparation()
        self._close_log()
        yield
        self._open_log()

    @contextmanager
    def spending(self, account: str) -> Iterator[None]:
        """Book the firmware time that passes as `boot_s` or `settle_s`, and not as the test's own."""
        times, before_us = self.record.firmware_time, self.bench.link.waited_us
        try:
            yield
        finally:
            setattr(times, account, getattr(times, account) + (self.bench.link.waited_us - before_us) / 1e6)

    def end_capture(self, drain: bool) -> None:
        """Close the log, with `drain` only once all that was published so far has arrived."""
        if self._log and self.bench.stream.unproven:
            self.record.unproven.append(self.bench.stream.unproven)
        try:
            if drain and self._log:
                self._drain()
                self._confirm_preparation()
        finally:
            self._close_log()

    def tidy(self) -> None:
        """Take the stimuli away and undo the test's changes. A distrusted bench does that at its next boot."""
        idle = idle_sensors()
        if self.bench.mode and self.bench.mode.flies:
            idle.sticks.on()
        if self.bench.mode is Mode.CARRIED and self._preparation.has_fed("GNSS"):
            # The next estimator takes the last fix, however old, and v1.14 takes the way from there for drift.
            idle.gnss.on(fix_type=mav.GPS_FIX_TYPE_NO_FIX)
        with self.spending("settle_s"):
            try:
                while self.on_exit and self.bench.mode:
                    self.on_exit.pop()()
            finally:
                self.bench.end_test()
            self.bench.feed.sensors = idle
            self.bench.feed.forgotten_at_us = self.bench.link.waited_us + FORGET_US
            if self._mark is not None and self.bench.mode:
                self.bench.changes.undo(self._mark)

    def close(self) -> None:
        self.has_ended = True
        self._close_log()
        with self.bench.link.lock:
            self.bench.link.tlog = None
        times, (started_s, started_us) = self.record.firmware_time, self._started
        times.test_s = max(0, (self.bench.link.waited_us - started_us) / 1e6 - times.boot_s - times.settle_s)
        self.record.wall_s = time.monotonic() - started_s
        self.record.evidence = self.evidence.paths
        self.evidence.write_text(".console.txt", self.bench.console())
        self.evidence.write_text(".instruments.txt", self.bench.transcript())
        self.evidence.close()

    @contextmanager
    def _restarting(self, need: str, afterwards: str) -> Iterator[None]:
        if reason := self.bench.lacks(need):
            raise UnavailableError(reason)
        if chosen := sorted(self.parameters.keys() & _CHOOSE_THE_VEHICLE):
            raise self.timeline.misuse(
                f"with {chosen[0]} changed, the controller would come back as another vehicle than px4hil has prepared;"
                ' choose one with `sensors`, `flight` or @needs("aeroplane") instead'
            )
        self.timeline.stimulus(need.replace("_", " "))
        with self.new_log(), self.spending("boot_s"):
            yield
        self.timeline.stimulus(afterwards)

    def _confirm_preparation(self) -> None:
        with self.spending("settle_s"):
            unmet = self._preparation.unmet()
        if unmet:
            # What the test measured then says nothing of the firmware. The rules still judge what was published.
            self.record.violations.clear()
            raise BenchError("; ".join(unmet))

    def _drain(self, and_us: int = 0) -> None:
        if not self.bench.stream.is_on:
            raise BenchError("the log stream is off")
        self.timeline.follow_log(self.timeline.now_us + and_us)

    def _open_log(self) -> None:
        self._log = self.evidence.create_log()
        self.bench.stream.record_to(self._log)
        self.record.streamed = self.bench.streamed_ms
        self.bench.feed.longest_pause_us = 0
        self.timeline.begin(self.evidence.logs[-1])

    def _keep_log_small(self) -> None:
        if (full := self._log) and full.tell() > MAX_LOG_BYTES:
            self._log = self.evidence.create_log()
            self.bench.stream.continue_in(self._log)
            self.timeline.continued[self.evidence.logs[-1]] = self.timeline.log
            full.close()

    def _close_log(self) -> None:
        log, self._log = self._log, None
        if log:
            self.bench.stream.record_to(None)
            self.paused_s = max(self.paused_s, self.bench.feed.longest_pause_us / 1e6)
            log.close()
