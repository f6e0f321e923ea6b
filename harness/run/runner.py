"""Takes tests through one bench, one after another."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from px4hil.bench.config.file import load_bench_file
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.pacing import RebootedError
from px4hil.bench.core.process import DiedError
from px4hil.bench.labgrid.lease import Say, board_bench
from px4hil.bench.sitl.bench import SitlBench
from px4hil.bench.virtual import VirtualBench
from px4hil.errors import BenchError, FirmwareError, InputError, UnavailableError
from px4hil.gate.record import CaseRecord
from px4hil.link.firmware_file import read_firmware
from px4hil.link.parameters import Value
from px4hil.report.plots import Drawn
from px4hil.report.plots.beside import Painter
from px4hil.report.plots.choice import wanted_logs
from px4hil.report.text import printable
from px4hil.run.case import Case
from px4hil.run.evidence import Evidence
from px4hil.run.settings import Settings
from px4hil.run.verdict import Declared, conclude, explain, judge_evidence
from px4hil.spec import load_specs
from px4hil.trace.trace import Log


class Runner:
    def __init__(self, settings: Settings, run_dir: Path, worker: str = "", plots: bool = False) -> None:
        self._painter = Painter() if plots else None
        self._decoded: dict[str, Log] = {}
        self._settings, self._run_dir, self._worker = settings, run_dir, worker
        self._specs = load_specs(settings.msg) if settings.msg else None
        self._bench: Bench | None = None
        self._held = ExitStack()
        # A copy that pytest's capturing leaves alone, for what cannot wait until a test has ended.
        self._stderr = os.dup(2)
        self._held.callback(os.close, self._stderr)
        self._has_begun = False
        self.stop_reason = ""
        """Set once there is no point in going on."""
        self.refusal = ""
        """Bad input that only the controller could show to be so, such as firmware for another board."""

    def open_case(self, record: CaseRecord, needs: Sequence[str]) -> Case:
        try:
            bench = self._bench = self._bench or _make_bench(self._settings, self._held, self._say)
            reasons = [reason for need in needs if (reason := bench.lacks(need))]
        except (BenchError, InputError, OSError):
            self.stop_reason = "the bench could not be started"
            raise
        if reasons:
            raise UnavailableError("; ".join(reasons))
        return Case(bench, record, Evidence(self._run_dir, record.test, self._worker), self._settings)

    def begin(self, case: Case, mode: Mode, parameters: Mapping[str, Value], topics: frozenset[str]) -> None:
        try:
            case.begin(mode, parameters, topics)
        except (BenchError, InputError) as error:
            if case.bench.mode is None:
                self.stop_reason = f"the controller could not be brought into {mode} mode"
                if isinstance(error, InputError) and not (self._has_begun or self._worker):
                    self.refusal = str(error)
            raise
        self._has_begun = True

    def conclude(
        self, record: CaseRecord, case: Case | None, error: BaseException | None, declared: Sequence[Declared]
    ) -> dict[str, list[str]]:
        """Judge a test that ended with this error, or with none. Gives the columns of each topic that it captured."""
        if case is None:
            record.outcome, record.detail = explain(error) if error else ("crashed", "the test had no bench")
            return {}
        seen = {}
        try:
            case.end_capture(drain=not isinstance(error, BenchError | OSError | RebootedError))
        except (BenchError, FirmwareError, OSError) as late:
            # A check that fails just as the bench does may have failed for that reason.
            error = late
        error = case.bench.diagnose(error)
        crash = case.own_finding(str(error)) if isinstance(error, RebootedError) else None
        if crash:
            error = None
        elif isinstance(error, AssertionError):
            record.violations.append(case.own_finding(str(error).strip() or "an assert failed"))
            error = None
        try:
            seen = judge_evidence(case, self._specs, declared, self._decoded)
        except (InputError, OSError) as late:
            error = error or late
        if case.bench.stream.unproven:
            # The holes between polls are no lost packets, and are on record already.
            record.gaps = 0
        conclude(record, error, case.paused_s)
        if crash:
            # Added last, because unlike a test's own failure no hole in the capture can explain it away.
            record.violations.insert(0, crash)
            record.outcome, record.detail = "failed", f"{crash.finding.message}\n{record.detail}".strip()
        self._note(error)
        if record.outcome not in ("passed", "not run"):
            case.bench.distrust()
        return seen

    def close_case(self, case: Case) -> None:
        try:
            case.tidy()
        except BaseException:
            case.bench.distrust()
            raise
        finally:
            case.close()
            logs, self._decoded = self._decoded, {}
            if self._painter:
                rehearsal = isinstance(case.bench, VirtualBench)
                self._painter.add(case.record, {name: logs[name] for name in wanted_logs(case.record, logs)}, rehearsal)

    def plots(self, wait: bool) -> Drawn:
        """Those of all tests, unless there is no time to `wait` for them."""
        return self._painter.finish(wait) if self._painter else {}

    def after(self, record: CaseRecord, error: BaseException | None) -> None:
        """Take in an error from a test's teardown."""
        if error:
            outcome, detail = explain(error)
            record.unproven.append(f"after the test: {detail}")
            record.outcome = outcome if record.outcome == "passed" else record.outcome
            record.detail = f"{record.detail}\nafter the test: {detail}".strip()
            self._note(error)

    def close(self) -> list[str]:
        """Put the bench back. Gives what went wrong with the run as a whole."""
        errors = [f"the run stopped early: {self.stop_reason}"] if self.stop_reason else []
        bench, self._bench = self._bench, None
        try:
            if bench:
                bench.close()
        except (BenchError, FirmwareError, OSError) as error:
            errors.append(f"the bench was not put back as it was found: {error}")
        finally:
            try:
                self._held.close()
            except (BenchError, OSError) as error:
                errors.append(str(error))
        return errors

    def _say(self, text: str) -> None:
        wipe = "\r\x1b[K" * os.isatty(self._stderr)  # The line may have the progress spinner on it.
        with suppress(OSError):
            os.write(self._stderr, f"{wipe}{self._worker or 'px4hil'}: {printable(text)}\n".encode(errors="replace"))

    def _note(self, error: BaseException | None) -> None:
        # An OSError is a full disk, or the like: the bench's own are all turned into bench errors.
        if isinstance(error, DiedError | OSError):
            self.stop_reason = str(error)


def _make_bench(settings: Settings, held: ExitStack, say: Say) -> Bench:
    if settings.sitl:
        return SitlBench(settings.sitl)
    firmware = read_firmware(settings.firmware) if settings.firmware else None
    if settings.bench:
        return board_bench(load_bench_file(settings.bench[0]), settings.bench[0], firmware, held, say)
    return VirtualBench(settings.fault, settings.layout.lower() or "v1", settings.seed, firmware)
