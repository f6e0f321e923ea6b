"""One boot of the virtual flight controller. A power cycle is a new Firmware on the same Hardware."""

import struct

from harness.link.dialect import mav
from harness.link.frames import Frame, Framer
from harness.virtual.board import Board, Mode
from harness.virtual.boot_faults import BootFaults
from harness.virtual.clock import TICK_US
from harness.virtual.collision import CollisionMap
from harness.virtual.commander import Commander
from harness.virtual.diagnostics import Diagnostics
from harness.virtual.ekf2 import Ekf2
from harness.virtual.faults import fault
from harness.virtual.flight import FlightModel
from harness.virtual.flow import OpticalFlow
from harness.virtual.ftp import Ftp
from harness.virtual.hardware import Hardware
from harness.virtual.land_detector import LandDetector
from harness.virtual.listener import Listener
from harness.virtual.logger import Logger
from harness.virtual.loopback import Loopback
from harness.virtual.missions import Missions
from harness.virtual.navigator import Navigator
from harness.virtual.params import Params
from harness.virtual.receiver import Receiver
from harness.virtual.second_link import SecondLink
from harness.virtual.sensors import SensorCombined, Sensors
from harness.virtual.shell import Shell
from harness.virtual.telemetry import Telemetry
from harness.virtual.version import Version
from harness.virtual.wire import Command, whole

VOTER_STALLS = fault("voter-stalls", "With two IMUs the voter picks neither, and sensor_combined is not published")

_TIMESYNC = struct.Struct("<qq")
_MAX_CATCH_UP_S = 1.0
"""After a longer stall of the host, the clock skips no ticks but falls behind, so that requests are still answered."""


class Firmware:
    def __init__(self, hardware: Hardware, wall_s: float) -> None:
        hardware.card.mkdir(parents=True, exist_ok=True)
        self.board = board = Board(hardware)
        self._framer = Framer()
        self._lockstep = False
        self._wall_s = self._ticked_to_s = wall_s
        # Within a tick, modules run in the order in which they are made: from the world to the wire.
        version = Version(board)
        self._receiver = Receiver(board)
        world = FlightModel(board).world if board.mode is Mode.FLYING else hardware.world
        if board.mode is not Mode.CARRIED:
            Sensors(board, world)
        LandDetector(board, world)
        if not (VOTER_STALLS in hardware.faults and board.mode is Mode.PHYSICAL):
            SensorCombined(board)
        for module in (OpticalFlow, Ekf2, Commander, Navigator, Missions, CollisionMap):
            module(board)
        for service in (Params, Listener, Ftp, Logger, Loopback, BootFaults):
            service(board)
        Diagnostics(board, Shell(board))
        self.second_link = SecondLink(board)
        Telemetry(board, version)
        board.wire.on_frame(mav.MAVLINK_MSG_ID_HIL_SENSOR, self._hil_sensor)
        board.wire.on_frame(mav.MAVLINK_MSG_ID_TIMESYNC, self._tell_time)
        board.wire.on_command(mav.MAV_CMD_USER_1, self._set_lockstep)

    def run(self, received: bytes, wall_s: float) -> bytes:
        """Live up to this wall-clock time, take what arrived, and return what is to be sent."""
        board = self.board
        self._wall_s = wall_s
        if not self._lockstep:
            self._ticked_to_s = max(self._ticked_to_s, wall_s - _MAX_CATCH_UP_S)
            while self._ticked_to_s <= wall_s:
                self._ticked_to_s += TICK_US / 1e6
                board.clock.tick()
        for frame in self._framer.feed(received):
            if not board.reboot_requested:
                board.wire.dispatch(frame)
                self.second_link.forward(frame)
        for poll in board.pollers:
            poll(wall_s)
        return board.wire.take_output() + self.second_link.run(wall_s)

    def _hil_sensor(self, frame: Frame) -> None:
        if self._receiver.hil_sensor(frame.payload) and self._lockstep:
            self.board.clock.tick()

    def _tell_time(self, frame: Frame) -> None:
        answer_ns, question = _TIMESYNC.unpack_from(frame.payload.ljust(_TIMESYNC.size, b"\0"))
        if not answer_ns:
            self.board.wire.send_payload(frame.msgid, _TIMESYNC.pack(self.board.clock.now_us * 1000, question))

    def _set_lockstep(self, command: Command) -> int:
        if self.board.hardware.real_time_only or whole(command.param1) not in (0, 1):
            return int(mav.MAV_RESULT_DENIED)
        self._lockstep = whole(command.param1) == 1
        self._ticked_to_s = self._wall_s
        return int(mav.MAV_RESULT_ACCEPTED)
