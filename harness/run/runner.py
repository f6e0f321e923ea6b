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
from px4hil.gate.outcome import has_holes
from px4hil.gate.record import CaseRecord
from px4hil.link.firmware_file import read_firmware
from px4hil.link.parameters import Value
from px4hil.releases.names import known_topics
from px4hil.report.plots import Drawn
from px4hil.report.plots.beside import Painter
from px4hil.report.text import printable
from px4hil.run.case import Case
from px4hil.run.evidence import Evidence
from px4hil.run.leftovers import has_leftovers
from px4hil.run.recorder import STOPPED
from px4hil.run.settings import Settings
from px4hil.run.verdict import Declared, Judged, conclude, explain, judge_evidence, outcome_of
from px4hil.spec import load_specs


class Runner:
    def __init__(self, settings: Settings, run_dir: Path, worker: str = "", plots: bool = False) -> None:
        self._painter = Painter() if plots else None
        self._judged = Judged()
        self._settings, self._run_dir, self._worker = settings, run_dir, worker
        self.specs = load_specs(settings.msg) if settings.msg else None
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
            bench = self._bench = self._bench or _make_bench(self._settings, self._held, self.say)
            reasons = [reason for need in dict.fromkeys(needs) if (reason := bench.lacks(need))]
        except (BenchError, InputError, OSError):
            self.stop_reason = "the bench could not be started"
            raise
        if reasons:
            raise UnavailableError("; ".join(reasons))
        return Case(bench, record, Evidence(self._run_dir, record.test, self._worker), self._settings)

    def begin(
        self, case: Case, mode: Mode, parameters: Mapping[str, Value], topics: Mapping[str, int], needs: Sequence[str]
    ) -> None:
        self._judged = Judged()
        try:
            case.begin(mode, parameters, topics)
        except (BenchError, InputError) as error:
            if case.bench.mode is None:
                self.stop_reason = f"the controller could not be brought into {mode} mode"
                if isinstance(error, InputError) and not (self._has_begun or self._worker):
                    self.refusal = str(error)
            raise
        self._has_begun = True
        # What a build has is known only now that it runs.
        for topic in sorted(topics.keys() - known_topics()):
            case.capture(topic)
        if reasons := [reason for need in needs if (reason := case.bench.lacks(need))]:
            raise UnavailableError("; ".join(reasons))

    def end(self, case: Case, declared: Sequence[Declared]) -> None:
        """Judge what the test captured, and leave the bench to the next. Its errors go into the test's timeline."""
        if case.has_ended:  # A search ends its own case early, to have the bench for its trials.
            return
        record, timeline = case.record, case.timeline
        try:
            self._end_capture(case)
            judge_evidence(case, self.specs, declared, self._judged)
        except (InputError, OSError) as late:
            timeline.note(late)
        finally:
            if case.bench.stream.unproven:
                # The holes between polls are no lost packets, and are on record already.
                record.gaps = 0
                self._judged.patchy.append(case.bench.stream.unproven)
            spoilt = any(outcome_of(trouble) != "not run" for trouble in timeline.troubles)
            if spoilt or record.violations or has_holes(record) or has_leftovers(case):
                case.bench.distrust()
            self.abandon(case)

    def abandon(self, case: Case) -> None:
        """Leave the bench to the next test, or to its owner."""
        if case.has_ended:
            return
        record, timeline = case.record, case.timeline
        steps = len(record.steps)
        try:
            with timeline.on_our_account():
                case.tidy()
        except BaseException as error:
            case.bench.distrust()
            if isinstance(error, RebootedError):
                timeline.note(error)
            elif isinstance(error, FirmwareError):
                del record.steps[steps:]  # The vehicle need not obey in every state that a test may leave it in.
            else:
                record.unproven.append(f"after the test: {explain([error])[1]}")
                self._judged.patchy.append(record.unproven[-1])
                raise
        finally:
            case.close()

    def conclude(self, case: Case, plots: bool = True) -> dict[str, list[str]]:
        """Decide the outcome. Gives the columns of each topic that the test captured."""
        timeline, judged = case.timeline, self._judged
        timeline.is_over = True
        crashes = [timeline.own_finding(str(each)) for each in timeline.troubles if isinstance(each, RebootedError)]
        timeline.troubles = [trouble for trouble in timeline.troubles if not isinstance(trouble, RebootedError)]
        conclude(case, judged, crashes[0] if crashes else None)
        for trouble in timeline.troubles:
            # An OSError is a full disk, or the like: the bench's own are all turned into bench errors.
            if isinstance(trouble, DiedError | OSError) and outcome_of(trouble) == "bench error":
                self.stop_reason = str(trouble)
        if case.record.outcome not in ("passed", "not run"):
            case.bench.distrust()
        if self._painter and plots:
            self._painter.add(case.record, judged.logs, isinstance(case.bench, VirtualBench))
        self._judged = Judged()
        case.columns |= judged.columns
        return case.columns

    def _end_capture(self, case: Case) -> None:
        timeline = case.timeline
        lost = [one for one in timeline.troubles if isinstance(one, RebootedError) or outcome_of(one) == "bench error"]
        # A wait that runs out just as the bench or the firmware dies may have done so for that reason.
        last_step_us = max((step.start_us for step in case.record.steps[-1:]), default=0)
        last = [one for one in timeline.failures[-1:] if one.doubt and one.doubt.end_us >= last_step_us]
        last = [one for one in last if one.seen.source == "assertion"]
        try:
            case.end_capture(drain=not lost)
        except (BenchError, FirmwareError, OSError) as late:
            timeline.note(late)
            timeline.withdraw(last)
            lost.append(late)
        suspect = next(iter([*lost, *timeline.troubles, *(one.error for one in last)]), None)
        if (cause := case.bench.diagnose(suspect)) is not suspect:
            timeline.troubles = [each for each in timeline.troubles if each is not suspect]
            timeline.withdraw(last)
            if cause:
                timeline.note(cause)

    def plots(self, wait: bool) -> Drawn:
        """Those of all tests, unless there is no time to `wait` for them."""
        return self._painter.finish(wait) if self._painter else {}

    def close(self) -> list[str]:
        """Put the bench back. Gives what went wrong with the run as a whole."""
        errors = [f"{STOPPED}: {self.stop_reason}"] if self.stop_reason else []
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

    def say(self, text: str) -> None:
        """At once, past pytest's capturing."""
        wipe = "\r\x1b[K" * os.isatty(self._stderr)  # The line may have the progress spinner on it.
        with suppress(OSError):
            os.write(self._stderr, f"{wipe}{self._worker or 'px4hil'}: {printable(text)}\n".encode(errors="replace"))


def _make_bench(settings: Settings, held: ExitStack, say: Say) -> Bench:
    if settings.sitl:
        return SitlBench(settings.sitl)
    firmware = read_firmware(settings.firmware) if settings.firmware else None
    if settings.bench:
        return board_bench(load_bench_file(settings.bench[0]), settings.bench[0], firmware, held, say)
    return VirtualBench(settings.fault, settings.layout.lower() or "v1", settings.seed, firmware)
