"""The board's power input: the supply, through the relay."""

from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.faults import fault

HEATER_STUCK_ON = fault("heater-stuck-on", "The IMU's heater is never switched off, which triples the current")
BROWN_OUT_LOSES_PARAMETERS = fault("brown-out-loses-parameters", "A sagging supply corrupts the saved parameters")

_BOARD_OHM, _HEATER_OHM = 17.0, 8.0
# The gap between the two keeps a marginal supply from making the board flicker.
_DIES_BELOW_V, _STARTS_ABOVE_V = 3.6, 4.0


class Power:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._good = False

    def is_good(self) -> bool:
        """Draw current at what the instruments are now set to, and say whether the board can run on that."""
        hardware, rig = self._hardware, self._hardware.rig
        siemens = 1 / _BOARD_OHM + (HEATER_STUCK_ON in hardware.faults) / _HEATER_OHM
        rig.load_a = rig.set_voltage_v * siemens if rig.relay_closed else 0.0
        voltage_v = rig.voltage_v if rig.relay_closed else 0.0
        if self._good and 0 < voltage_v < _DIES_BELOW_V and BROWN_OUT_LOSES_PARAMETERS in hardware.faults:
            hardware.store("parameters", {})
        self._good = voltage_v >= (_DIES_BELOW_V if self._good else _STARTS_ABOVE_V)
        return self._good
