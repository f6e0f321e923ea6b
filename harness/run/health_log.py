"""A log that the controller writes to its card, while the same samples are streamed to us."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from harness.errors import FirmwareError, UnavailableError
from harness.run.case import Case
from harness.run.health_checkup import Checkup

_FILE = re.compile(r"Log file: \S*?log/([\w-]+)/([\w-]+\.ulg)")
# The logger writes the file's header first, which takes a slow card some seconds.
_OPEN_S = 10
_LOOK_AGAIN_S = 0.5


class CardLog:
    def __init__(self, case: Case, checkup: Checkup) -> None:
        self._case, self._bench, self._checkup = case, case.bench, checkup
        self._root = f"{self._bench.card}/log"
        self._path = ""
        self._new_folders: list[str] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Inside, the logger writes to both. Take what was streamed before leaving, which begins a new capture."""
        bench = self._bench
        if bench.stream.unproven:
            raise UnavailableError("a log is verified against the log stream, which this bench lacks")
        folders = bench.ftp.entries(self._root) if bench.ftp.has_folder(self._root) else None
        self._restart_logger("all")
        try:
            self._checkup.ask("logger on")
            folder, name = self._await_file()
            self._path = f"{self._root}/{folder}/{name}"
            self._new_folders = [self._root] * (folders is None)
            self._new_folders += [f"{self._root}/{folder}"] * (folder not in (folders or ()))
            if journal := bench.changes.journal:
                journal.note_file(self._path, None)
                for path in self._new_folders:
                    journal.note_folder(path)
            yield
        finally:
            self._restart_logger("mavlink")

    def take(self) -> bytes:
        """Fetch the file and remove it from the card."""
        self._case.timeline.stimulus(f"fetch {self._path}")
        content = self._bench.ftp.read(self._path)
        self._bench.ftp.remove(self._path)
        for folder in reversed(self._new_folders):
            self._bench.changes.remove_folder(folder)
        return content

    def _await_file(self) -> tuple[str, str]:
        for _ in range(round(_OPEN_S / _LOOK_AGAIN_S)):
            self._case.timeline.wait(_LOOK_AGAIN_S)
            status = self._checkup.ask("logger status")
            if found := _FILE.search(status):
                return found[1], found[2]
            if re.search(r"Log file: \S+\.ulg[ce]", status):
                raise UnavailableError("this build encrypts its logs")
        raise FirmwareError(f"the logger had no file open {_OPEN_S} s after `logger on`")

    def _restart_logger(self, backends: str) -> None:
        with self._case.new_log(), self._case.spending("settle_s"):
            self._bench.stream.stop()
            self._bench.shell.insist("logger stop")
            self._bench.shell.insist(f"logger start -t -m {backends}")
            self._bench.stream.start()
