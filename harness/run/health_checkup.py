"""Looking a board over: its diagnostic commands, its boot, and the same figures from a baseline run."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import BinaryIO, TypeVar

from harness.bench.base import Bench
from harness.bench.modules import is_unknown_command
from harness.bench.sitl_pacing import Lockstep
from harness.errors import FirmwareError, UnavailableError
from harness.gate.store import load_run
from harness.link.commands import RefusedError
from harness.link.ftp import ChecksumError
from harness.link.link import NoAnswerError, retrying
from harness.run import health_printouts
from harness.run.case import Case

T = TypeVar("T")

START_OF_BOOT = "HW arch"
"""From `ver all`, which is the first thing that a board's start-up script runs."""

_ESTIMATOR_START_S = 15
# For the slower sensors to come up, and the work of the boot to end.
_SETTLE_S = 3
# A lost packet takes a piece out of what a command prints.
_TRIES = 3
_SIGN_OF_LIFE_S = 2


class Checkup:
    """Make one for a test. All that it reads from the board goes into the evidence."""

    def __init__(self, case: Case) -> None:
        self._case, self._bench = case, case.bench

    def ask(self, line: str, timeout_s: float = 10) -> str:
        """All that a command prints. The test is not run on a build that lacks the command."""
        self._case.timeline.stimulus(f"shell: {line}")
        with firmware_answers(self._bench):
            text = retrying(_TRIES)(self._bench.shell.run, line, timeout_s)
        self._keep(line, text)
        if is_unknown_command(text):
            raise UnavailableError(f"this build has no `{line.split()[0]}` command")
        return text

    def read(self, line: str, parse: Callable[[str], T], timeout_s: float = 10) -> T:
        """The figures that a command prints. The test is not run if they never come whole."""
        for _ in range(_TRIES - 1):
            with suppress(ValueError):
                return parse(self.ask(line, timeout_s))
        text = self.ask(line, timeout_s)
        try:
            return parse(text)
        except ValueError as error:
            raise UnavailableError(f"`{line}` printed {error}: {text.strip()[-160:]!r}") from None

    def after_boot(self, line: str, parse: Callable[[str], T]) -> T:
        """Figures of a fresh boot, since what earlier tests did would show in them. A probe saves a useless boot."""
        self.read(line, parse)
        self.boot()
        return self.read(line, parse)

    def topic_rates_hz(self) -> dict[str, int]:
        return self.read("uorb top -1 -a", health_printouts.topic_rates_hz)

    def boot(self) -> None:
        """Reboot, if the bench can, and settle."""
        if not self._bench.lacks("reboot"):
            self._case.reboot()
        self.settle()

    def settle(self) -> None:
        self._case.capture("vehicle_local_position").wait_for(within_s=_ESTIMATOR_START_S)
        self._case.timeline.wait(_SETTLE_S)

    def boot_messages(self) -> str:
        """Boot, and give what was printed: from the bench's console, or else the 4 kB that `dmesg` keeps."""
        self._console("before the boot")
        self.boot()
        text = self._console("of the boot")
        if START_OF_BOOT in text and not self._bench.lacks("reboot"):
            return text
        # Nothing in it shows a lost piece, so it is read until two readings agree.
        text = self.ask("dmesg")
        for _ in range(_TRIES):
            before, text = text, self.ask("dmesg")
            if text.startswith(before):
                return text
        raise UnavailableError(f"`dmesg` printed something else each of {_TRIES + 1} times")

    def baseline(self, prefix: str) -> dict[str, float] | None:
        """This test's measurements in the baseline run, by what follows the prefix in their names.

        None without `--baseline`. Call it after the absolute checks: it ends the test if there is nothing to compare.
        """
        if not (folder := self._case.settings.baseline):
            return None
        ours, taken = self._bench.identity, defaultdict(list)
        twins = [
            case
            for case in load_run(folder).cases
            if case.test == self._case.record.test
            and case.outcome in ("passed", "failed")
            and case.measurements
            and case.identity
            and (case.identity.kind, case.identity.board) == (ours.kind, ours.board)
        ]
        if not twins:
            raise UnavailableError(f"the baseline {folder} has no figures of this test from a {ours.board}")
        for each in (each for case in twins for each in case.measurements):
            if each.name.startswith(prefix) and each.value is not None:
                taken[each.name.removeprefix(prefix)].append(each.value)
        return {name: statistics.median(values) for name, values in taken.items()}

    def _console(self, when: str) -> str:
        # A board's console is handed over only once it has been searched for a crash.
        if crash := self._bench.diagnose(None):
            raise crash
        text = self._bench.console()
        self._keep(f"the console {when}", text)
        return text

    def _keep(self, heading: str, text: str) -> None:
        self._printouts.write(f"--- {heading}\n{text}\n".encode())

    @cached_property
    def _printouts(self) -> BinaryIO:
        return self._case.evidence.create(".printouts.txt")


@contextmanager
def firmware_answers(bench: Bench) -> Iterator[None]:
    """A refusal, a wrong checksum, or a request that stalls though the link is alive, is the firmware's failure.

    If the link was losing packets the capture has holes too, and that makes the test inconclusive instead.
    """
    link = bench.link
    try:
        with _in_step(bench):
            yield
    except (NoAnswerError, RefusedError, ChecksumError) as error:
        told_us = link.told_us
        link.ask_time()
        link.wait(lambda: link.told_us > told_us, f"a sign of life after this: {error}", _SIGN_OF_LIFE_S)
        raise FirmwareError(str(error)) from None


@contextmanager
def _in_step(bench: Bench) -> Iterator[None]:
    """PX4 sends lists and files from a thread that is outside its lockstep, yet times them out by the lockstep clock.

    So each step waits for that thread, as it would not have to on a board.
    """

    def wait_for_sender(_now_us: int) -> None:
        bench.link.catch_up()

    if not isinstance(bench.link.pace, Lockstep):
        yield
        return
    bench.feed.tickers.append(wait_for_sender)
    try:
        yield
    finally:
        bench.feed.tickers.remove(wait_for_sender)
