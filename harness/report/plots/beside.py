"""Drawing while a run goes on, in another process, from the logs as they were decoded for judging."""

import os
import pickle
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from subprocess import DEVNULL, PIPE, Popen

from px4hil.gate.record import CaseRecord
from px4hil.report.plots import Drawn
from px4hil.report.plots.choice import wanted_topics
from px4hil.trace.trace import Log

# Each holds its logs in memory. On a host that cannot keep up, the others are drawn from their files after the run.
_MAX_WAITING = 100
# Its own import of matplotlib must not find a module of the user's in the working folder.
_COMMAND = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]


class Painter:
    """Its process starts with the first case that has something to draw, and takes only the time that others leave."""

    def __init__(self) -> None:
        self._drawn: Drawn = {}
        self._waiting: dict[str, bytes] = {}
        self._process: Popen[bytes] | None = None
        self._courier = ThreadPoolExecutor(1, "px4hil-plots")
        # A thread inherits the cores of the one that starts it, and a SITL bench is about to keep ours to one.
        self._courier.submit(lambda: None)

    def add(self, case: CaseRecord, logs: Mapping[str, Log], rehearsal: bool) -> None:
        if (topics := wanted_topics(case)) and logs and len(self._waiting) < _MAX_WAITING:
            parts = {
                name: replace(log, traces={key: trace for key, trace in log.traces.items() if key[0] in topics})
                for name, log in logs.items()
            }
            self._waiting[case.evidence[0]] = pickle.dumps((case, parts, rehearsal))
            if not self._process:
                self._courier.submit(self._start).result()
            self._courier.submit(self._send, case.evidence[0])

    def finish(self, wait: bool) -> Drawn:
        """With `wait`, what is left is drawn here: on a busy host the other process might never get its turn."""
        process, self._process = self._process, None
        if process:
            process.kill()
        self._courier.shutdown(cancel_futures=True)
        if process:
            process.communicate()
        while wait and self._waiting:
            from px4hil.report.plots.drawing import draw

            key, order = self._waiting.popitem()
            self._drawn[key] = draw(*pickle.loads(order))
        return self._drawn

    def _start(self) -> None:
        with suppress(OSError):
            # In a session of its own, where a Ctrl-C does not reach it. It ends when its input does.
            self._process = Popen(_COMMAND, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, start_new_session=True)

    def _send(self, key: str) -> None:
        if (process := self._process) and process.stdin and process.stdout:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                process.stdin.write(self._waiting[key])
                process.stdin.flush()
                self._drawn[key] = pickle.load(process.stdout)
                del self._waiting[key]


def serve() -> None:
    if hasattr(os, "nice"):
        os.nice(19)  # A board's sensors must be fed on time.
    from px4hil.report.plots.drawing import draw

    with suppress(EOFError):
        while True:
            pickle.dump(draw(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
