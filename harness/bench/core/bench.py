"""What the three benches have in common: one controller, brought into a mode and made to stream its log."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

from px4hil.bench.config.file import BenchFile
from px4hil.bench.core.abilities import NOT_MODELLED, REAL_FIRMWARE, build_lacks, is_of_the_build
from px4hil.bench.core.changes import Changes
from px4hil.bench.core.identity import identify
from px4hil.bench.core.modes import DRIFT_CHECKS, Mode, mode_parameters
from px4hil.bench.core.modules import is_unknown_command
from px4hil.bench.core.naming import NamedParameters, NamedShell
from px4hil.bench.core.topics import LIST_FILE, STANDARD_TOPICS, topic_list
from px4hil.bench.core.witnesses import with_witnesses
from px4hil.errors import BenchError, UnavailableError
from px4hil.gate.record import Identity
from px4hil.link.ftp import Ftp
from px4hil.link.link import Link
from px4hil.link.logstream import CannotStreamError, LogStream
from px4hil.releases.names import assumed_defaults, topic_names
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.feed import Feed
from px4hil.rig.instruments.rack import Rack
from px4hil.spec.layout import local_position_layout


class Bench(ABC):
    """Making one touches nothing; the controller is first reached by `enter`."""

    waits_for_its_imu = False
    """Whether the clock of a carried vehicle moves only with the samples that we feed."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.link = Link()
        self.params = NamedParameters(self.link)
        self.shell = NamedShell(self.link)
        self.ftp = Ftp(self.link)
        self.stream = LogStream(self.link)
        self.changes = Changes(self.params, self.ftp)
        self.feed = Feed()
        self.mode: Mode | None = None
        self.file: BenchFile | None = None
        self.rack: Rack | None = None
        self._emulators: dict[str, Emulator] = {}
        self._identity: Identity | None = None
        self._digests: dict[str, str] = {}
        """What the bench knows of the binary beyond the controller's own word, as fields of its identity."""
        self._topics: Mapping[str, int] = {}
        self._lacking_topics: set[str] = set()
        self.streamed_ms: dict[str, int] = {}
        """What the logger was last asked for, with the milliseconds between samples."""

    @property
    def identity(self) -> Identity:
        if self._identity is None:
            raise BenchError("the controller has not been identified")
        return self._identity

    @property
    def card(self) -> str:
        """The storage card's root, as MAVLink FTP names it."""
        # Up to v1.15 the path is joined to the simulator's "." with nothing between, so "./etc" would be "../etc".
        return "/." if self.identity.kind == "sitl" else "/fs/microsd"

    def lacks(self, need: str) -> str:
        """Why a test that needs this cannot run here; empty if it can. A need is a mode or a piece of equipment.

        Or it is something of the build's, of which only a running controller can be found to lack any.
        """
        if need == REAL_FIRMWARE:
            return NOT_MODELLED if self._identity and self._identity.kind == "virtual" else ""
        if is_of_the_build(need):
            return build_lacks(need, self.params, self.stream) if self.mode else ""
        return "" if need in (*Mode, "reboot") else f"the {self.name} bench has no {need.replace('_', ' ')}"

    def enter(self, mode: Mode) -> None:
        """Have the controller in this mode with its log streaming, booting it only if that is not so already."""
        if self.mode is not mode:
            self.mode = None
            self.stream.forget()
            self._boot(mode)
            self._set_up(mode)

    def reboot(self) -> None:
        """Restart the controller in its mode, with its parameters as they are."""
        with self._restarting() as mode:
            self._reboot(mode)

    def power_cycle(self) -> None:
        """As `reboot`, by taking its power away."""
        raise UnavailableError(self.lacks("power_cycle"))

    def outage(self) -> AbstractContextManager[None]:
        """Inside, a test may take the controller's power or link away. Afterwards it is found and set up again."""
        raise UnavailableError(f"the {self.name} bench cannot lose its controller and find it again")

    def emulator(self, name: str) -> Emulator:
        """The serial sensor emulator of this name. It is opened on first use, and closed when the test ends."""
        if reason := self.lacks(name):
            raise UnavailableError(reason)
        if name not in self._emulators:
            self._emulators[name] = self._open_emulator(name)
            with self.link.lock:
                self.feed.tickers.append(self._emulators[name].tick)
        return self._emulators[name]

    def end_test(self) -> None:
        """Bring the equipment to rest, however the test ended."""
        with self.link.lock:
            while self._emulators:
                _, emulator = self._emulators.popitem()
                self.feed.tickers.remove(emulator.tick)
                emulator.close()

    def distrust(self) -> None:
        """Make the next `enter` boot afresh. What a failed test leaves behind must not fail the next."""
        self.mode = None

    def stream_topics(self, extra: Mapping[str, int]) -> None:
        """Stream these beside the standard topics, each every so many milliseconds. A change begins a new log."""
        if extra != self._topics:
            self._topics = extra
            self._start_logger()

    def close(self) -> None:
        self.mode = None
        self._release()

    def console(self) -> str:
        """What the controller has printed since the last call."""
        return ""

    def diagnose(self, trouble: BaseException | None) -> BaseException | None:
        """What really ended a test that ended with this error, or with none. A crash is a RebootedError."""
        return trouble

    def transcript(self) -> str:
        """What has been said to and by the instruments since the last call."""
        return ""

    def _open_emulator(self, name: str) -> Emulator:
        """For a bench whose `lacks` admits to having one."""
        raise UnavailableError(f"the {self.name} bench has no {name}")

    @contextmanager
    def _restarting(self) -> Iterator[Mode]:
        mode, self.mode = self.mode, None
        if mode is None:
            raise BenchError("the controller is not running")
        self.stream.forget()
        yield mode
        self._set_up(mode)

    @abstractmethod
    def _boot(self, mode: Mode) -> None:
        """End with the controller answering on `link`, under a pace, and `feed.imus` set."""

    @abstractmethod
    def _reboot(self, mode: Mode) -> None: ...

    @abstractmethod
    def _release(self) -> None:
        """Put back what was changed, and let go of everything, whatever state the bench is in."""

    def _set_up(self, mode: Mode) -> None:
        before, self._identity = self._identity, identify(self.shell, self.name).model_copy(update=self._digests)
        if before is None or before.git_hash != self._identity.git_hash:
            self.params.lacking.clear()
            self._lacking_topics.clear()
        for name, value in assumed_defaults(mode).items():
            if self.params.has(name):
                self.changes.set_parameter(name, value)
        for name, value in mode_parameters(mode).items():
            self.changes.set_parameter(name, value)
        if mode.flies:
            self.changes.set_parameter("EKF2_GPS_CHECK", int(self.params.get("EKF2_GPS_CHECK")) & ~DRIFT_CHECKS)
        self._start_logger()
        self._identity.layout = local_position_layout(self.stream.fields("vehicle_local_position") or ())
        self.mode = mode

    def _start_logger(self) -> None:
        if self.stream.is_on:
            self.stream.stop()
        topics = STANDARD_TOPICS.union(self._topics)
        listing = with_witnesses(topic_list(self._topics), topics)
        self.streamed_ms = {topic: int(ms) for topic, ms, *_ in map(str.split, listing.decode().splitlines())}
        self.changes.write_file(self.card, LIST_FILE, listing)
        self.shell.insist("logger stop")
        if is_unknown_command(self.shell.insist("logger start -t -m mavlink")):
            raise CannotStreamError("this build has no logger")
        self.stream.start()
        for topic in sorted(topics - self._lacking_topics):
            if self.stream.fields(topic) is None:
                self._confirm_lack(topic)

    def _confirm_lack(self, topic: str) -> None:
        """A logger that has not read our list streams its own choice of topics, at its own rates."""
        for name in topic_names(topic):
            said = self.shell.insist(f"listener {name} -n 1")
            if "never published" in said or "TOPIC:" in said:
                raise BenchError(f"the topic {name} is not logged, though the build has it and {LIST_FILE} lists it")
        self._lacking_topics.add(topic)
