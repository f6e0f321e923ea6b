"""Finding the logs that `px4hil check` is given, and judging them on every core."""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from px4hil.contracts.judge import RuleError, judge, judged_topics
from px4hil.contracts.results import Finding, Judgement
from px4hil.errors import Exit, InputError
from px4hil.spec import Specs
from px4hil.spec.model import name_key
from px4hil.trace.reader import read_log

DAMAGE_RULE = "LOG-DAMAGE"
DAMAGE_STATEMENT = "The file is whole. Where it is not, what can be read is judged"

# A proven failure stands whatever else went wrong, and a pass needs every log to pass.
_GRAVEST_FIRST = (Exit.FAILED, Exit.BAD_INPUT, Exit.NOT_PROVEN, Exit.PASSED)


@dataclass(frozen=True)
class CheckedLog:
    path: Path
    judgement: Judgement = field(default_factory=Judgement)
    gaps: int = 0
    error: str = ""
    """What kept the log from being judged in full."""
    bad_input: bool = False

    @property
    def status(self) -> Exit:
        if self.judgement.violations:
            return Exit.FAILED
        if self.bad_input:
            return Exit.BAD_INPUT
        return Exit.PASSED if any(result.status == "held" for result in self.judgement.results) else Exit.NOT_PROVEN


def overall(checked: Iterable[CheckedLog]) -> Exit:
    return min((log.status for log in checked), key=_GRAVEST_FIRST.index, default=Exit.NOT_PROVEN)


def check_logs(paths: list[Path], specs: Specs | None) -> list[CheckedLog]:
    """One entry for each log, in the order given, and one for each folder that has none or cannot be read."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    checker, troubles = _Checker(specs), list[CheckedLog]()
    found: dict[str, Path] = {}
    for path in paths:
        for log in _logs_in(path, troubles) if path.is_dir() else [path]:
            found.setdefault(os.path.realpath(log), log)
    logs = list(found.values())
    workers = min(len(logs), _cores())
    done = _in_processes(checker, logs, workers) if workers > 1 else map(checker, logs)
    by_path = {log.path: log for log in _with_progress(done, len(logs))}
    return [by_path[log] for log in logs] + troubles


def _logs_in(folder: Path, troubles: list[CheckedLog]) -> list[Path]:
    def unreadable(error: OSError) -> None:
        troubles.append(CheckedLog(Path(error.filename), error=f"{error.filename}: {error.strerror}", bad_input=True))

    logs, visited = [], set()
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        visited.add(os.path.realpath(parent))
        folders[:] = [name for name in folders if os.path.realpath(Path(parent, name)) not in visited]
        # macOS leaves a ._ file of attributes beside each file on a storage card.
        logs += [Path(parent, name) for name in names if name.lower().endswith(".ulg") and not name.startswith("._")]
    if not logs:
        troubles.append(CheckedLog(folder, error=f"{folder}: no .ulg files in this folder"))
    return sorted(logs)


class _Checker:
    def __init__(self, specs: Specs | None) -> None:
        self._specs = specs
        self._topics = {name_key(topic) for topic in judged_topics(specs)}

    def __call__(self, path: Path) -> CheckedLog:
        try:
            return self._check(path)
        except InputError as error:
            return CheckedLog(path, error=str(error), bad_input=True)
        except Exception as error:
            # Whatever one log does to us, such as exhausting memory, the others keep their results.
            return CheckedLog(path, error=f"{path}: could not be judged: {error!r}")

    def _check(self, path: Path) -> CheckedLog:
        # Opening a pipe would wait for ever, and the reader has to seek.
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file")
        log = read_log(path, lambda topic: name_key(topic) in self._topics)
        error = ""
        try:
            judgement = judge(log, self._specs)
        except RuleError as failure:
            # What was violated stands, but no report may show this log as passed.
            unproven = tuple(result for result in failure.judgement.results if result.status != "held")
            judgement, error = replace(failure.judgement, results=unproven), f"{path}: {failure}"
        damage = tuple(Finding(DAMAGE_RULE, "", 0, "", 0, 1, part, statement=DAMAGE_STATEMENT) for part in log.damage)
        return CheckedLog(path, replace(judgement, notes=judgement.notes + damage), len(log.gaps), error, bool(error))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_worker_checker: _Checker


def _start_worker(checker: _Checker) -> None:
    global _worker_checker
    _worker_checker = checker
    # Ctrl-C reaches the whole process group; a worker just ends, without a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _check_in_worker(path: Path) -> CheckedLog:
    return _worker_checker(path)


def _in_processes(checker: _Checker, logs: list[Path], workers: int) -> Iterator[CheckedLog]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(checker,))
    # Started here, before the progress bar has a thread that a fork would copy.
    paths = {pool.submit(_check_in_worker, log): log for log in logs}

    def results() -> Iterator[CheckedLog]:
        try:
            for future in as_completed(paths):
                try:
                    yield future.result()
                except BrokenExecutor:
                    yield CheckedLog(paths[future], error=f"{paths[future]}: not judged, because a worker was killed")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    return results()


def _with_progress(done: Iterator[CheckedLog], total: int) -> Iterator[CheckedLog]:
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(done, "Checking", total, console=Console(stderr=True), transient=True)
        return
    for count, log in enumerate(done, 1):
        # In a CI job's output, a line for each tenth shows that the job is alive without filling the page.
        if total > 1 and count * 10 // total > (count - 1) * 10 // total:
            print(f"checked {count} of {total} logs", file=sys.stderr)
        yield log
