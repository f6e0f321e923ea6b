"""What all serial sensor emulators share: the port, the frame clock, drop-outs and corruption."""

import io
import select
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

import serial

from px4hil.errors import BenchError

# After the host has stalled, frames older than this are skipped: a burst would overrun the board's UART buffer.
MAX_BACKLOG_US = 20_000
READ_BYTES = 4096


class Emulator(ABC):
    """A sensor on a port opened without time-outs (see `open_emulator`). It is silent until its `on` is called."""

    name: ClassVar[str]
    baud: ClassVar[int]
    driver: ClassVar[str]
    topic: ClassVar[str]
    """What PX4's driver publishes."""
    _driver_options: ClassVar[str] = ""
    _damaged_byte: ClassVar[int]
    """A high byte of the measurement, so that a driver which trusts a bad frame publishes a plainly wrong value."""

    def __init__(self, port: serial.SerialBase, device: str) -> None:
        self.start_command = f"{self.driver} start -d {device}{self._driver_options}"
        self.stop_command = f"{self.driver} stop"
        self.frames_sent = 0
        """Measurements handed to the port, damaged ones included."""
        self.frames_corrupted = 0
        self.announce: Callable[[str], object] = lambda _: None
        """Told of each change. While a test holds the emulator, this is its timeline."""
        self._port = port
        self._on = False
        self._received = bytearray()
        self._now_us = 0
        self._due_us: int | None = None
        self._corrupt_share = 0.0
        self._corrupt_credit = 0.0

    def off(self) -> None:
        """Drop out, as with a pulled signal cable: send nothing and answer nothing, but keep the configuration."""
        self._on = False
        self.announce(f"{self.name} off")

    def corrupt(self, share: float = 1.0) -> None:
        """Damage this share of the measurements, evenly spread, under their old checksums. 0 ends it."""
        self._corrupt_share = self._within("share", share, 0, 1)
        self._corrupt_credit = 0.0
        self.announce(f"{self.name} corrupts {share:.0%} of its frames")

    def tick(self, now_us: int) -> None:
        """Answer what has come and send what is due, without blocking. `now_us` is firmware time."""
        rebooted, self._now_us = now_us < self._now_us, now_us
        with self._using_port():
            self._received += self._port.read(READ_BYTES)
            if self._on:
                self._answer()
            else:
                self._received.clear()
            period_us = self._period_us() if self._on else None
            if period_us is None:
                self._due_us = None
                return
            if self._due_us is None or rebooted or now_us - self._due_us > MAX_BACKLOG_US:
                self._due_us = now_us
            while self._due_us <= now_us:
                self._send_measurement()
                self._due_us += period_us

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    @abstractmethod
    def _answer(self) -> None:
        """Take the requests out of `_received`, and answer them."""

    @abstractmethod
    def _period_us(self) -> int | None:
        """The time between measurements, or None while the sensor has not been told to send any."""

    @abstractmethod
    def _measurement(self) -> bytes: ...

    def _switch_on(self, detail: str) -> None:
        self.announce(f"{self.name} on: {detail}")
        self._on = True

    def _send_measurement(self) -> None:
        frame = bytearray(self._measurement())
        self._corrupt_credit += self._corrupt_share
        if damaged := self._corrupt_credit >= 1:
            self._corrupt_credit -= 1
            frame[self._damaged_byte] ^= 0x01
        if self._write(bytes(frame)):
            self.frames_sent += 1
            self.frames_corrupted += damaged

    def _write(self, frame: bytes) -> bool:
        """Like a UART, lose what nobody reads. On a full port pyserial would spin, whatever its time-out."""
        with suppress(io.UnsupportedOperation):
            if not select.select([], [self._port.fileno()], [], 0)[1]:
                return False
        return self._port.write(frame) == len(frame)

    @contextmanager
    def _using_port(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise BenchError(f"{self.name} emulator on {self._port.port}: {error}") from error

    def _within(self, what: str, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{self.name}: {what} must be from {low:g} to {high:g}, not {value!r}")
        return value
