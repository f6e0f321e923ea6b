"""All that px4hil feeds a controller during one test."""

from collections.abc import Callable

from px4hil.rig.flow import Flow
from px4hil.rig.gnss import Gnss
from px4hil.rig.inertial import Inertial
from px4hil.rig.rangefinder import Rangefinder
from px4hil.rig.scan import Scan
from px4hil.rig.source import Scene
from px4hil.rig.sticks import Sticks


class Sensors:
    """The IMU, magnetometer and barometer begin on, and the others off."""

    def __init__(self, announce: Callable[[str], int], seed: str) -> None:
        scene = Scene(announce, seed)
        self.body = scene.body
        self.inertial = Inertial(scene)
        self.barometer = self.inertial.barometer
        self.magnetometer = self.inertial.magnetometer
        self.gnss = Gnss(scene)
        self.flow = Flow(scene)
        self.rangefinder = Rangefinder(scene)
        self.scan = Scan(scene)
        self.sticks = Sticks(scene)
