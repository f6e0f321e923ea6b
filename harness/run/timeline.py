"""A test's stimuli, waits and findings, in firmware time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, TypeVar

from px4hil.bench.core.bench import Bench
from px4hil.contracts.results import Finding
from px4hil.errors import BenchError
from px4hil.gate.record import CaseRecord, Observed, Step

T = TypeVar("T")

# The stream carries a sample every 20 ms. If the log is this far behind, it has stopped.
_STALL_S = 5.0
# A sample is logged up to one cycle of the logger after a younger one of another topic.
_LOGGER_CYCLE_US = 8_000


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
        self.last_read = ("", 0, "", 0)
        """The topic, instance, field and time of the test's latest look at a sample: where a failed assert points."""

    @property
    def now_us(self) -> int:
        return self._bench.link.now_us

    def begin(self, log: str) -> None:
        self.log = log
        self.horizon_us = self.stimulus_us = self.now_us

    def stimulus(self, text: str) -> int:
        now_us = self.horizon_us = self.stimulus_us = self.now_us
        self._record.steps.append(Step(kind="stimulus", text=text, start_us=now_us, end_us=now_us, log=self.log))
        return now_us

    @contextmanager
    def waiting(self, text: str) -> Iterator[Step]:
        step = Step(kind="wait", text=text, start_us=self.now_us, end_us=0, ok=False, log=self.log)
        self._record.steps.append(step)
        try:
            yield step
            step.ok = True
        finally:
            step.end_us = max(step.start_us, step.end_us or self.now_us)

    def wait(self, for_s: float) -> None:
        """Let this much firmware time pass."""
        with self.waiting(f"{for_s:g} s") as step:
            self.horizon_us = step.end_us = step.start_us + round(for_s * 1e6)
            self.follow_log(step.end_us)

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

    def note_read(self, topic: str, instance: int, field: str, time_us: int) -> None:
        if field != "timestamp":
            self.last_read = (topic, instance, field, time_us)
        if field not in (fields := self._record.fields.setdefault(topic, [])) and field:
            fields.append(field)

    def observe(self, finding: Finding, source: Literal["rule", "measurement", "assertion"], log: str) -> Observed:
        """The finding with the stimulus that came last before it."""
        begun = self.continued.get(log, log)
        before = [
            f"{step.text} at {step.start_us / 1e6:.3f} s"
            for step in self._record.steps
            if step.kind == "stimulus" and step.log == begun and step.start_us <= finding.timestamp
        ]
        return Observed(finding=finding, source=source, stimulus=before[-1] if before else "none yet", log=log)
