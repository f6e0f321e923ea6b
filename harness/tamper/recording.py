"""What one test left in its run folder."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from px4hil.gate.record import CaseRecord
from px4hil.gate.store import ulogs
from px4hil.releases.names import in_our_names, known_as, topic_in
from px4hil.run.calls import ENDING, read_calls
from px4hil.trace.decoder import Decoder
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Column, Log, Trace

_CHUNK_BYTES = 2**14


class Recording:
    def __init__(self, run_dir: Path, case: CaseRecord) -> None:
        self.case, self._run_dir = case, run_dir
        self.logs: Mapping[str, Log] = {name: _gathered(in_our_names(read_log(run_dir / name))) for name in ulogs(case)}
        self.calls = [call for name in case.evidence if name.endswith(ENDING) for call in read_calls(run_dir / name)]
        self.arrivals_us = {
            name: {key: _arrivals_us(trace) for key, trace in log.traces.items()} for name, log in self.logs.items()
        }
        """For each sample, the time from which the test could see it."""
        self.ends_us = {
            name: max((int(times_us[-1]) for times_us in of_log.values()), default=0)
            for name, of_log in self.arrivals_us.items()
        }
        self.empty = cache(self._empty)

    def _empty(self, log: str, topic: str, instance: int) -> Trace:
        """A topic without samples still has its fields, which only the file's definitions tell."""
        decoder = Decoder()
        with (self._run_dir / log).open("rb") as file:
            while not decoder.started and (data := file.read(_CHUNK_BYTES)):
                decoder.feed(data)
        return known_as(topic, decoder.trace(topic_in(topic, decoder.fields), instance, 0, 0))


def _gathered(log: Log) -> Log:
    """With each column in one piece, since it is passed over hundreds of times."""
    traces = {
        key: replace(trace, columns={name: _frozen(column) for name, column in trace.columns.items()})
        for key, trace in log.traces.items()
        if len(trace)
    }
    return replace(log, traces=traces)


def _frozen(column: Column) -> Column:
    column = np.ascontiguousarray(column)
    column.flags.writeable = False
    return column


def _arrivals_us(trace: Trace) -> Column:
    # An empty obstacle map has the timestamp 0, wherever in the log it stands.
    return np.maximum.accumulate(trace["timestamp"].astype(np.int64))
