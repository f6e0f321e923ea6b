"""Which instance of a topic a sensor publishes on. That depends on what else the board has."""

from px4hil import FirmwareError, UnavailableError

INSTANCES = 4
# Several periods of the slowest sensor that is looked for.
LISTEN_S = 0.5
# PX4's gps driver goes round its baud rates, which has taken it up to 10 s.
DRIVER_START_S = 30
POLL_S = 0.1


def count(channel):
    return len(channel.history())


def _split(capture, vehicle, topic):
    """The instances that are being published, and the others."""
    channels = [capture(topic, instance) for instance in range(INSTANCES)]
    # A new log opens with each instance's last sample, however old.
    vehicle.wait(POLL_S)
    before = [count(channel) for channel in channels]
    vehicle.wait(LISTEN_S)
    live = [channel for channel, was in zip(channels, before, strict=True) if count(channel) > was]
    return live, [channel for channel in channels if channel not in live]


def own(capture, vehicle, topic):
    """The first instance that one of the board's own sensors publishes."""
    live, _ = _split(capture, vehicle, topic)
    if not live:
        raise UnavailableError(f"no sensor of this board publishes {topic}")
    return live[0]


def emulated(capture, vehicle, sensor, *measuring, **keywords):
    """Switch an emulator on, and give the instance that this brings to life."""
    _, silent = _split(capture, vehicle, sensor.topic)
    before = [count(channel) for channel in silent]
    sensor.on(*measuring, **keywords)
    for _ in range(round(DRIVER_START_S / LISTEN_S)):
        vehicle.wait(LISTEN_S)
        for channel, was in zip(silent, before, strict=True):
            if count(channel) > was:
                return channel
    raise FirmwareError(
        f"the {sensor.driver} driver published no {sensor.topic} within {DRIVER_START_S} s, of {sensor.frames_sent} "
        f"frames sent; on a board, first check the wiring and `device` under [emulators.{sensor.name}]"
    )
