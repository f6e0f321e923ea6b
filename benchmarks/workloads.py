"""The tests that the benchmarks run: a vehicle at rest with its sensors on, for as long as the environment says."""

import os
import time

import pytest

from px4hil import parameters, requirement

SECONDS = float(os.environ.get("BENCHMARK_SECONDS", 1))


@requirement("BENCH-GNSS", "IMU, magnetometer, barometer and GNSS")
@pytest.mark.parametrize("for_s", [1, SECONDS], ids=["boot", "timed"])
def test_gnss(sensors, capture, vehicle, for_s):
    sensors.gnss.on()
    capture("vehicle_local_position").wait_for(xy_valid=True, within_s=15)
    vehicle.wait(for_s)


@requirement("BENCH-ALL", "Every sensor at once")
@parameters(EKF2_OF_CTRL=1)
def test_every_sensor(sensors, capture, measure):
    sensors.gnss.on()
    sensors.rangefinder.on()
    sensors.flow.on()
    sensors.scan.on({0: 500})
    position = capture("vehicle_local_position")
    position.wait_for(xy_valid=True, within_s=15)
    cpu_s, wall_s = time.process_time(), time.monotonic()
    # A wait for something, so that the cost of looking at each new sample is counted.
    end_us = position.latest().timestamp + SECONDS * 1e6
    position.wait_for(lambda rows: rows["timestamp"] >= end_us, "the end", within_s=SECONDS + 1)
    measure("cores", (time.process_time() - cpu_s) / (time.monotonic() - wall_s))
