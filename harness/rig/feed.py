"""Turns the sensors of the current test into frames, step by step."""

from collections.abc import Callable

from px4hil.link.dialect import mav
from px4hil.link.frames import Packer
from px4hil.link.link import ground_station_heartbeat
from px4hil.rig.sensors import Sensors

_HEARTBEAT_US = 1_000_000


class Feed:
    def __init__(self) -> None:
        self.sensors = idle_sensors()
        self.imus = 0
        """How many IMUs we feed: none where the controller has its own, or simulates them."""
        self.tickers: list[Callable[[int], None]] = []
        """Called with the firmware time at each step. Serial sensor emulators run on this."""
        self.longest_pause_us = 0
        """Of the feed, in firmware time: the host was too busy to keep up with a clock that does not wait."""
        self._beat_us = self._fed_us = 0

    def simulated(self, now_us: int, packer: Packer) -> list[bytes]:
        """What only a controller in HIL mode takes. The first IMU comes last, because it moves a lockstep clock."""
        sensors = self.sensors
        frames = [packer.message(message) for source in sensors.simulated if (message := source.due(now_us))]
        for imu in reversed(range(self.imus)):
            frames.append(packer.raw(mav.MAVLINK_MSG_ID_HIL_SENSOR, sensors.inertial.payload(now_us, imu)))
        return frames

    def ordinary(self, now_us: int, packer: Packer) -> list[bytes]:
        """What any controller takes on its MAVLink link, in any mode."""
        sensors = self.sensors
        self.longest_pause_us, self._fed_us = max(self.longest_pause_us, now_us - self._fed_us), now_us
        frames = [packer.message(message) for source in sensors.ordinary if (message := source.due(now_us))]
        if not 0 <= now_us - self._beat_us < _HEARTBEAT_US:
            self._beat_us = now_us
            frames.append(packer.message(ground_station_heartbeat()))
        self.tick(now_us)
        return frames

    def tick(self, now_us: int) -> None:
        for tick in self.tickers:
            tick(now_us)


def idle_sensors() -> Sensors:
    """What is fed between tests."""
    return Sensors(lambda _: 0, seed="idle")
