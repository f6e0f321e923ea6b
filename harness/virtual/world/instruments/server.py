"""SCPI over TCP on 127.0.0.1, never blocking, for a single-threaded loop."""

import selectors
import socket
from collections import deque
from functools import partial

from px4hil.virtual.world.instruments.dialects import Handler, ScpiError, dialects
from px4hil.virtual.world.instruments.state import RigState

HOST = "127.0.0.1"
QUEUE_LENGTH = 20
MAX_LINE_BYTES = 4096


class ScpiServer:
    def __init__(self, name: str, handlers: dict[str, Handler], selector: selectors.BaseSelector) -> None:
        self.silent = False
        """Set it to have the instrument hang: it stays connected, but neither obeys nor answers."""
        self._name = name
        self._handlers = handlers
        self._selector = selector
        self._errors: deque[str] = deque(maxlen=QUEUE_LENGTH)
        self._listener = socket.create_server((HOST, 0))
        self._listener.setblocking(False)
        selector.register(self._listener, selectors.EVENT_READ, self._accept)
        self.resource = f"TCPIP::{HOST}::{self._listener.getsockname()[1]}::SOCKET"

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        client.setblocking(False)
        self._selector.register(client, selectors.EVENT_READ, partial(self._serve, client, bytearray()))

    def _serve(self, client: socket.socket, pending: bytearray) -> None:
        try:
            data = client.recv(MAX_LINE_BYTES)
            if hasattr(socket, "TCP_QUICKACK"):
                # Otherwise the error query that follows each setting waits 40 ms for the setting's acknowledgement.
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            *lines, pending[:] = (pending + data).split(b"\n")
            for line in lines:
                if not self.silent and (answers := self._obey(line.decode("latin-1"))):
                    client.sendall(";".join(answers).encode() + b"\n")
        except OSError:
            data = b""
        if not data or len(pending) > MAX_LINE_BYTES:
            self._selector.unregister(client)
            client.close()

    def _obey(self, line: str) -> list[str]:
        answers = []
        for command in filter(str.strip, line.upper().split(";")):
            header, _, argument = command.strip().removeprefix(":").partition(" ")
            try:
                answers.append(self._execute(header, argument.strip()))
            except ScpiError as error:
                self._errors.append(str(error))
        return list(filter(None, answers))

    def _execute(self, header: str, argument: str) -> str:
        if header == "*IDN?":
            return f"px4hil,virtual {self._name},0,1"
        if header == "SYST:ERR?":
            return self._errors.popleft() if self._errors else '0,"No error"'
        if header not in self._handlers:
            raise ScpiError('-113,"Undefined header"')
        value = self._handlers[header](argument)
        return "" if value is None else f"{value:.9g}"


class VirtualInstruments:
    """All five. Call `serve` on each turn of a loop, or whenever one of the descriptors is readable."""

    def __init__(self, state: RigState) -> None:
        self._selector = selectors.DefaultSelector()
        self.servers = {name: ScpiServer(name, handlers, self._selector) for name, handlers in dialects(state).items()}

    @property
    def descriptors(self) -> list[int]:
        return list(self._selector.get_map())  # type: ignore[arg-type]

    def serve(self, timeout_s: float = 0) -> None:
        for key, _ in self._selector.select(timeout_s):
            key.data()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._selector.close()
