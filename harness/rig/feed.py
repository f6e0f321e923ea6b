"""Turns the sensors of the current test into frames, step by step."""

from collections.abc import Callable

from px4hil.link.dialect import Message, mav
from px4hil.link.frames import Packer
from px4hil.link.link import ground_station_heartbeat
from px4hil.rig.sensors import Sensors
from px4hil.rig.source import Source

FORGET_US = 300_000
"""For the averages that PX4 keeps of its barometer and magnetometer to forget what they were fed before."""

_HEARTBEAT_US = 1_000_000


class Feed:
    def __init__(self) -> None:
        self.sensors = idle_sensors()
        self.forgotten_at_us = 0
        """When nothing is left in PX4 of the last test's sensors, by the link's `waited_us`, which outlasts a boot."""
        self.imus = 0
        """How many IMUs we feed: none where the controller has its own, or simulates them."""
        self.tickers: list[Callable[[int], None]] = []
        """Called with the firmware time at each step. Serial sensor emulators run on this."""
        self.longest_pause_us = 0
        """Of the feed, in firmware time: the host was too busy to keep up with a clock that does not wait."""
        self._beat_us = self._fed_us = 0

    def simulated(self, now_us: int, packer: Packer) -> list[bytes]:
        """What only a controller in HIL mode takes. The first IMU comes last, because it moves a lockstep clock."""
        sensors, imu = self.sensors, self.imus
        frames = list(map(packer.message, _due(sensors.simulated, now_us)))
        while imu:
            imu -= 1
            frames.append(packer.raw(mav.MAVLINK_MSG_ID_HIL_SENSOR, sensors.inertial.payload(now_us, imu)))
        return frames

    def ordinary(self, now_us: int, packer: Packer) -> list[bytes]:
        """What any controller takes on its MAVLink link, in any mode."""
        return list(map(packer.message, self.ordinary_messages(now_us)))

    def ordinary_messages(self, now_us: int) -> list[Message]:
        """The same, for a caller that sends them later and so cannot give them their sequence numbers yet."""
        if now_us - self._fed_us > self.longest_pause_us:
            self.longest_pause_us = now_us - self._fed_us
        self._fed_us = now_us
        messages = _due(self.sensors.ordinary, now_us)
        if not 0 <= now_us - self._beat_us < _HEARTBEAT_US:
            self._beat_us = now_us
            messages.append(ground_station_heartbeat())
        if self.tickers:
            self.tick(now_us)
        return messages

    def tick(self, now_us: int) -> None:
        for tick in self.tickers:
            tick(now_us)


def _due(sources: tuple[Source, ...], now_us: int) -> list[Message]:
    messages = []
    for source in sources:
        if source.is_used and (message := source.due(now_us)):
            messages.append(message)
    return messages


def idle_sensors() -> Sensors:
    """What is fed between tests."""
    return Sensors(lambda _: 0, seed="idle")
