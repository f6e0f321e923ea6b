"""A board that comes up once must come up every time. A hard fault on the way fails any test."""

from harness.fixtures import needs
from harness.run.health_checkup import Checkup
from harness.testplans.health_common import health

pytestmark = needs("physical")

# Not GNSS, whose driver takes its own time to find the baud rate.
SENSOR_TOPICS = ("sensor_accel", "sensor_gyro", "sensor_mag", "sensor_baro", "vehicle_imu")


def live_sensors(checkup):
    checkup.settle()
    rates_hz = checkup.topic_rates_hz()
    return {topic for topic, rate_hz in rates_hz.items() if rate_hz and topic.partition("[")[0] in SENSOR_TOPICS}


def restart_again_and_again(case, restart, times):
    checkup = Checkup(case)
    at_first = live_sensors(checkup)
    case.measure("sensor topics", len(at_first), low=1)
    for number in range(1, times + 1):
        restart()
        now = live_sensors(checkup)
        differences = [f"{topic} is {'new' if topic in now else 'silent'}" for topic in sorted(now ^ at_first)]
        case.measure.that("the same sensors", not differences, f"after restart {number}, {' and '.join(differences)}")


@health("HEALTH-REBOOT", "After every reboot the estimator runs, on the same sensors")
@needs("reboot")
def test_reboot_loop(px4hil_case, vehicle, counts):
    restart_again_and_again(px4hil_case, vehicle.reboot, counts("reboots"))


@health("HEALTH-POWER-CYCLE", "After every loss of power the board is found again and runs, on the same sensors")
@needs("power_cycle")
def test_power_cycle_loop(px4hil_case, vehicle, counts):
    restart_again_and_again(px4hil_case, vehicle.power_cycle, counts("power_cycles"))
