"""The byte pipes that carry MAVLink: a serial port, UDP or TCP."""

import os
import select
import socket
from typing import Protocol

import serial

from px4hil.errors import BenchError, InputError

DEFAULT_BAUD = 921600
_READ_BYTES = 65536
_WRITE_TIMEOUT_S = 3.0
_CONNECT_TIMEOUT_S = 3.0
# Ports without a file descriptor (Windows, RFC 2217) block this long in a read: half a step of the sensor feed.
_BLOCKING_READ_S = 0.002


class Port(Protocol):
    """Every failure is an OSError, pyserial's included."""

    name: str

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, waiting up to the time-out for the first byte."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    def __init__(self, url: str, baud: int = DEFAULT_BAUD) -> None:
        self.name = url
        self._selectable = os.name == "posix" and ("://" not in url or url.startswith("socket://"))
        if not self._selectable:
            self.serial = serial.serial_for_url(url, baud, timeout=_BLOCKING_READ_S)
            return
        import termios  # Windows has none.

        try:
            self.serial = serial.serial_for_url(url, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except termios.error as error:  # A USB device that goes while it is being opened.
            raise OSError(*error.args) from None

    def read(self, timeout_s: float) -> bytes:
        if not self._selectable:
            return self.serial.read(max(1, self.serial.in_waiting))
        return self.serial.read(_READ_BYTES) if select.select([self.serial], [], [], timeout_s)[0] else b""

    def write(self, data: bytes) -> None:
        self.serial.write(data)

    def close(self) -> None:
        self.serial.close()


class PseudoTerminal(SerialPort):
    """Our end of a serial line whose other end, `device`, a program on this machine opens."""

    def __init__(self) -> None:
        ours, self._theirs = os.openpty()
        self.device = os.ttyname(self._theirs)
        # Our end has no path to open. So pyserial opens and configures the other, and is then handed ours.
        super().__init__(self.device)
        os.dup2(ours, self.serial.fileno(), inheritable=False)
        os.close(ours)

    def read(self, timeout_s: float) -> bytes:
        # pyserial would wait for the bytes a second time. The line cannot hang up while we hold its other end too.
        ours = self.serial.fileno()
        return os.read(ours, _READ_BYTES) if select.select([ours], [], [], timeout_s)[0] else b""

    def close(self) -> None:
        if self.serial.is_open:
            os.close(self._theirs)
        super().close()


class TcpPort:
    def __init__(self, name: str, connection: socket.socket) -> None:
        self.name = name
        self._socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # With a time-out, Python would ask the kernel before each call whether it may make it.
        connection.setblocking(False)

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        if data := self._socket.recv(_READ_BYTES):
            return data
        raise ConnectionResetError("the other end closed the connection")

    def write(self, data: bytes) -> None:
        try:
            sent = self._socket.send(data)
        except BlockingIOError:
            sent = 0
        if sent < len(data):
            self._socket.settimeout(_WRITE_TIMEOUT_S)
            self._socket.sendall(data[sent:])
            self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()


class UdpPort:
    """Talks to one peer: the given one, or with `listen`, the first that speaks."""

    def __init__(self, name: str, host: str, port: int, listen: bool) -> None:
        self.name = name
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._has_peer = not listen
        try:
            (self._socket.bind if listen else self._socket.connect)(address)
        except OSError:
            self._socket.close()
            raise

    def read(self, timeout_s: float) -> bytes:
        data = b""
        while len(data) < _READ_BYTES and select.select([self._socket], [], [], 0 if data else timeout_s)[0]:
            datagram, sender = self._socket.recvfrom(_READ_BYTES)
            if not self._has_peer:
                self._socket.connect(sender)
                self._has_peer = True
            data += datagram
        return data

    def write(self, data: bytes) -> None:
        if self._has_peer:
            self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


def open_port(address: str, baud: int = DEFAULT_BAUD) -> Port:
    """Open `udp:HOST:PORT`, `udpin:HOST:PORT` or `tcp:HOST:PORT`; anything else is a device or a pyserial URL."""
    scheme, _, rest = address.partition(":")
    scheme = scheme.lower()
    try:
        if scheme not in ("udp", "udpin", "tcp"):
            return SerialPort(address, baud)
        host, _, number = rest.removeprefix("//").rpartition(":")
        host = host.strip("[]")
        if not host or not number.isdecimal() or not 0 < int(number) < 65536:
            raise InputError(f"{address!r} is not of the form {scheme}:HOST:PORT")
        if scheme == "tcp":
            return TcpPort(address, socket.create_connection((host, int(number)), _CONNECT_TIMEOUT_S))
        return UdpPort(address, host, int(number), listen=scheme == "udpin")
    except ValueError as error:
        raise InputError(f"{address}: {error}") from None
    except OSError as error:
        raise BenchError(f"cannot open {address}: {error.strerror or error}") from None
