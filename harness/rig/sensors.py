"""All that px4hil feeds a controller during one test."""

from collections.abc import Callable

from harness.rig.flow import Flow
from harness.rig.gnss import Gnss
from harness.rig.inertial import Inertial
from harness.rig.rangefinder import Rangefinder
from harness.rig.scan import Scan
from harness.rig.source import Scene
from harness.rig.sticks import Sticks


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
