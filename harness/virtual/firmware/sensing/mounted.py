"""The board on the rig, with the flow sensor and the rangefinder that it has in physical mode.

It lies level on the rate table with its nose outwards. The flow sensor is ahead of the axis and looks at the floor;
the rangefinder looks ahead, at the target on the stage.
"""

import math
import os

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.clock import SECOND_US
from px4hil.virtual.firmware.platform.module import Board, Mode, Module

DEVICE_ID_UNSET = fault("device-id-uninitialised", "The flow driver leaves the bus address in its device_id unset")
FLOW_MIRRORED = fault("flow-driver-mirrored", "The flow driver has the sign of its x axis wrong")
RANGE_WRAPS = fault("range-driver-wraps", "The rangefinder's driver keeps only ten bits of the millimetres")

_MOVE_PERIOD_US, _FLOW_PERIOD_US, _RANGE_PERIOD_US = 8_000, 40_000, 40_000
_FLOW_ARM_M, _FLOW_HEIGHT_M = 0.2, 0.8
_TARGET_AT_ZERO_M = 0.5
# A PMW3901 on SPI and a VL53L1X on I2C, as PX4 numbers them.
_FLOW_ID, _RANGE_ID = 0xB3002A, 0x912909
_RANGE_INSTANCE = 1  # The first is for readings that come over MAVLink.


class Mounted(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._hardware = board.hardware
        self._flow_id = _FLOW_ID
        if DEVICE_ID_UNSET in self.faults:
            self._flow_id |= (int.from_bytes(os.urandom(3)) << 8) & 0xFF00FF00
        self.clock.every(_MOVE_PERIOD_US, lambda: self._hardware.move(_MOVE_PERIOD_US / SECOND_US))
        if board.mode is Mode.PHYSICAL:
            self.clock.every(_FLOW_PERIOD_US, self._flow)
            self.clock.every(_RANGE_PERIOD_US, self._range)

    def _flow(self) -> None:
        rightwards_m = self._hardware.world.body_rates_rad_s[2] * _FLOW_ARM_M * _FLOW_PERIOD_US / SECOND_US
        about_x_rad = math.atan2(rightwards_m if FLOW_MIRRORED in self.faults else -rightwards_m, _FLOW_HEIGHT_M)
        gauss = self.board.random.gauss
        sample = {
            "device_id": self._flow_id,
            "pixel_flow": (gauss(about_x_rad, 1e-4), gauss(0, 1e-4)),
            "delta_angle": None,
            "distance_m": None,
            "integration_timespan_us": _FLOW_PERIOD_US,
            "quality": 200,
        }
        self.publish("sensor_optical_flow", sample)

    def _range(self) -> None:
        distance_mm = round(
            self.board.random.gauss(_TARGET_AT_ZERO_M + self._hardware.rig.stage_position_m, 0.004) * 1e3
        )
        sample = {
            "device_id": _RANGE_ID,
            "min_distance": 0.0,
            "max_distance": 4.0,
            "current_distance": (distance_mm % 1024 if RANGE_WRAPS in self.faults else distance_mm) / 1e3,
            "signal_quality": -1,
            "orientation": mav.MAV_SENSOR_ROTATION_NONE,
        }
        self.publish("distance_sensor", sample, _RANGE_INSTANCE)
