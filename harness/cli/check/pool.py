"""Checking on every core, in the order given and with only a few results in memory at a time."""

import os
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from itertools import groupby, islice

from px4hil.cli.check.checker import Checker
from px4hil.report.logs.fleet import CheckedLog
from px4hil.trace.packing import Source

# Enough that the workers seldom wait behind one long log.
_AHEAD_PER_WORKER = 16
# A CI job is often ended when it has printed nothing for some minutes.
_LONGEST_SILENCE_S = 30


def check_all(checker: Checker, sources: list[Source]) -> Iterator[CheckedLog]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A tar file can only be read from its start, and may hold a whole fleet.
    for is_tar, group in groupby(sources, lambda source: source.is_tar):
        alike = deque(group)
        while len(alike) > 1 and cores > 1 and not is_tar:
            yield from _in_processes(checker, alike, min(cores, len(alike)))
        for source in alike:
            yield from checker(source)


_worker_checker: Checker


def _start_worker(checker: Checker) -> None:
    global _worker_checker
    _worker_checker = checker
    # Ctrl-C reaches the whole process group; a worker just ends, without a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _check_in_worker(source: Source) -> list[CheckedLog]:
    return list(_worker_checker(source))


def _in_processes(checker: Checker, sources: deque[Source], workers: int) -> Iterator[CheckedLog]:
    """Takes the sources out as they are done. If a worker is killed, it gives up one and leaves the rest."""
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(checker,))
    ahead = deque[Future[list[CheckedLog]]]()
    try:
        while sources:
            waiting = islice(sources, len(ahead), workers * _AHEAD_PER_WORKER)
            ahead += [pool.submit(_check_in_worker, source) for source in waiting]
            yield from ahead.popleft().result()
            sources.popleft()
    except BrokenExecutor:
        name = str(sources.popleft().path)
        yield CheckedLog(name, error=f"{name}: not judged, because a worker was killed")
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def with_progress(done: Iterator[CheckedLog], sources: list[Source]) -> Iterator[CheckedLog]:
    total = None if any(source.is_tar for source in sources) else len(sources)
    of_total = f" of {total}" if total else ""
    on_terminal, shown_s = sys.stderr.isatty(), time.monotonic()
    for count, log in enumerate(done, 1):
        # In a CI job's output, a line for each tenth shows that the job is alive without filling the page.
        is_tenth = total and count * 10 // total > (count - 1) * 10 // total
        if total != 1 and (on_terminal or is_tenth or time.monotonic() - shown_s > _LONGEST_SILENCE_S):
            print(f"checked {count}{of_total} logs", end="\r" if on_terminal else "\n", file=sys.stderr, flush=True)
            shown_s = time.monotonic()
        yield log
    if on_terminal and total != 1:
        print(" " * 40, end="\r", file=sys.stderr, flush=True)
