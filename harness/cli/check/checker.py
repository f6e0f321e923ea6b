"""From a file to its checked logs."""

import math
from collections.abc import Iterator
from dataclasses import replace

from px4hil.contracts.judge import Judge, RuleError, judged_topics
from px4hil.contracts.reach import lacks, usual_intervals_s
from px4hil.contracts.registry import all_rules
from px4hil.contracts.results import Finding
from px4hil.errors import InputError
from px4hil.report.logs.fleet import CheckedLog, Firmware
from px4hil.spec import Specs
from px4hil.spec.model import name_key
from px4hil.trace.formats import Columns
from px4hil.trace.packing import Opened, Source, logs_in
from px4hil.trace.reader import read_parts
from px4hil.trace.trace import Log, Trace

DAMAGE_RULE = "LOG-DAMAGE"
DAMAGE_STATEMENT = "The file is whole. Where it is not, what can be read is judged"

# Samples in memory at once. With fewer, the fixed cost of calling each rule begins to show.
PART_BYTES = 12 * 2**20
# A trace that is smaller stays in the processor's cache as it is.
_CACHE_BYTES = 2**19


class Checker:
    def __init__(self, specs: Specs | None) -> None:
        self._specs = specs
        self._topics = {name_key(topic) for topic in judged_topics(specs)}
        # A user's rule may look as far along a log as it likes.
        self._part_bytes = PART_BYTES if all(rule.built_in for rule in all_rules()) else math.inf

    def __call__(self, source: Source) -> Iterator[CheckedLog]:
        for opened in logs_in(source):
            try:
                yield self._check(source, opened)
            except InputError as error:
                yield CheckedLog(opened.name, error=str(error), bad_input=True)
            except Exception as error:
                # Whatever one log does to us, such as exhausting memory, the others keep their results.
                yield CheckedLog(opened.name, error=f"{opened.name}: could not be judged: {error!r}")

    def _check(self, source: Source, opened: Opened) -> CheckedLog:
        judge, intervals_s, log, error = Judge(self._specs), dict[str, float](), None, ""
        try:
            for log in read_parts(opened, lambda topic: name_key(topic) in self._topics, self._part_bytes):
                judge.add(_gathered(log))
                intervals_s = usual_intervals_s(log) | intervals_s
                # While a part's columns are alive, the next cannot grow in their place.
                log = replace(log, traces={})
        except InputError as failure:
            if log is None:
                raise
            error = str(failure)
        assert log is not None
        try:
            judgement = judge.conclude()
        except RuleError as failure:
            judgement, error = failure.judgement, f"{opened.name}: {failure}"
        if error:
            # What was violated stands, but no report may show this log as passed.
            judgement = replace(judgement, results=tuple(each for each in judgement.results if each.status != "held"))
        damage = tuple(Finding(DAMAGE_RULE, "", 0, "", 0, 1, part, statement=DAMAGE_STATEMENT) for part in log.damage)
        return CheckedLog(
            opened.name,
            source,
            replace(judgement, notes=judgement.notes + damage),
            Firmware.of(log.info),
            len(log.gaps),
            tuple(lacks(intervals_s, log.parameters)),
            error=error,
            bad_input=bool(error),
        )


def _gathered(log: Log) -> Log:
    def of(trace: Trace) -> Trace:
        columns = trace.columns
        if isinstance(columns, Columns) and _CACHE_BYTES < len(columns.rows) < 2 * PART_BYTES:
            return replace(trace, columns=columns.gathered())
        return trace

    return replace(log, traces={key: of(trace) for key, trace in log.traces.items()})
