"""A board's serial console, recorded in the background."""

import threading
from contextlib import closing, suppress

from px4hil.bench.board.cable import LocalCable
from px4hil.bench.config.file import SerialSettings
from px4hil.errors import BenchError
from px4hil.link.ports import Port, open_port
from px4hil.link.shell import plain_text

_READ_S = 0.05


class Console:
    """It only listens, since a key pressed during a boot can stop a board there."""

    def __init__(self, settings: SerialSettings) -> None:
        self._cable, self._baud = LocalCable(settings), settings.baud
        self._received = bytearray()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(self._open(),), name="px4hil console", daemon=True)
        self._thread.start()

    def take(self) -> str:
        """What has come since the last call."""
        with self._lock:
            received, self._received = self._received, bytearray()
        return plain_text(received)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _open(self) -> Port:
        try:
            address = self._cable.addresses()[0]
            port = open_port(address, self._baud)
        except BenchError as error:
            raise BenchError(f"the console: {error}") from None
        self._cable.found_at(address)
        return port

    def _run(self, port: Port) -> None:
        self._record(port)
        # Its adapter may have the board's power, and come and go with it.
        while not self._closed.wait(_READ_S):
            with suppress(BenchError, OSError):
                self._record(self._open())

    def _record(self, port: Port) -> None:
        with closing(port):
            try:
                while not self._closed.is_set():
                    self._add(port.read(_READ_S))
            except OSError:
                self._add(b"\n[px4hil: the console's port was lost]\n")

    def _add(self, data: bytes) -> None:
        with self._lock:
            self._received += data
