"""One run holds a bench at a time. The locks are the operating system's, so they die with their process."""

import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from px4hil.bench.state.folder import file_name
from px4hil.errors import BenchError
from px4hil.files import write_atomically


class BusyError(BenchError):
    """Another run holds the bench."""


class Locks:
    def __init__(self, state: Path) -> None:
        self._folder = state / "locks"
        self._held: dict[str, FileLock] = {}

    def take(self, thing: str) -> None:
        """`thing` is both the key and what a second run is told is in use."""
        if thing in self._held:
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / f"{file_name(thing)}.lock"
        lock, note = FileLock(path, thread_local=False), path.with_suffix(".holder")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            holder = "another px4hil"
            with suppress(OSError):
                holder = note.read_text("utf-8", "replace")
            raise BusyError(f"{thing} is in use by {holder}; wait for that to end") from None
        self._held[thing] = lock
        write_atomically(note, f"px4hil process {os.getpid()}, begun at {datetime.now():%F %T} in {str(Path.cwd())!r}")

    def release(self) -> None:
        while self._held:
            self._held.popitem()[1].release()
