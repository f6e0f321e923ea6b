"""A test's stimuli, waits and findings, in firmware time."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from types import TracebackType
from typing import Literal, TypeVar

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.pacing import RebootedError
from px4hil.contracts.places import shipped_specs
from px4hil.contracts.results import Finding
from px4hil.errors import BenchError, FirmwareError, InputError, UnavailableError
from px4hil.gate.record import CaseRecord, Look, Observed, Step
from px4hil.run.failures import Doubt, Failure
from px4hil.run.frames import here, theirs

T = TypeVar("T")

# The stream carries a sample every 20 ms. If the log is this far behind, it has stopped.
_STALL_S = 5.0
# A sample is logged up to one cycle of the logger after a younger one of another topic.
_LOGGER_CYCLE_US = 8_000
# A topic that comes less often is made of events, and the one that was lost may have been the one that mattered.
_STEADY_HZ = 5


class Timeline:
    def __init__(self, bench: Bench, record: CaseRecord) -> None:
        self._bench, self._record = bench, record
        self.log = ""
        """The ULog that was begun with the current stream. A long one goes on in further files."""
        self.continued: dict[str, str] = {}
        """For each of those further files, the one that it continues."""
        self.on_turn: Callable[[], None] = lambda: None
        self.horizon_us = 0
        """The time of the latest stimulus or end of a wait. What is older cannot be the answer to the next wait."""
        self.stimulus_us = 0
        self.checked = False
        """Whether the test has made a check of its own, one that could have failed."""
        self.last_read = ("", 0, "", 0, 0)
        """The topic, instance, field and first and last time of the test's latest look: where a failed check points."""
        self.counts_samples = False
        """Whether it has looked at the times or number of samples since its last wait, which a hole would change."""
        self.failures: list[Failure] = []
        self.troubles: list[BaseException] = []
        """Whatever else went wrong. Both are kept as they happen, since the test may catch the error."""
        self.places: dict[str, TracebackType | None] = {}
        """Where the test gave each stimulus."""
        self.is_over = False
        self._begun_us = 0

    @property
    def now_us(self) -> int:
        return self._bench.link.now_us

    def begin(self, log: str) -> None:
        self.log = log
        self.horizon_us = self.stimulus_us = self._begun_us = self.now_us

    def stimulus(self, text: str) -> int:
        self.insist_on_running()
        now_us = self.horizon_us = self.stimulus_us = self.now_us
        self._record.steps.append(Step(kind="stimulus", text=text, start_us=now_us, end_us=now_us, log=self.log))
        self.places[_named(self._record.steps[-1])] = here()
        return now_us

    @contextmanager
    def waiting(self, text: str, *, checks: bool = True) -> Iterator[Step]:
        """Around a wait. It `checks` if it can run out, which it says by raising a FirmwareError."""
        self.insist_on_running()
        step = Step(kind="wait", text=text, start_us=self.now_us, end_us=0, ok=False, log=self.log)
        self._record.steps.append(step)
        self.checked |= checks
        try:
            yield step
            step.ok = True
        except UnavailableError:
            raise
        except BaseException as error:
            self.note(error, Doubt(step.start_us, self.now_us), here())
            raise
        finally:
            step.end_us = max(step.start_us, step.end_us or self.now_us)
            self.counts_samples = False

    def wait(self, for_s: float) -> None:
        """Let this much firmware time pass."""
        span_us = self.span_us("for_s", for_s)
        with self.waiting(f"{for_s:g} s", checks=False) as step:
            self.horizon_us = step.end_us = step.start_us + span_us
            self.follow_log(step.end_us)

    def span_us(self, name: str, seconds: float) -> int:
        if not isinstance(seconds, Real) or not 0 <= seconds < math.inf:
            raise self.misuse(f"{name} is a number of seconds, not negative and not infinite; it was {seconds!r}")
        return round(seconds * 1e6)

    def insist_on_running(self) -> None:
        """What a test did with an earlier test's fixture would go on a record that is closed."""
        if self.is_over:
            raise InputError(f"this fixture was kept from {self._record.test}, which has ended; ask for it anew")

    def is_the_tests(self, stimulus: Step) -> bool:
        """And not given by px4hil, to prepare for it."""
        return self.places.get(_named(stimulus)) is not None

    def misuse(self, message: str) -> InputError:
        """The error to raise for an argument that makes no sense."""
        self.note(error := InputError(message))
        return error

    def note(self, error: BaseException, doubt: Doubt | None = None, traceback: TracebackType | None = None) -> None:
        """Keep an error, once however often it is met on its way up."""
        if any(error is known for known in (*self.troubles, *(failure.error for failure in self.failures))):
            return
        if isinstance(error, AssertionError) and not isinstance(error, RebootedError):
            message = str(error).strip() or "an assert failed"
            seen = self.own_finding(message)
            self._keep(seen, error, traceback or theirs(error.__traceback__), doubt or self.doubt("after_s" in message))
        else:
            self.troubles.append(error)

    def fail(self, seen: Observed, doubt: Doubt | None) -> FirmwareError:
        """Fail the test, whether or not the error that this gives is raised, or caught."""
        self._keep(seen, error := FirmwareError(seen.finding.message), here(), doubt)
        return error

    def withdraw(self, failures: Sequence[Failure]) -> None:
        """Take failures off the record that say nothing of the firmware."""
        self._record.violations = [
            seen for seen in self._record.violations if all(seen is not failure.seen for failure in failures)
        ]

    @contextmanager
    def on_our_account(self) -> Iterator[None]:
        """Around px4hil's own preparing and tidying, whose waits are no checks of the test's."""
        checked, failures = self.checked, len(self.failures)
        try:
            yield
        finally:
            self.checked = checked
            self.withdraw(self.failures[failures:])

    def doubt(self, is_a_time: bool) -> Doubt | None:
        """For a check that has just failed on what the test last read."""
        topic, instance, *_ = self.last_read
        exact = not (is_a_time or self.counts_samples) and (not topic or self.is_steady(topic, instance))
        return None if exact else Doubt(0, self.now_us)

    def is_steady(self, topic: str, instance: int) -> bool:
        stream = self._bench.stream
        if (count := stream.count(topic, instance)) < 2:
            return False
        first_us = max(self._begun_us, int(stream.trace(topic, instance, 0, 1)["timestamp"][0]))
        return count >= _STEADY_HZ * (self.now_us - first_us) / 1e6

    def own_finding(
        self, message: str, measurement: str = "", low: float | None = None, high: float | None = None
    ) -> Observed:
        """A failure of the test's own making, placed at the samples that it last looked at."""
        topic, instance, field, start_us, end_us = self.last_read
        specs = shipped_specs().for_topic(topic)
        finding = Finding(
            rule=self._record.requirement,
            topic=topic,
            instance=instance,
            field=measurement or field,
            timestamp=end_us or self.now_us,
            count=1,
            message=message,
            spec=", ".join(filter(None, [specs[0].source, field])) if specs else "",
            statement=self._record.title,
        )
        file = [self.log, *(part for part, begun in self.continued.items() if begun == self.log)][-1]
        seen = self.observe(finding, "measurement" if measurement else "assertion", file)
        seen.look = Look(field=field, start_us=start_us, end_us=end_us, low=low, high=high)
        return seen

    def follow_log(self, until_us: int, found: Callable[[], T | None] = lambda: None) -> T | None:
        """Wait until `found` gives something, or the log has arrived whole up to a time.

        The log's clock decides, so a slow link or a busy host delays an answer but does not change it.
        """
        link, stream = self._bench.link, self._bench.stream
        started_us = link.now_us

        def done() -> list[T | None] | None:
            stream.refresh()
            self.on_turn()
            # A sample that is stamped too late must not make a wait end early.
            logged_us = min(stream.now_us, link.now_us)
            if (result := found()) is not None or logged_us > until_us + _LOGGER_CYCLE_US:
                return [result]
            if link.now_us - max(logged_us, started_us) > _STALL_S * 1e6:
                raise BenchError(f"the log stream stopped at {logged_us / 1e6:.3f} s, though the controller still runs")
            return None

        return link.wait(done, "the log stream", max(0, until_us - started_us) / 1e6 + 2 * _STALL_S)[0]

    def note_read(self, topic: str, instance: int, field: str, time_us: int, since_us: int = 0) -> None:
        if field == "timestamp":
            self.counts_samples = True
        else:
            self.last_read = (topic, instance, field, since_us or time_us, time_us)
        if field not in (fields := self._record.fields.setdefault(topic, [])) and field:
            fields.append(field)

    def observe(self, finding: Finding, source: Literal["rule", "measurement", "assertion"], log: str) -> Observed:
        """The finding with the stimulus that came last before it."""
        begun = self.continued.get(log, log)
        before = [
            _named(step)
            for step in self._record.steps
            if step.kind == "stimulus" and step.log == begun and step.start_us <= finding.timestamp
        ]
        return Observed(finding=finding, source=source, stimulus=before[-1] if before else "none yet", log=log)

    def _keep(self, seen: Observed, error: BaseException, traceback: TracebackType | None, doubt: Doubt | None) -> None:
        self._record.violations.append(seen)
        self.failures.append(Failure(seen, error, traceback, doubt))


def _named(stimulus: Step) -> str:
    return f"{stimulus.text} at {stimulus.start_us / 1e6:.3f} s"
