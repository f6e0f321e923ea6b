"""A second MAVLink link to the controller, beside the bench's own."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from px4hil.bench.board.cable import LocalCable
from px4hil.bench.core.bench import Bench
from px4hil.bench.sitl.pacing import Lockstep
from px4hil.errors import UnavailableError
from px4hil.link.dialect import mav
from px4hil.link.frames import Packer
from px4hil.link.link import HOST_SYSTEM, Link, Pace, ground_station_heartbeat
from px4hil.link.ports import Port, PseudoTerminal, open_port
from px4hil.run.case import Case

SECOND_HOST = (HOST_SYSTEM - 1, mav.MAV_COMP_ID_MISSIONPLANNER)
"""Who we are on the second link. PX4 forwards a message only to a link on which it has heard its addressee."""

_HEARTBEAT_S = 10
_READ_BYTES = 65536


class _Beside(Pace):
    """The first link's pace moves the firmware's clock, and keeps its log stream going."""

    def __init__(self, link: Link, first: Link) -> None:
        super().__init__(link)
        self._first = first

    @property
    def now_us(self) -> int:
        return self._first.now_us

    def turn(self) -> None:
        before_us = self.now_us
        self._first.wait(lambda: self.now_us > before_us, "its clock to move", 1)
        self.link.poll(0)
        if isinstance(self._first.pace, Lockstep) and self.link.target[0]:
            # The thread that serves this link is outside the lockstep, and must not be left behind.
            self.link.catch_up()


class _Drained:
    """This link is read only once a turn, and pyserial gives a `socket://` port's bytes one at a time."""

    def __init__(self, port: Port) -> None:
        self._port, self.name = port, port.name

    def read(self, timeout_s: float) -> bytes:
        data = bytearray(self._port.read(timeout_s))
        while data and len(data) < _READ_BYTES and (more := self._port.read(0)):
            data += more
        return bytes(data)

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


@contextmanager
def second_link(case: Case) -> Iterator[Link]:
    link = Link()
    link.packer = Packer(*SECOND_HOST)
    with _second_port(case.bench) as port:
        link.attach(_Drained(port))
        link.tlog = case.evidence.create(".second.tlog")
        link.pace = _Beside(link, case.bench.link)
        link.find_controller(_HEARTBEAT_S)
        # The first may have come before the controller was listening.
        link.send(ground_station_heartbeat())
        yield link


@contextmanager
def _second_port(bench: Bench) -> Iterator[Port]:
    if bench.file is None:
        # Only the SITL bench has no file. Its PX4 runs on this machine, so it can be given a line.
        with closing(PseudoTerminal()) as line:
            bench.shell.run(f"mavlink start -d {line.device} -b 921600 -r 80000 -m minimal -f")
            try:
                yield line
            finally:
                bench.shell.run(f"mavlink stop -d {line.device}")
    elif settings := bench.file.second_link:
        with closing(open_port(LocalCable(settings).addresses()[0], settings.baud)) as port:
            yield port
    else:
        raise UnavailableError(f"the {bench.name} bench has no [second_link]")
