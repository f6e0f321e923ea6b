"""The controller's connector: a pseudo-terminal, or a loopback socket. Neither ever blocks on its client."""

import os
import select
import socket
import time
from abc import ABC, abstractmethod
from pathlib import Path

_READ_BYTES = 65536
_MAX_BACKLOG_BYTES = 4 << 20
"""Minutes of log for a client that has stopped reading. Beyond it output is lost, as on a UART."""


class Port(ABC):
    name: str
    """What a client opens."""

    def __init__(self) -> None:
        self._backlog = bytearray()

    def read(self, timeout_s: float) -> bytes:
        """What has arrived. Waits for it, or for room to write the backlog, but no longer than the time-out."""
        client = self._client()
        if client is None:
            time.sleep(timeout_s)
        else:
            select.select([client], [client] if self._backlog else [], [], timeout_s)
        try:
            data = self._receive()
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._lose_client()
        return data

    def write(self, data: bytes) -> None:
        if self._client() is None:
            return
        if len(self._backlog) < _MAX_BACKLOG_BYTES:
            self._backlog += data
        try:
            if self._backlog:
                del self._backlog[: self._send(self._backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self._lose_client()

    def _lose_client(self) -> None:
        self._backlog.clear()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _client(self) -> int | None:
        """The descriptor to wait on, while a client is there."""

    @abstractmethod
    def _receive(self) -> bytes:
        """Raises BlockingIOError if the client has sent nothing. Nothing, or another OSError, means no client."""

    @abstractmethod
    def _send(self, data: bytearray) -> int: ...


class PtyPort(Port):
    def __init__(self, link: Path) -> None:
        import tty  # Windows has none.

        super().__init__()
        self._link = link
        self._attached = False
        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(slave))
        os.close(slave)  # With this end closed, reading ours tells whether a client has it open.
        self.name = str(link)

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._master)

    def _client(self) -> int | None:
        return self._master if self._attached else None

    def _receive(self) -> bytes:
        self._attached = True
        return os.read(self._master, _READ_BYTES)

    def _send(self, data: bytearray) -> int:
        return os.write(self._master, data)

    def _lose_client(self) -> None:
        super()._lose_client()
        self._attached = False


class TcpPort(Port):
    """Serves one client at a time; the next waits until that one has left."""

    def __init__(self) -> None:
        super().__init__()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._connection: socket.socket | None = None
        self.name = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"

    def close(self) -> None:
        self._lose_client()
        self._server.close()

    def _client(self) -> int | None:
        return self._connection.fileno() if self._connection else None

    def _receive(self) -> bytes:
        if self._connection is None:
            self._connection, _ = self._server.accept()
            self._connection.setblocking(False)
            self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._connection.recv(_READ_BYTES)

    def _send(self, data: bytearray) -> int:
        assert self._connection
        return self._connection.send(data)

    def _lose_client(self) -> None:
        super()._lose_client()
        if self._connection:
            self._connection.close()
        self._connection = None


def open_port(folder: Path, tcp: bool) -> Port:
    if tcp or not hasattr(os, "openpty"):
        return TcpPort()
    try:
        return PtyPort(folder / "port")
    except OSError:  # Some containers have no pseudo-terminals, and some file systems no links.
        return TcpPort()
