"""The controller's connectors: pseudo-terminals, or loopback sockets. None ever blocks on its client."""

import os
import select
import socket
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

_READ_BYTES = 65536
_MAX_BACKLOG_BYTES = 4 << 20
"""Minutes of log for a client that has stopped reading. Beyond it output is lost, as on a UART."""


class Port(ABC):
    name: str
    """What a client opens."""

    def __init__(self) -> None:
        self.present = False
        self._backlog = bytearray()

    @property
    def url(self) -> str:
        """The name, for a client that has only pyserial."""
        return self.name

    def appear(self) -> None:
        if not self.present:
            self._open()
            self.present = True

    def close(self) -> None:
        """Vanish, as a USB device does. It may appear again."""
        if self.present:
            self.present = False
            self._lose_client()
            self._shut()

    def wait(self, timeout_s: float, others: Sequence[int]) -> bool:
        """Wait for input, for room to write the backlog, or for another descriptor. Says if one of those is ready."""
        ours = [] if (client := self._client()) is None else [client]
        readable = select.select([*ours, *others], ours if self._backlog else [], [], timeout_s)[0]
        return readable not in ([], ours)

    def read(self) -> bytes:
        """What has arrived."""
        try:
            data = self._receive() if self.present else b""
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
    def _open(self) -> None: ...

    @abstractmethod
    def _shut(self) -> None: ...

    @abstractmethod
    def _client(self) -> int | None:
        """The descriptor to wait on, while a client is there."""

    @abstractmethod
    def _receive(self) -> bytes:
        """Raises BlockingIOError if the client has sent nothing. Nothing, or another OSError, means no client."""

    @abstractmethod
    def _send(self, data: bytearray) -> int: ...


class PtyPort(Port):
    """Laid out as udev does it: a device in `dev`, and a link to it in dev/serial/by-id, which is the port's name."""

    def __init__(self, device: Path, identity: str) -> None:
        super().__init__()
        self.device = device
        self._by_id = device.parent / "serial/by-id" / identity
        self.name = str(self._by_id)
        self._attached = False

    def rename(self) -> None:
        """Vanish, to appear as the device with the next number."""
        self.close()
        stem = self.device.name.rstrip("0123456789")
        self.device = self.device.with_name(f"{stem}{int(self.device.name.removeprefix(stem)) + 1}")

    def _open(self) -> None:
        import tty  # Windows has none.

        self._by_id.parent.mkdir(parents=True, exist_ok=True)
        self._unlink()
        self._master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        target = os.ttyname(slave)
        os.close(slave)  # With this end closed, reading ours tells whether a client has it open.
        self.device.symlink_to(target)
        self._by_id.symlink_to(f"../../{self.device.name}")

    def _shut(self) -> None:
        self._unlink()
        os.close(self._master)

    def _unlink(self) -> None:
        self._by_id.unlink(missing_ok=True)
        self.device.unlink(missing_ok=True)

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
        self._number = 0
        self._connection: socket.socket | None = None

    @property
    def url(self) -> str:
        return self.name.replace("tcp:", "socket://")

    def _open(self) -> None:
        self._server = socket.create_server(("127.0.0.1", self._number))
        self._server.setblocking(False)
        self._number = self._server.getsockname()[1]
        self.name = f"tcp:127.0.0.1:{self._number}"

    def _shut(self) -> None:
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


def open_port(device: Path, identity: str, tcp: bool) -> Port:
    port: Port = TcpPort() if tcp or not hasattr(os, "openpty") else PtyPort(device, identity)
    try:
        port.appear()
    except OSError:  # Some containers have no pseudo-terminals, and some file systems no links.
        port = TcpPort()
        port.appear()
    return port
