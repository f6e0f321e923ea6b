"""One boot of the virtual flight controller. A power cycle is a new Firmware on the same Hardware."""

import struct

from px4hil.link.dialect import mav
from px4hil.link.frames import Frame, Framer
from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.boot_faults import BootFaults
from px4hil.virtual.firmware.estimator.ekf2 import Ekf2
from px4hil.virtual.firmware.logger.logger import Logger
from px4hil.virtual.firmware.mavlink.ftp import Ftp
from px4hil.virtual.firmware.mavlink.missions import Missions
from px4hil.virtual.firmware.mavlink.params import Params
from px4hil.virtual.firmware.mavlink.receiver import Receiver
from px4hil.virtual.firmware.mavlink.second_link import SecondLink
from px4hil.virtual.firmware.mavlink.telemetry import Telemetry
from px4hil.virtual.firmware.navigation.collision import CollisionMap
from px4hil.virtual.firmware.navigation.commander import Commander
from px4hil.virtual.firmware.navigation.navigator import Navigator
from px4hil.virtual.firmware.platform.clock import TICK_US
from px4hil.virtual.firmware.platform.module import Board, Mode
from px4hil.virtual.firmware.platform.version import Version
from px4hil.virtual.firmware.platform.wire import Command, whole
from px4hil.virtual.firmware.sensing.flow import OpticalFlow
from px4hil.virtual.firmware.sensing.land_detector import LandDetector
from px4hil.virtual.firmware.sensing.sensors import SensorCombined, Sensors
from px4hil.virtual.firmware.shell.diagnostics import Diagnostics
from px4hil.virtual.firmware.shell.listener import Listener
from px4hil.virtual.firmware.shell.loopback import Loopback
from px4hil.virtual.firmware.shell.nsh import Shell
from px4hil.virtual.firmware.sih import FlightModel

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
        Version(board)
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
        Telemetry(board)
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
