"""The storage card: its speed, a file there and back, and a log that is written to it and streamed at once."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from px4hil.errors import FirmwareError, InputError, UnavailableError
from px4hil.health import printouts
from px4hil.health.asking import Asker, firmware_answers
from px4hil.run.case import Case
from px4hil.trace.reader import read_log
from px4hil.trace.trace import Trace

_RUN_MS = 2000
_FILE = re.compile(r"Log file: \S*?log/([\w-]+)/([\w-]+\.ulg)")
# The logger writes the file's header first, which takes a slow card some seconds.
_OPEN_S = 10
# Short, since the journal can be told of the file only once its name is known.
_LOOK_AGAIN_S = 0.1


class Card:
    def __init__(self, case: Case, asker: Asker) -> None:
        self._case, self._bench, self._asker = case, case.bench, asker
        self._path = ""
        self._new_folders: list[str] = []

    def speeds(self, runs: int) -> printouts.Storage:
        card = self._card
        if self._bench.identity.kind == "sitl":
            raise UnavailableError(
                "a simulator's `sd_bench` times this computer's disk by a simulated clock, and fills it"
            )
        # It removes its file itself, unless the run is cut short.
        self._bench.changes.write_file(card, "benchmark.tmp", b"")
        return self._asker.read(f"sd_bench -v -r {runs} -d {_RUN_MS}", _speeds, 10 + 4 * runs * _RUN_MS / 1000)

    def round_trip(self, content: bytes) -> bytes:
        """Write a file, and give what reads back."""
        card, name = self._card, "px4hil.tmp"
        self._case.timeline.stimulus(f"file of {len(content)} bytes")
        with firmware_answers(self._bench):
            self._bench.changes.write_file(card, name, content)
            fetched = self._bench.ftp.read(f"{card}/{name}")
            self._bench.ftp.remove(f"{card}/{name}")
        return fetched

    @contextmanager
    def logging(self) -> Iterator[None]:
        """Inside, the logger writes to both. Take what was streamed before leaving, which begins a new capture."""
        bench, root = self._bench, f"{self._card}/log"
        if bench.stream.unproven:
            raise UnavailableError("a log is verified against the log stream, which this bench lacks")
        folders = bench.ftp.entries(root) if bench.ftp.has_folder(root) else None
        self._restart_logger("all")
        try:
            self._asker.ask("logger on")
            folder, name = self._await_file()
            self._path = f"{root}/{folder}/{name}"
            self._new_folders = [root] * (folders is None)
            self._new_folders += [f"{root}/{folder}"] * (folder not in (folders or ()))
            if journal := bench.changes.journal:
                journal.note_file(self._path, None)
                for path in self._new_folders:
                    journal.note_folder(path)
            yield
        finally:
            self._restart_logger("mavlink")

    def fetch_log(self, topic: str) -> tuple[Trace, int, list[str]]:
        """Take the log off the card. Gives the topic's samples in it, its size in bytes, and its damage."""
        self._case.timeline.stimulus(f"fetch {self._path}")
        with firmware_answers(self._bench):
            content = self._bench.ftp.read(self._path)
            self._bench.ftp.remove(self._path)
            for folder in reversed(self._new_folders):
                self._bench.changes.remove_folder(folder)
        # Under another ending, since a damaged .ulg among the evidence would stand for a capture with holes.
        evidence = self._case.evidence
        with evidence.create(".card.ulog") as file:
            file.write(content)
        try:
            log = read_log(evidence.run_dir / evidence.paths[-1])
        except InputError as error:
            raise FirmwareError(f"the log from the card cannot be read: {error}") from None
        if (topic, 0) not in log.traces:
            raise FirmwareError("; ".join([f"the log from the card has no {topic}", *log.damage[:3]]))
        return log.traces[topic, 0], len(content), list(log.damage)

    @cached_property
    def _card(self) -> str:
        if not self._bench.ftp.has_folder(self._bench.card):
            raise UnavailableError(f"MAVLink FTP shows no storage card at {self._bench.card}")
        return self._bench.card

    def _await_file(self) -> tuple[str, str]:
        for _ in range(round(_OPEN_S / _LOOK_AGAIN_S)):
            self._case.timeline.wait(_LOOK_AGAIN_S)
            status = self._asker.ask("logger status")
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


def _speeds(sd_bench: str) -> printouts.Storage:
    if errors := printouts.complaints(sd_bench)[0].get("sd_bench"):
        raise FirmwareError(f"`sd_bench` printed {len(errors)} errors, first {errors[0]!r}")
    return printouts.storage(sd_bench)
