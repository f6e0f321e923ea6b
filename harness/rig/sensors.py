"""All that px4hil feeds a controller during one test."""

from collections.abc import Callable

from px4hil.rig.arguments import finite
from px4hil.rig.flow import Flow
from px4hil.rig.gnss import Gnss
from px4hil.rig.inertial import Inertial
from px4hil.rig.rangefinder import Rangefinder
from px4hil.rig.scan import Scan
from px4hil.rig.source import Host, Scene, Source
from px4hil.rig.sticks import Sticks
from px4hil.rig.vision import Vision


class Sensors:
    """The IMU, magnetometer and barometer begin on, and the others off."""

    def __init__(self, announce: Callable[[str], int], seed: str, host: Host | None = None) -> None:
        scene = self.scene = Scene(announce, seed, host or Host())
        self.body = scene.body
        self.inertial = Inertial(scene)
        self.imu = self.inertial.imu
        self.barometer = self.inertial.barometer
        self.magnetometer = self.inertial.magnetometer
        self.airspeed = self.inertial.airspeed
        self.gnss = Gnss(scene)
        self.second_gnss = Gnss(scene, self.gnss)
        self.flow = Flow(scene)
        self.second_flow = Flow(scene, self.flow)
        self.rangefinder = Rangefinder(scene)
        self.second_rangefinder = Rangefinder(scene, self.rangefinder)
        self.vision = Vision(scene)
        self.scan = Scan(scene)
        self.sticks = Sticks(scene)
        self.simulated: tuple[Source, ...] = (self.gnss, self.second_gnss, self.second_flow, self.second_rangefinder)
        """What goes with the IMU: to a simulator's socket, or to a board in HIL mode."""
        self.ordinary: tuple[Source, ...] = (self.rangefinder, self.flow, self.vision, self.scan, self.sticks)
        """What goes on the MAVLink link, in any mode. A test's own streams are added."""

    def wind(self, north_m_s: float = 0, east_m_s: float = 0) -> None:
        """Have the air move this way, past the airspeed sensor."""
        finite(north_m_s=north_m_s, east_m_s=east_m_s)
        self.scene.wind_m_s = (north_m_s, east_m_s, 0)
        self.scene.announce(f"wind of {north_m_s:g} m/s to the north and {east_m_s:g} m/s to the east")
