"""Stand-ins for PX4's serial sensor drivers, started by the same shell commands."""

from collections.abc import Mapping

from harness.virtual.board import Board
from harness.virtual.drivers.gps import Gps
from harness.virtual.drivers.sf45 import Sf45
from harness.virtual.drivers.tfmini import Tfmini
from harness.virtual.ports import Port


def add_serial_drivers(board: Board, uarts: Mapping[str, Port]) -> None:
    for driver in (Tfmini, Gps, Sf45):
        driver(board, uarts)
