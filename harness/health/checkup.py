"""Looking a board over: its diagnostic commands, its boot, and the same figures from a baseline run."""

import random
import statistics
from collections import defaultdict
from collections.abc import Callable

from px4hil.errors import UnavailableError
from px4hil.gate.store import load_run
from px4hil.health import printouts
from px4hil.health.asking import TRIES, Asker, T
from px4hil.health.card import Card
from px4hil.health.links import Links
from px4hil.health.transfers import Transfers
from px4hil.run.case import Case

_START_OF_BOOT = "HW arch"
"""From `ver all`, which is the first thing that a board's start-up script runs."""

_ESTIMATOR_START_S = 15
# For the slower sensors to come up, and the work of the boot to end.
_SETTLE_S = 3


class Checkup:
    def __init__(self, case: Case) -> None:
        self._case, self._bench, self._asker = case, case.bench, Asker(case)
        self.dice = random.Random(case.settings.seed)
        self.card = Card(case, self._asker)
        self.links = Links(case, self._asker, self.dice)
        self.transfers = Transfers(case)

    def cpu_load_percent(self) -> float:
        return self._after_boot("top once", printouts.cpu_load_percent)

    def heap_use_percent(self) -> dict[str, float]:
        return self._after_boot("free", printouts.heap_use_percent)

    def tasks(self) -> list[printouts.Task]:
        return self._after_boot("top once", printouts.tasks)

    def topic_rates_hz(self) -> dict[str, int]:
        return self._asker.read("uorb top -1 -a", printouts.topic_rates_hz)

    def boot_messages(self) -> printouts.BootMessages:
        text = self._boot_text()
        return printouts.BootMessages(len(text.splitlines()), *printouts.complaints(text), _START_OF_BOOT in text)

    def expected_current_a(self) -> tuple[float, float]:
        if not (expected := self._bench.file and self._bench.file.expected):
            raise UnavailableError("the bench file has no [expected] table with the limits of the current")
        return expected.min_current_a, expected.max_current_a

    def boot(self) -> None:
        """Reboot, if the bench can, and settle."""
        if not self._bench.lacks("reboot"):
            self._case.reboot()
        self.settle()

    def settle(self) -> None:
        self._case.capture("vehicle_local_position").wait_for(within_s=_ESTIMATOR_START_S)
        self._case.timeline.wait(_SETTLE_S)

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
            if case.key == self._case.record.key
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

    def _boot_text(self) -> str:
        """Boot, and give what was printed: from the bench's console, or else the 4 kB that `dmesg` keeps."""
        self._console("before the boot")
        self.boot()
        text = self._console("of the boot")
        if _START_OF_BOOT in text and not self._bench.lacks("reboot"):
            return text
        # Nothing in it shows a lost piece, so it is read until two readings agree.
        text = self._asker.ask("dmesg")
        for _ in range(TRIES):
            before, text = text, self._asker.ask("dmesg")
            if text.startswith(before):
                return text
        raise UnavailableError(f"`dmesg` printed something else each of {TRIES + 1} times")

    def _after_boot(self, line: str, parse: Callable[[str], T]) -> T:
        """Figures of a fresh boot, since what earlier tests did would show in them. A probe saves a useless boot."""
        self._asker.read(line, parse)
        self.boot()
        return self._asker.read(line, parse)

    def _console(self, when: str) -> str:
        # A board's console is handed over only once it has been searched for a crash.
        if crash := self._bench.diagnose(None):
            raise crash
        text = self._bench.console()
        self._asker.keep(f"the console {when}", text)
        return text
