"""Optical flow: frames that are poor, late, long or incomplete, and a rangefinder that is not the first."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mav

from px4hil import FlowFrame, needs, parameters, requirement

from .checks import NO_GYRO, START_S, measure_angles, settled, started

# These tests send values that no motion could cause, and the estimator is not their subject.
pytestmark = [needs("real_firmware"), parameters(EKF2_OF_CTRL=0, EKF2_RNG_CTRL=0)]

PLAIN = FlowFrame((0.01, -0.02), (0.03, -0.04, 0.05), 2.0)
# A frame gains or loses one of its 25 gyro samples, and its time is known to a few milliseconds.
GYRO_SHARE = 0.1


@requirement("FLOW-WHOLE-PERIOD", "Each sample covers a whole period of SENS_FLOW_RATE, of poor or late frames too")
@parameters(SENS_FLOW_RATE=10)
def test_whole_period(sensors, capture, measure):
    sensors.flow.repeat(PLAIN)
    flow = started(capture)

    for name, quality, rate_hz in (("blind", 0, 50), ("late", 200, 31)):
        sensors.flow.repeat(PLAIN._replace(quality=quality), rate_hz=rate_hz)

        rows = settled(flow, after_s=0.3, for_s=0.6)
        measure(f"shortest timespan of {name} frames", rows["integration_timespan_us"].min(), "µs", near=100_000)
        measure_angles(measure, f"of {name} frames", rows, "pixel_flow", 5 * np.array(PLAIN.flow_rad))


@requirement("FLOW-LONG-FRAME", "The vehicle's gyro stands in for the whole of a frame of 100 ms")
def test_long_frames_without_gyro(sensors, capture, measure):
    sensors.flow.repeat(FlowFrame(gyro_rad=NO_GYRO, timespan_us=100_000), rate_hz=10)
    flow = started(capture)

    sensors.body.turn(heading_deg=60, over_s=1)

    turned_deg = math.degrees(flow.record(for_s=1.3)["delta_angle"][:, 2].sum())
    measure("sum of delta_angle", turned_deg, "°", near=60, within=60 * GYRO_SHARE)


@requirement("FLOW-TWO-AXES", "A sensor's own gyro of two axes is kept, or else replaced whole")
@parameters(SENS_FLOW_ROT=2)
def test_gyro_of_two_axes(sensors, capture, measure):
    sensors.flow.on(gyro_rad=(0.03, -0.04, math.nan))

    angles_rad = started(capture).record(for_s=0.2)["delta_angle"][:, :2]

    # Turned by the sensor's 90°. The vehicle's own gyro, which is at rest, is as right.
    errors_rad = [np.abs(angles_rad - right_rad).max() for right_rad in ((0.04, 0.03), (0, 0))]
    measure("delta_angle error about x and y", min(errors_rad), "rad", high=0.001)


@requirement("FLOW-WHICH-RANGEFINDER", "Of two rangefinders, the downward one stands in for a missing distance")
def test_downward_rangefinder_is_the_second(sensors, capture):
    sensors.rangefinder.on(7, orientation=mav.MAV_SENSOR_ROTATION_NONE)
    sensors.flow.on()
    flow = started(capture)

    sensors.second_rangefinder.on(2.5)

    flow.wait_for(distance_m=2.5, within_s=2)
    flow.expect(distance_m=2.5, for_s=0.3)


@requirement("FLOW-BLIND", "A sensor that sends only frames with neither quality nor timespan is still published")
def test_only_empty_frames(sensors, capture):
    sensors.flow.repeat(PLAIN)
    flow = started(capture)

    sensors.flow.repeat(PLAIN._replace(quality=0, timespan_us=0))

    flow.wait_for(quality=0, within_s=1)


@requirement("FLOW-MANY-FRAMES", "A sample may sum 256 frames")
@parameters(SENS_FLOW_RATE=1)
def test_many_frames_in_a_sample(sensors, capture):
    sensors.flow.repeat(PLAIN._replace(timespan_us=3907), rate_hz=250)

    # A build that ends a sample by the frames' times, and not by their spans, sums 250.
    capture("vehicle_optical_flow").wait_for(
        lambda rows: np.isin(rows["integration_timespan_us"], [250 * 3907, 256 * 3907]),
        "a second's frames",
        quality=PLAIN.quality,
        within_s=START_S,
    )
