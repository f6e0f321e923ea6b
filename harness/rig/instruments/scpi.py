"""One instrument's SCPI conversation: commands by name, the error queue and the transcript."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from px4hil.errors import BenchError
from px4hil.rig.instruments.settings import InstrumentSettings

Transcript = Callable[[str], None]

_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n"}
# Error queues hold 20 or so entries; one that gives more never empties.
MAX_QUEUED_ERRORS = 64
# SCPI writes infinity (an overload) as 9.9E37 and not-a-number as 9.91E37.
OVERLOAD = 9.9e37
# How a reading, a flag or an entry of the error queue begins.
_NO_IDENTITY = re.compile(r"[+-]?\.?\d|(ON|OFF)$", re.IGNORECASE)


class Scpi:
    def __init__(self, name: str, settings: InstrumentSettings, transcript: Transcript) -> None:
        self.label = f"{name} ({settings.resource})"
        self._name = name
        self._settings = settings
        self._commands = settings.all_commands
        self._transcript = transcript
        self._resource: MessageBasedResource | None = None
        self._identity = ""
        self._in_step = True
        self._owed = self._owed_before_query = 0
        """How many answers to `identify` may yet come: now, and when another query was last sent."""

    def identify(self) -> str:
        """Ask who is there. That also passes over an answer that an earlier program did not wait for."""
        with self._talking(self._spell("identify"), catch_up=True):
            return self._identity

    def send(self, name: str, value: float = 0.0) -> None:
        """Send a setting, and raise if the instrument reports an error after it."""
        command = self._spell(name, value)
        with self._talking(command) as resource:
            self._write(resource, command)
        if errors := self.drain_errors(after=command):
            raise BenchError(f"{self.label} refused {command!r}: {'; '.join(map(repr, errors))}")

    def text(self, name: str) -> str:
        return self._ask(self._spell(name))

    def number(self, name: str) -> float:
        answer = self.text(name)
        with suppress(ValueError):
            if abs(number := float(answer)) < OVERLOAD:
                return number
        raise BenchError(f"{self.label} answered {self._spell(name)!r} with {answer!r:.80}, which is not a reading")

    def flag(self, name: str) -> bool:
        answer = self.text(name)
        state = {"1": True, "ON": True, "0": False, "OFF": False}.get(answer.upper().removeprefix("+"))
        if state is None:
            raise BenchError(f"{self.label} answered {self._spell(name)!r} with {answer!r:.80}, not with 0 or 1")
        return state

    def drain_errors(self, after: str = "") -> list[str]:
        """Empty the error queue, and return what it held. An empty `next_error` command means that there is none."""
        errors: list[str] = []
        while query := self._spell("next_error"):
            answer = self._ask(query, after)
            if re.match(r"[+-]?0+($|[,\s])", answer):
                break
            errors.append(answer[:120])
            if len(errors) == MAX_QUEUED_ERRORS:
                raise BenchError(f"{self.label} never stops answering {query!r} with errors, the last {errors[-1]!r}")
        return errors

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(pyvisa.Error, OSError):
                resource.close()

    def _spell(self, name: str, value: float = 0.0) -> str:
        digits = f"{float(value):z.6f}".rstrip("0").rstrip(".")
        return self._commands[name].replace("{channel}", str(self._settings.channel)).replace("{value}", digits)

    def _ask(self, query: str, after: str = "") -> str:
        with self._talking(query, after, catch_up=not self._in_step) as resource:
            self._write(resource, query)
            self._owed_before_query = self._owed
            while (answer := self._read(resource)) == self._identity and self._owed:
                self._owed -= 1
        self._owed = self._owed_before_query = 0
        return answer

    def _catch_up(self, resource: MessageBasedResource) -> None:
        """Answers come in order. So once one has come that was asked for after the last query, none to that is left."""
        for _ in range(self._owed_before_query + 1):
            self._write(resource, self._spell("identify"))
            self._owed += 1
            self._identity = self._read_identity(resource)
            self._owed -= 1
        self._in_step, self._owed_before_query = True, 0

    def _read_identity(self, resource: MessageBasedResource) -> str:
        answer = self._read(resource)
        for _ in range(MAX_QUEUED_ERRORS):
            if answer == self._identity if self._identity else not _NO_IDENTITY.match(answer):
                return answer
            try:
                answer = self._read(resource)
            except pyvisa.VisaIOError:
                if self._identity:
                    raise
                return answer  # Some motion controllers have only a number for a name.
        raise OSError("it keeps sending what it was not asked for")

    def _read(self, resource: MessageBasedResource) -> str:
        answer = resource.read().strip()
        self._transcript(f"{self._name} < {answer if answer.isprintable() else ascii(answer)}")
        return answer

    def _write(self, resource: MessageBasedResource, command: str) -> None:
        resource.write(command)
        self._transcript(f"{self._name} > {command}")
        if self._settings.gap_s:
            time.sleep(self._settings.gap_s)

    @contextmanager
    def _talking(self, command: str, after: str = "", catch_up: bool = False) -> Iterator[MessageBasedResource]:
        try:
            self._resource = self._resource or self._open()
            if catch_up:
                self._catch_up(self._resource)
            yield self._resource
        except BaseException as error:
            # An answer that comes late, or after Ctrl-C, must not be taken for the next one. A new connection is
            # rid of it, but a serial line is not.
            self._in_step = False
            self.close()
            # VISA back ends raise anything, plain Exception included.
            if not isinstance(error, Exception):
                raise
            what = f"{command!r} after {after!r}" if after else repr(command)
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                problem = f"did not answer {what} within {self._settings.timeout_s:g} s"
            else:
                problem = f"could not be sent {what}: {error}"
            self._transcript(f"{self._name} ! {problem}")
            raise BenchError(f"{self.label} {problem}") from error

    def _open(self) -> MessageBasedResource:
        settings = self._settings
        timeout_ms = max(1, round(settings.timeout_s * 1000))
        options = {
            "timeout": timeout_ms,
            "read_termination": _ENDINGS[settings.read_termination],
            "write_termination": _ENDINGS[settings.write_termination],
            "encoding": "latin-1",
        } | ({"baud_rate": settings.baud} if settings.baud else {})
        # PyVISA shares one manager for each back end, so it is not ours to close.
        manager = pyvisa.ResourceManager(settings.backend)
        resource = manager.open_resource(settings.resource, open_timeout=timeout_ms)
        for option, value in options.items():
            setattr(resource, option, value)
        return cast(MessageBasedResource, resource)
