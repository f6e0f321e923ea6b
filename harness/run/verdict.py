"""From what a test captured, and how it ended, to its outcome."""

import traceback
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from px4hil.bench.core.modes import Mode
from px4hil.contracts.describe import describe
from px4hil.contracts.judge import judge
from px4hil.contracts.results import Finding
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.gate.record import CaseRecord, Outcome
from px4hil.report.plots.choice import wanted_logs
from px4hil.run.case import Case
from px4hil.spec import Specs
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Log

# Half of the time after which PX4 takes an obstacle sensor for lost. A test that fails after more may blame us.
_MAX_PAUSE_S = 0.25


class Declared(NamedTuple):
    """Violations of a rule that a test's bad input is expected to cause."""

    rule: str
    topic: str

    def covers(self, finding: Finding) -> bool:
        return (finding.rule, finding.topic) == self


def judge_evidence(
    case: Case, specs: Specs | None, declared: Sequence[Declared], kept: dict[str, Log]
) -> dict[str, list[str]]:
    """Check every contract on the test's saved logs, just as `px4hil check` would. Gives the columns of each topic.

    The logs that are worth a plot are `kept`, so that none is read twice.
    """
    record = case.record
    seen: dict[str, list[str]] = {}
    for path in case.evidence.logs:
        log = read_log(case.evidence.run_dir / path)
        judgement = judge(log, specs)
        record.gaps += len(log.gaps)
        if starved := judgement.violations and record.mode == Mode.CARRIED and _starvation(log):
            record.unproven.append(starved)
        record.unproven += log.damage
        record.rules += judgement.results
        record.notes += [case.timeline.observe(note, "rule", path) for note in judgement.notes]
        for finding in judgement.violations:
            expected = starved or any(declaration.covers(finding) for declaration in declared)
            (record.declared if expected else record.violations).append(case.timeline.observe(finding, "rule", path))
        seen |= {trace.topic: list(trace.columns) for trace in log.traces.values()}
        kept[path] = log
        for name in kept.keys() - wanted_logs(record, kept):
            del kept[name]
    return seen


def _starvation(log: Log) -> str:
    """Says so if the IMU that we feed did not reach the firmware for a while. An estimator may then do anything."""
    imu = log.traces.get(("sensor_combined", 0))
    if (
        imu is None
        or log.gaps
        or (pause_s := np.diff(imu["timestamp"].astype(np.int64)).max(initial=0) / 1e6) <= _MAX_PAUSE_S
    ):
        return ""
    return (
        f"rules were broken, but the firmware had no IMU samples for {pause_s:.2f} s; the host or the link is too slow"
    )


def conclude(record: CaseRecord, trouble: BaseException | None, paused_s: float = 0) -> None:
    """Set the outcome. `trouble` is whatever stopped the test other than a failed check of its own."""
    if paused_s > _MAX_PAUSE_S and any(seen.source != "rule" for seen in record.violations):
        record.unproven.append(f"the host was too busy to feed the sensors for {paused_s:.2f} s")
    holes = [f"the capture has {record.gaps} holes from lost packets"] * bool(record.gaps) + record.unproven
    # What a rule finds is in the samples that did arrive. What a test misses may have been in those that did not.
    if holes and not any(seen.source == "rule" for seen in record.violations):
        holes += [f"undecided: {seen.finding.message}" for seen in record.violations]
        record.violations.clear()
    undecided = sorted({result.rule for result in record.rules if result.inconclusive})
    holes += [f"the capture lacks samples that {', '.join(undecided)} needs"] * bool(undecided and not holes)
    failures = sorted(record.violations, key=lambda seen: seen.source != "rule")
    details = [describe(seen.finding, seen.stimulus, seen.log) for seen in failures]
    outcome: Outcome = "inconclusive" if holes else "passed"
    if trouble:
        outcome, detail = explain(trouble)
        details.append(detail)
        if failures:
            # A waiver of those failures must not pass the part of the test that never ran.
            record.unproven.append(f"the test ended early: {detail}")
    record.outcome = "failed" if failures else outcome
    record.detail = "\n".join(details + holes)


def explain(trouble: BaseException) -> tuple[Outcome, str]:
    if isinstance(trouble, UnavailableError):
        return "not run", str(trouble)
    if isinstance(trouble, BenchError | OSError):
        return "bench error", str(trouble)
    if isinstance(trouble, InputError):
        return "crashed", str(trouble)
    ours = [frame for frame in traceback.extract_tb(trouble.__traceback__) if "pytest" not in frame.filename]
    place = f"\n  at {ours[-1].filename}:{ours[-1].lineno}" if ours else ""
    return "crashed", f"{type(trouble).__name__}: {trouble}{place}"
