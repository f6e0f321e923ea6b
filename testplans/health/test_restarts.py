"""A board that comes up once must come up every time. A hard fault on the way fails any test."""

from px4hil import needs

from .common import health

pytestmark = needs("physical")

# Not GNSS, whose driver takes its own time to find the baud rate.
SENSOR_TOPICS = ("sensor_accel", "sensor_gyro", "sensor_mag", "sensor_baro", "vehicle_imu")


def live_sensors(checkup):
    checkup.settle()
    rates_hz = checkup.topic_rates_hz()
    return {topic for topic, rate_hz in rates_hz.items() if rate_hz and topic.partition("[")[0] in SENSOR_TOPICS}


def restart_again_and_again(checkup, measure, restart, times):
    at_first = live_sensors(checkup)
    measure("sensor topics", len(at_first), low=1)
    for number in range(1, times + 1):
        restart()
        now = live_sensors(checkup)
        differences = [f"{topic} is {'new' if topic in now else 'silent'}" for topic in sorted(now ^ at_first)]
        measure.that("the same sensors", not differences, f"after restart {number}, {' and '.join(differences)}")


@health("HEALTH-REBOOT", "After every reboot the estimator runs, on the same sensors")
@needs("reboot")
def test_reboot_loop(checkup, vehicle, measure, counts):
    restart_again_and_again(checkup, measure, vehicle.reboot, counts("reboots"))


@health("HEALTH-POWER-CYCLE", "After every loss of power the board is found again and runs, on the same sensors")
@needs("power_cycle")
def test_power_cycle_loop(checkup, vehicle, measure, counts):
    restart_again_and_again(checkup, measure, vehicle.power_cycle, counts("power_cycles"))
