"""Asking a board questions whose answers, or the lack of them, are the firmware's doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import BinaryIO, TypeVar

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modules import how_to_add, is_unknown_command
from px4hil.errors import FirmwareError, UnavailableError
from px4hil.link.commands import RefusedError
from px4hil.link.ftp import ChecksumError
from px4hil.link.link import NoAnswerError, retrying
from px4hil.run.case import Case

T = TypeVar("T")

# A lost packet takes a piece out of what a command prints.
TRIES = 3
_SIGN_OF_LIFE_S = 2


class Asker:
    """All that it reads from the board's shell goes into the evidence."""

    def __init__(self, case: Case) -> None:
        self._case, self._bench = case, case.bench

    def ask(self, line: str, timeout_s: float = 10) -> str:
        """All that a command prints. The test is not run on a build that lacks the command."""
        self._case.timeline.stimulus(f"shell: {line}")
        with firmware_answers(self._bench):
            text = retrying(TRIES)(self._bench.shell.run, line, timeout_s)
        self.keep(line, text)
        if is_unknown_command(text):
            name = line.split()[0]
            # A simulator's shell is not NuttX's, whatever it is built with.
            advice = how_to_add(name) if self._bench.identity.kind != "sitl" else ""
            raise UnavailableError(f"this build has no `{name}` command{advice}")
        return text

    def read(self, line: str, parse: Callable[[str], T], timeout_s: float = 10) -> T:
        """The figures that a command prints. The test is not run if they never come whole."""
        for _ in range(TRIES - 1):
            with suppress(ValueError):
                return parse(self.ask(line, timeout_s))
        text = self.ask(line, timeout_s)
        try:
            return parse(text)
        except ValueError as error:
            raise UnavailableError(f"`{line}` printed {error}: {text.strip()[-160:]!r}") from None

    def keep(self, heading: str, text: str) -> None:
        self._printouts.write(f"--- {heading}\n{text}\n".encode())

    @cached_property
    def _printouts(self) -> BinaryIO:
        return self._case.evidence.create(".printouts.txt")


@contextmanager
def firmware_answers(bench: Bench) -> Iterator[None]:
    """A refusal, a wrong checksum, or a request that stalls though the link is alive, is the firmware's failure.

    If the link was losing packets the capture has holes too, and that makes the test inconclusive instead.
    """
    link = bench.link
    try:
        yield
    except (NoAnswerError, RefusedError, ChecksumError) as error:
        told_us = link.told_us
        link.ask_time()
        link.wait(lambda: link.told_us > told_us, f"a sign of life after this: {error}", _SIGN_OF_LIFE_S)
        raise FirmwareError(str(error)) from None
