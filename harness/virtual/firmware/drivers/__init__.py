"""Stand-ins for PX4's serial sensor drivers, started by the same shell commands."""

from collections.abc import Mapping

from px4hil.virtual.board.ports import Port
from px4hil.virtual.firmware.drivers.gps import Gps
from px4hil.virtual.firmware.drivers.sf45 import Sf45
from px4hil.virtual.firmware.drivers.tfmini import Tfmini
from px4hil.virtual.firmware.platform.module import Board


def add_serial_drivers(board: Board, uarts: Mapping[str, Port]) -> None:
    for driver in (Tfmini, Gps, Sf45):
        driver(board, uarts)
