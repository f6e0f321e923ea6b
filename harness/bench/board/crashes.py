"""Tells a firmware that crashed from a bench that failed."""

import re
from contextlib import suppress

from px4hil.bench.board.console import Console
from px4hil.bench.board.controller import BOOT_S, Controller
from px4hil.bench.board.equipment import Equipment
from px4hil.bench.config.file import SerialSettings
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.pacing import RebootedError
from px4hil.errors import BenchError
from px4hil.link.ftp import FtpError
from px4hil.link.link import LostError

# Every boot mentions the commands hardfault_log and hardfault_stream, and the second any old "hardfault log".
_DUMP = re.compile(r"hard ?fault(?!_| log\b)|(?:arm|up)_(?:mem|bus|usage)fault|Assertion failed", re.IGNORECASE)
_LOG_NAME = re.compile(r"fault_.*\.(?:log|txt)", re.IGNORECASE)


def fault_on_console(text: str) -> str:
    """The first line that tells of a hard fault; empty if there is none."""
    return next((line.strip()[:200] for line in text.splitlines() if _DUMP.search(line)), "")


class Crashes:
    """A hard fault leaves a dump on the console and, after the next boot, a log on the card."""

    def __init__(self, bench: Bench, controller: Controller, equipment: Equipment) -> None:
        self._bench, self._controller, self._equipment = bench, controller, equipment
        self._console: Console | None = None
        self._judged = ""
        self._logs: set[str] = set()
        self._looked_at = 0

    def listen(self, console: SerialSettings | None) -> None:
        self._console = Console(console) if console else None

    def begin(self) -> None:
        """What has happened up to now is no test's doing."""
        self.pass_over_console()
        self._logs = self._card_logs()

    def pass_over_console(self) -> None:
        """Keep what has come as evidence, and hold it against nobody."""
        self._console_fault()

    def take_text(self) -> str:
        """The console and the fault logs, as far as they have been judged. The rest goes with the next test."""
        text, self._judged = self._judged, ""
        return text

    def close(self) -> None:
        if self._console:
            self._console.close()

    def diagnose(self, trouble: BaseException | None) -> BaseException | None:
        """What really ended a test that ended with this error, or with none."""
        reachable = self._bench.mode is not None
        if reachable and isinstance(trouble, BenchError | RebootedError):
            trouble, reachable = self._look_again(trouble)
        log = ""
        try:
            if reachable and self._looked_at != self._controller.connections:
                log = self._new_log()
        except BenchError as error:
            trouble = trouble or error
        line = self._console_fault()
        signs = [f"the console shows {line!r}"] * bool(line) + [f"the card has a new {log}"] * bool(log)
        return RebootedError(f"the firmware had a hard fault: {' and '.join(signs)}") if signs else trouble

    def _look_again(self, trouble: BaseException) -> tuple[BaseException, bool]:
        link = self._bench.link
        before_us = link.told_us
        self._bench.distrust()
        self._bench.stream.forget()
        try:
            self._controller.connect(BOOT_S)
        except BenchError:
            return trouble, False
        if isinstance(trouble, RebootedError) or link.told_us >= before_us:
            return trouble, True
        # On USB a reboot takes the port away just as a pulled cable does, and that may have been its power too.
        if isinstance(trouble, LostError) and not self._equipment.switches:
            return BenchError(f"{trouble}; it came back restarted, having either lost its power or rebooted"), True
        if self._equipment.power_was_changed:
            return BenchError(f"{trouble}; it restarted after the test changed its power outside an outage"), True
        return RebootedError(f"the controller rebooted by itself, soon after {before_us / 1e6:.3f} s"), True

    def _console_fault(self) -> str:
        text = self._console.take() if self._console else ""
        self._judged += text
        return fault_on_console(text)

    def _new_log(self) -> str:
        new = sorted(self._card_logs() - self._logs)
        self._logs.update(new)
        for path in new:
            with suppress(BenchError):
                self._judged += f"\n[px4hil: {path}]\n{self._bench.ftp.read(path).decode(errors='replace')}\n"
                # It is in the evidence now, and on the card it would keep the board's owner from arming.
                if journal := self._bench.changes.journal:
                    journal.note_file(path, None)
        return new[0] if new else ""

    def _card_logs(self) -> set[str]:
        card, self._looked_at = self._bench.card, self._controller.connections
        try:
            return {f"{card}/{name}" for name in self._bench.ftp.entries(card) if _LOG_NAME.fullmatch(name)}
        except FtpError:
            return set()
