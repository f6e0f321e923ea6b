"""A user's tests of which the first kills the firmware. test_on_sitl.py runs them."""

from px4hil import parameters, requirement


@requirement("A-CRASH", "256 flow frames in one sample")
@parameters(SENS_FLOW_RATE=1)
def test_crash(sensors, capture):
    sensors.flow.on(timespan_us=3907, rate_hz=250)
    capture("vehicle_optical_flow").record(for_s=4)


@requirement("A-AFTERWARDS", "The run goes on, and over a gap in the IMU's data")
def test_afterwards(sensors, capture, measure):
    position = capture("vehicle_local_position")
    last = position.wait_for(z_valid=True, within_s=5)
    sensors.imu.gap(0.1)
    times_us = position.record(for_s=1)["timestamp"]
    measure("silence", (times_us[times_us > last.timestamp + 60_000][0] - last.timestamp) / 1e6, "s", low=0.1)
