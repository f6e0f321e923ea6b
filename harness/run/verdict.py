"""From what a test captured, and how it ended, to its outcome."""

import re
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import TracebackType
from typing import NamedTuple

import numpy as np

from px4hil.bench.core.budget import overflow
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.topics import STANDARD_TOPICS
from px4hil.bench.core.witnesses import SAMPLED_TOPICS
from px4hil.contracts.describe import describe, known_lines
from px4hil.contracts.judge import judge
from px4hil.contracts.results import Finding
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.gate.record import Observed, Outcome
from px4hil.report.plots.choice import wanted_logs
from px4hil.run.case import Case
from px4hil.run.frames import passed_through_us, theirs
from px4hil.spec import Specs
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Gap, Log

# Half of the time after which PX4 takes an obstacle sensor for lost. A test that fails after more may blame us.
_MAX_PAUSE_S = 0.25
# PX4 times a fed sample by its arrival, so late ones bend the estimate. On NuttX, up to 29 ms put its height 0.8 m out.
_MAX_IMU_LATENESS_S = 0.025
# Of the things that may have stopped a test, the one that comes first here names its outcome.
_GRAVEST_FIRST: tuple[Outcome, ...] = ("bench error", "crashed", "not run")
# The topics in which a stimulus shows, by the word that begins it.
_ANSWERS = {
    "scan|sf45": "obstacle_distance",
    "flow": "vehicle_optical_flow",
    "GNSS|ublox|barometer|magnetometer|rangefinder|tfmini|vision|IMU": "vehicle_local_position",
    "carried|turned|table|stage|failure injected|origin": "vehicle_local_position",
    r"take off|mission|reposition|figure|\w+ mode": "position_setpoint_triplet",
}
_NOTHING_CHECKED = (
    "the test checked nothing: it ran no assert, wait_for, expect, record or measurement with a limit, and no rule was"
    " exercised on the answer to a stimulus"
)


@dataclass
class Judged:
    """What is left of a test's logs once the rules have been through them."""

    columns: dict[str, list[str]] = field(default_factory=dict)
    """Of each topic that had samples."""
    gaps: list[tuple[str, Gap]] = field(default_factory=list)
    logs: dict[str, Log] = field(default_factory=dict)
    """Those that are worth a plot, so that none is read twice."""
    overflow: str = ""
    patchy: list[str] = field(default_factory=list)
    """The entries of `unproven` that mean only that samples are missing, and not that a stimulus was spoilt."""


class Declared(NamedTuple):
    """Violations of a rule that a test's bad input is expected to cause."""

    rule: str
    topic: str

    def covers(self, finding: Finding) -> bool:
        return (finding.rule, finding.topic) == self


def judge_evidence(case: Case, specs: Specs | None, declared: Sequence[Declared], judged: Judged) -> None:
    """Check every contract on the test's saved logs, just as `px4hil check` would."""
    record = case.record
    # In lockstep no sample is late. The logger still misses some, while it waits to have a new topic acknowledged.
    may_starve = record.mode == Mode.CARRIED and not case.bench.waits_for_its_imu
    for path in case.evidence.logs:
        log = read_log(case.evidence.run_dir / path)
        judgement = judge(log, specs)
        record.gaps += len(log.gaps)
        judged.overflow = judged.overflow or (overflow(log) if log.gaps else "")
        failed = [*judgement.violations, *(seen.finding for seen in record.violations if seen.log == path)]
        if starved := failed and may_starve and _starvation(log, failed):
            record.unproven.append(starved)
        record.unproven += log.damage
        record.rules += judgement.results
        record.notes += [case.timeline.observe(note, "rule", path) for note in judgement.notes]
        for finding in judgement.violations:
            expected = starved or any(declaration.covers(finding) for declaration in declared)
            (record.declared if expected else record.violations).append(case.timeline.observe(finding, "rule", path))
        judged.columns |= {trace.topic: list(trace.columns) for trace in log.traces.values()}
        judged.gaps += [(path, gap) for gap in log.gaps]
        judged.patchy += log.damage
        judged.logs[path] = log
        judged.logs = {name: judged.logs[name] for name in wanted_logs(record, judged.logs)}


def _starvation(log: Log, failed: Sequence[Finding]) -> str:
    """Says so if the IMU that we feed did not reach the firmware for a while. An estimator may then do anything."""
    imu = log.traces.get(("sensor_combined", 0))
    if imu is None or len(imu) < 2:
        return ""
    times_us = imu["timestamp"]
    intervals_s = np.diff(times_us / 1e6)
    for gap in log.gaps:  # Those samples were there, and only we lack them.
        intervals_s[(times_us[1:] >= gap.start_us) & (times_us[:-1] <= gap.end_us)] = np.median(intervals_s)
    of_the_estimate = all(finding.topic.endswith("local_position") for finding in failed)
    limit_s = float(np.median(intervals_s)) + _MAX_IMU_LATENESS_S if of_the_estimate else _MAX_PAUSE_S
    if (pause_s := intervals_s.max()) <= limit_s:
        return ""
    return f"checks failed, but the firmware had no IMU samples for {pause_s:.2f} s; the host or the link is too slow"


def conclude(case: Case, judged: Judged, crash: Observed | None) -> None:
    """Set the outcome, from all that went wrong from the test's first fixture to its last."""
    record, timeline = case.record, case.timeline
    if case.paused_s > _MAX_PAUSE_S and any(seen.source != "rule" for seen in record.violations):
        record.unproven.append(f"the host was too busy to feed the sensors for {case.paused_s:.2f} s")
    lost = "; ".join(filter(None, [f"the capture has {record.gaps} holes from lost packets", judged.overflow]))
    holes = [lost] * bool(record.gaps) + record.unproven
    # What a rule finds is in the samples that did arrive. What a test misses may have been in those that did not.
    if holes and not any(seen.source == "rule" for seen in record.violations):
        doubtful = [seen for seen in record.violations if _is_in_doubt(seen, case, judged)]
        holes += [f"undecided: {seen.finding.message}" for seen in doubtful]
        record.violations = [seen for seen in record.violations if not any(seen is each for each in doubtful)]
    undecided = sorted({result.rule for result in record.rules if result.inconclusive})
    holes += [f"the capture lacks samples that {', '.join(undecided)} needs"] * bool(undecided and not holes)
    # No hole in the capture can explain a crash away.
    record.violations[:0] = [crash] if crash else []
    failures = sorted(record.violations, key=lambda seen: (seen is not crash, seen.source != "rule"))
    details = [crash.finding.message, *known_lines(crash.finding, crash.stimulus)] if crash else []
    details += case.account or [_described(seen, case) for seen in failures if seen is not crash]
    outcome: Outcome = "inconclusive" if holes else "passed"
    if timeline.troubles:
        outcome, detail = explain(timeline.troubles)
        details.insert(len(details) * bool(failures), detail)
        if failures:
            # A waiver of those failures must not pass the part of the test that never ran.
            record.unproven.append(f"the test ended early: {detail}")
    elif not (failures or holes or timeline.checked or _exercised_a_rule(case)):
        outcome, details = "crashed", [_NOTHING_CHECKED]
    record.outcome = "failed" if failures else outcome
    record.detail = "\n".join(details + holes)


def _described(seen: Observed, case: Case) -> str:
    """With the line of the test, if it is one of its own checks."""
    text = describe(seen.finding, seen.stimulus, seen.log)
    place = _place(next((one.traceback for one in case.timeline.failures if one.seen is seen), None))
    return f"{text}\n  at        {place}" if place else text


def _place(calls: TracebackType | None) -> str:
    return "".join(f"{call.filename}:{call.lineno}" for call in traceback.extract_tb(calls)[-1:])


def _is_in_doubt(seen: Observed, case: Case, judged: Judged) -> bool:
    if not set(case.record.unproven) <= set(judged.patchy):
        return True
    doubt = next((failure.doubt for failure in case.timeline.failures if failure.seen is seen), None)
    if doubt is None or case.record.unproven:
        return doubt is not None
    begun = case.timeline.continued
    log = begun.get(seen.log, seen.log)
    return any(doubt.is_raised_by(gap) for part, gap in judged.gaps if begun.get(part, part) == log)


def _exercised_a_rule(case: Case) -> bool:
    """On the topic that answers one of its stimuli, which it gave time to. A topic that it added may answer any."""
    record = case.record
    exercised = {result.topic for result in record.rules if result.status != "not exercised"}
    waits = [index for index, step in enumerate(record.steps) if step.kind == "wait" and step.end_us > step.start_us]
    stimuli = (step for step in record.steps[: max(waits, default=0)] if step.kind == "stimulus")
    given = [step.text for step in stimuli if case.timeline.is_the_tests(step)]
    answers = {topic for words, topic in _ANSWERS.items() for text in given if re.match(words, text)}
    return bool(given) and bool(exercised & answers or exercised - STANDARD_TOPICS - SAMPLED_TOPICS)


def explain(troubles: Sequence[BaseException]) -> tuple[Outcome, str]:
    """For what stopped a test other than a failed check of its own."""
    explained = sorted(map(_explain, troubles), key=lambda each: _GRAVEST_FIRST.index(each[0]))
    return explained[0][0], "\n".join(dict.fromkeys(detail for _, detail in explained))


def outcome_of(trouble: BaseException) -> Outcome:
    if isinstance(trouble, UnavailableError):
        return "not run"
    if isinstance(trouble, OSError):
        # A full disk, if it is about px4hil's evidence. A file that the test opens is the test's affair.
        return "bench error" if passed_through_us(trouble) else "crashed"
    return "bench error" if isinstance(trouble, BenchError) else "crashed"


def _explain(trouble: BaseException) -> tuple[Outcome, str]:
    outcome = outcome_of(trouble)
    if outcome != "crashed":
        return outcome, str(trouble)
    place = (where := _place(theirs(trouble.__traceback__))) and f"\n  at {where}"
    return outcome, f"{'' if isinstance(trouble, InputError) else f'{type(trouble).__name__}: '}{trouble}{place}"
