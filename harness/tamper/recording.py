"""What one test left in its run folder."""

from collections.abc import Mapping
from contextlib import suppress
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
from px4hil.trace.records import StreamError
from px4hil.trace.trace import Column, Log, Trace

_CHUNK_BYTES = 2**14
# Some 6 ms of a busy log.
_PACKET_BYTES = 249
# The thread that reads the link may be this far ahead of the time that a test last noted.
_AHEAD_US = 50_000


class Recording:
    def __init__(self, run_dir: Path, case: CaseRecord) -> None:
        self.case, self._run_dir = case, run_dir
        self.logs: Mapping[str, Log] = {name: _gathered(in_our_names(read_log(run_dir / name))) for name in ulogs(case)}
        self.calls = [call for name in case.evidence if name.endswith(ENDING) for call in read_calls(run_dir / name)]
        self.arrivals_us = {name: _arrivals_us(run_dir / name, log) for name, log in self.logs.items()}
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


def _arrivals_us(path: Path, log: Log) -> dict[tuple[str, int], Column]:
    """A sample comes at its timestamp, unless that stands still or goes back, as an obstacle map's does without input.

    Then only its place in the file tells when it came.
    """
    arrivals_us = {key: trace["timestamp"].astype(np.int64) for key, trace in log.traces.items()}
    undated = {key: np.diff(np.maximum.accumulate(times_us), prepend=0) == 0 for key, times_us in arrivals_us.items()}
    for key, logged_us in _logged_us(path, [key for key, rows in undated.items() if rows.any()]).items():
        if len(logged_us) == len(undated[key]):
            arrivals_us[key][undated[key]] = np.compress(undated[key], logged_us) - _AHEAD_US
    return {key: np.maximum.accumulate(times_us) for key, times_us in arrivals_us.items()}


def _logged_us(path: Path, keys: list[tuple[str, int]]) -> dict[tuple[str, int], list[int]]:
    """For each sample of these topics, the time that the log had reached a packet before it."""
    decoder, logged_us = Decoder(), {key: list[int]() for key in keys}
    with path.open("rb") as file, suppress(StreamError):
        while keys and (data := file.read(_PACKET_BYTES)):
            before_us = decoder.now_us
            decoder.feed(data)
            for key, times_us in logged_us.items():
                times_us += [before_us] * (decoder.count(*key) - len(times_us))
    return logged_us
