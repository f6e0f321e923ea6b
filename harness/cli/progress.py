"""`px4hil run`'s live progress: a line for each test, in place of pytest's own output."""

import textwrap

import pytest
from rich.console import Console
from rich.text import Text

from px4hil.gate.record import CaseRecord
from px4hil.report.text import printable
from px4hil.run.recorder import RECORDER, STOPPED, Recorder

_COLOURS = {"passed": "green", "failed": "bold red", "not run": "yellow"}


class Progress:
    def __init__(self, console: Console) -> None:
        self.recorder: Recorder | None = None
        self._console = console
        self._status = console.status("Collecting the tests")
        self._wants_tracebacks = False
        self._done: set[str] = set()
        self._unshown: list[str] = []
        """A worker can die before any has told us of the plan. Its test is shown once one has."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        self._wants_tracebacks = config.getoption("tbstyle") not in ("auto", "no")

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self.recorder = session.config.stash[RECORDER]
        self._status.start()

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        if self.recorder and (case := self.recorder.latest(nodeid)):
            self._status.update(Text(printable(f"{case.requirement}  {case.title}")))

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        # A report of no phase stands for a test whose worker died.
        if hasattr(report, "px4hil_result") or report.when not in ("setup", "call", "teardown"):
            self._unshown.append(report.nodeid)
        for node in list(self._unshown):
            if self.recorder and (case := self.recorder.latest(node)):
                self._unshown.remove(node)
                self._done.add(node)
                if not case.detail.startswith(STOPPED):
                    self._show(case, self.recorder.selected)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> tuple[str, str, str]:
        return "", "", ""

    def pytest_enter_pdb(self) -> None:
        self._status.stop()

    def pytest_sessionfinish(self) -> None:
        self._status.update("Putting the bench back and writing the results")

    def pytest_unconfigure(self) -> None:
        self._status.stop()

    def _show(self, case: CaseRecord, total: int) -> None:
        times = case.firmware_time
        line = Text(f"{len(self._done):>{len(str(total))}}/{total}  ")
        line.append(f"{case.outcome:<12}", _COLOURS.get(case.outcome, "magenta"))
        line.append(printable(f" {case.requirement:<22} {case.test.rpartition('::')[2]}"))
        line.append(f"  {times.boot_s + times.settle_s + times.test_s:.1f} s in {case.wall_s:.1f} s", "dim")
        self._console.print(line)
        if case.detail:
            self._console.print(Text(textwrap.indent(printable(case.detail), "    ")))
        if case.traceback and self._wants_tracebacks:
            self._console.print(Text(textwrap.indent(printable(case.traceback), "    "), "dim"))
