"""A second MAVLink link, as to a companion computer. It has heartbeats and parameters, and forwards both ways."""

import copy

from px4hil.link.dialect import mav
from px4hil.link.frames import Frame, Framer, decode
from px4hil.virtual.board.ports import Port
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.mavlink.params import Params
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.wire import SYSTEM, Wire

SECOND_LINK_DEADLOCKS = fault("second-link-deadlocks", "The second link locks up in the middle of a long answer")
FORWARDS_ONE_WAY = fault("forwards-one-way", "What arrives on the second link is not forwarded to the first")

_LOCKS_AFTER_BYTES = 1000
_HEARTBEAT_WALL_S = 0.9


class SecondLink(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._port: Port | None = None
        self._framer = Framer()
        self._peers: set[int] = set()
        self._beat_s = 0.0
        self._locked = False
        # The same board, as the modules on this link see it.
        view = copy.copy(board)
        self._own = view.wire = Wire()
        view.shell_commands = {}
        Params(view)

    def plug(self, port: Port) -> None:
        """Give it its cable, and its lines after the first link's in `mavlink status`."""
        self._port, first = port, self.board.shell_commands["mavlink"]
        both = "\tForwarding: On\n\ninstance #1:\n\tForwarding: On\n"
        self.board.shell_commands["mavlink"] = lambda words: first(words) + both * (words == ["status"])

    def forward(self, frame: Frame) -> None:
        """From the first link, once someone has spoken on this one."""
        if self._peers and self._port and _addressee(frame) in self._peers:
            self._port.write(frame.raw)

    def run(self, wall_s: float) -> bytes:
        """Serve the port, and return what is to be forwarded to the first link."""
        if self._port is None or self._locked:
            return b""
        onward = b""
        for frame in self._framer.feed(self._port.read()):
            if frame.msgid == mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._peers.add(frame.system)
                self._beat_s = 0.0
            self._own.dispatch(frame)
            if _addressee(frame) not in (None, SYSTEM) and FORWARDS_ONE_WAY not in self.faults:
                onward += frame.raw
        if self._peers and wall_s - self._beat_s > _HEARTBEAT_WALL_S:
            self._beat_s = wall_s
            self._own.send(mav.MAVLink_heartbeat_message(mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_PX4, 0, 0, 0, 3))
        output = self._own.take_output()
        if SECOND_LINK_DEADLOCKS in self.faults and len(output) > _LOCKS_AFTER_BYTES:
            self._locked, output = True, output[:_LOCKS_AFTER_BYTES]
        self._port.write(output)
        return onward


def _addressee(frame: Frame) -> int | None:
    """The system that the message is for; None if it has no such field."""
    if "target_system" not in mav.mavlink_map[frame.msgid].fieldnames:
        return None
    return int(decode(frame.raw).target_system)
