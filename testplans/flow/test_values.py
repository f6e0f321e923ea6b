"""Optical flow: accumulation, distance, limits, the sensor's id, and the edges of each input."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mav

from px4hil import FlowFrame, needs, parameters, requirement

from .checks import IN_TRANSIT_S, PARAMETER_DELAY_S, START_S, measure_angles, settled, started

LARGEST_FLOAT = float(np.finfo(np.float32).max)
# Parameters and distances are float32, and a rangefinder's come in whole centimetres.
ROUNDING = 1e-4
# PX4 lets a rangefinder's reading stand for 0.1 s. One that is half a second old describes other ground.
RANGE_LIFE_S = 0.5
# From the arrival of the last frame to publishing is one turn of a work queue, which has a 10 ms fallback.
PUBLISHING_US = 20_000

# These tests send values that no motion could cause, and the estimator is not their subject.
pytestmark = parameters(EKF2_OF_CTRL=0, EKF2_RNG_CTRL=0)


def measure_all(measure, name, column, unit="", **limits):
    """Hold both extremes of a column to the limits."""
    measure(f"least {name}", column.min(), unit, **limits)
    measure(f"greatest {name}", column.max(), unit, **limits)


@requirement("FLOW-ACCUMULATE", "Flow, rotation and timespan are summed over the frames, and quality is their average")
@parameters(SENS_FLOW_RATE=7)
def test_frames_accumulate(sensors, capture, measure):
    # Any three of these last less than 1/7 s and any four more, so each sample holds each frame once.
    frames = [
        FlowFrame((0.011, -0.002), (0.001, 0.02, -0.003), 1.0, 255, 38_000),
        FlowFrame((0.023, 0.005), (-0.004, 0.01, 0.009), 1.1, 0, 41_000),
        FlowFrame((-0.007, -0.013), (0.016, -0.005, 0.002), -1, 250, 39_500),
        FlowFrame((0.002, -0.029), (0.007, 0.003, -0.021), 1.3, 131, 42_000),
    ]
    sensors.flow.repeat(*frames, rate_hz=25)

    flow = started(capture)
    rows = settled(flow, after_s=0.3, for_s=1)
    # PX4 discards a blind frame that begins a sample, and which one begins it is chance. So another is given its turn.
    for shift in range(1, len(frames)):
        if rows["integration_timespan_us"].min() != sum(frame.timespan_us for frame in frames if frame.quality):
            break
        sensors.flow.repeat(*frames[shift:], *frames[:shift], rate_hz=25)
        rows = settled(flow, after_s=0.5, for_s=1)

    measure_angles(measure, "of the sum", rows, "pixel_flow", np.sum([frame.flow_rad for frame in frames], axis=0))
    measure_angles(measure, "of the sum", rows, "delta_angle", np.sum([frame.gyro_rad for frame in frames], axis=0))
    span_us = sum(frame.timespan_us for frame in frames)
    measure_all(measure, "timespan", rows["integration_timespan_us"], "µs", near=span_us)
    measure_all(measure, "quality", rows["quality"], near=np.mean([frame.quality for frame in frames]))
    measure_all(measure, "distance", rows["distance_m"], "m", low=1.0 - ROUNDING, high=1.3 + ROUNDING)
    age_us = rows["timestamp"].astype(np.int64) - rows["timestamp_sample"].astype(np.int64)
    measure_all(measure, "age of timestamp_sample", age_us, "µs", low=0, high=span_us + PUBLISHING_US)


@requirement("FLOW-SCALE", "SENS_FLOW_SCALE scales the flow, and not the gyro")
@parameters(SENS_FLOW_SCALE=1.25)
def test_scale_applies_to_flow_alone(sensors, capture, measure):
    sensors.flow.on(flow_rad=(0.04, -0.02), gyro_rad=(0.01, -0.03, 0.02))

    rows = started(capture).record(for_s=0.2)

    measure_angles(measure, "when scaled", rows, "pixel_flow", (0.05, -0.025))
    measure_angles(measure, "when scaled", rows, "delta_angle", (0.01, -0.03, 0.02))


@requirement("FLOW-SENSOR-LIMITS", "The sensor's limits are those that its parameters give")
def test_limits_follow_parameters(sensors, vehicle, capture, measure):
    sensors.flow.on()
    flow = started(capture)

    # Ordinary values, and then the ends of the parameters' ranges.
    for rate_rad_s, near_m, far_m in ((7.45, 0.355, 23.4), (1, 0, 1), (50, 1, 100)):
        vehicle.set_parameters(SENS_FLOW_MAXR=rate_rad_s, SENS_FLOW_MAXHGT=far_m, SENS_FLOW_MINHGT=near_m)

        rows = settled(flow, after_s=PARAMETER_DELAY_S)
        limits = (
            ("max_flow_rate", rate_rad_s, "rad/s"),
            ("min_ground_distance", near_m, "m"),
            ("max_ground_distance", far_m, "m"),
        )
        for field, value, unit in limits:
            measure_all(measure, f"{field} for {value:g}", rows[field], unit, near=value, within=ROUNDING)


@requirement("FLOW-RANGEFINDER", "Only a live, downward rangefinder within its range stands in for a missing distance")
def test_rangefinder_fills_distance(sensors, capture, measure):
    sensors.flow.on(distance_m=1.5)
    sensors.rangefinder.on(2.5)
    flow = started(capture)
    measure_all(measure, "own distance", flow.record(for_s=0.2)["distance_m"], "m", near=1.5, within=ROUNDING)
    sensors.flow.on()

    useless = {
        "beyond its range": lambda: sensors.rangefinder.on(12.5, max_m=12),
        "below its range": lambda: sensors.rangefinder.on(0.1, min_m=0.2),
        "facing ahead": lambda: sensors.rangefinder.on(2.5, orientation=mav.MAV_SENSOR_ROTATION_NONE),
        "silent": sensors.rangefinder.off,
    }
    for state, spoil in useless.items():
        sensors.rangefinder.on(2.5)
        filled_m = settled(flow, after_s=0.3)["distance_m"]
        measure_all(measure, f"distance before it is {state}", filled_m, "m", near=2.5, within=ROUNDING)

        spoil()

        left_m = settled(flow, after_s=RANGE_LIFE_S)["distance_m"]
        measure(f"samples with a distance while it is {state}", np.count_nonzero(~np.isnan(left_m)), near=0)


@requirement("FLOW-EDGES", "Zero, NaN and the largest value of each input arrive unharmed, and leave nothing behind")
def test_edges_of_each_input(sensors, capture):
    plain = FlowFrame((0.01, -0.02), (0.03, -0.04, 0.05), 2.0)
    edges = [
        *(plain._replace(quality=quality) for quality in (0, 1, 127, 128, 255)),
        *(plain._replace(timespan_us=span_us) for span_us in (15_000, 2**16, 2**31, 2**32 - 1)),
        *(plain._replace(distance_m=far_m) for far_m in (0, 0.001, LARGEST_FLOAT, -0.001, math.nan, math.inf)),
        plain._replace(flow_rad=(0, 0), gyro_rad=(0, 0, 0)),
        plain._replace(flow_rad=(math.pi, -math.pi), gyro_rad=(-4, 4, 7)),
        plain._replace(flow_rad=(LARGEST_FLOAT, -LARGEST_FLOAT), gyro_rad=(LARGEST_FLOAT, 0, -LARGEST_FLOAT)),
        plain._replace(flow_rad=(math.nan, math.nan), quality=0),
        plain,
    ]
    sensors.flow.repeat(plain)
    flow = started(capture)

    for frame in edges:
        sensors.flow.repeat(frame)

        flow.record(for_s=IN_TRANSIT_S)
        flow.expect(
            pixel_flow=frame.flow_rad,
            delta_angle=frame.gyro_rad,
            distance_m=frame.distance_m if 0 <= frame.distance_m < math.inf else math.nan,
            quality=frame.quality,
            integration_timespan_us=frame.timespan_us,
            for_s=0.1,
        )


@requirement("FLOW-EDGES", "Zero, NaN and the largest value of each input arrive unharmed, and leave nothing behind")
def test_empty_frames_leave_nothing_behind(sensors, capture, measure):
    # A blinded sensor sends frames with neither quality nor timespan. Whether those are published is left open.
    blind = FlowFrame((0.5, 0.5), (0.2, 0.2, 0.2), quality=0, timespan_us=0)
    sensors.flow.repeat(blind, FlowFrame((0.01, -0.02), (0.03, -0.04, 0.05), quality=180))

    rows = started(capture).record(for_s=0.5)

    timed = rows["integration_timespan_us"] > 0
    measure("samples with a timespan", np.count_nonzero(timed), low=1)
    measure_angles(measure, "after a blind frame", rows, "pixel_flow", np.where(timed[:, None], (0.01, -0.02), 0.5))
    measure("samples of another quality", np.count_nonzero(rows["quality"] != 180 * timed), near=0)


@requirement("FLOW-DEVICE-ID", "device_id is the sensor's own, and is the same after a reboot")
@needs("reboot")
def test_device_id_outlasts_a_reboot(sensors, vehicle, capture, measure):
    flow, ranges = capture("vehicle_optical_flow"), capture("distance_sensor")
    sensors.flow.on()
    sensors.rangefinder.on()
    before = flow.wait_for(within_s=START_S).device_id
    measure.that("an id other than 0", before != 0)
    measure.that("an id other than the rangefinder's", before != ranges.wait_for(within_s=1).device_id)

    vehicle.reboot()

    after = flow.wait_for(within_s=START_S).device_id
    measure.that("the same id after the reboot", after == before, f"it went from {before:#x} to {after:#x}")


@requirement("FLOW-DEVICE-ID", "device_id is the sensor's own, and is the same after a reboot")
@needs("real_firmware", topics=("sensor_optical_flow",))
def test_id_and_time_are_the_frames(sensors, capture, measure):
    sensors.flow.on()

    rows, frames = started(capture).record(for_s=1), capture("sensor_optical_flow").history()

    measure_all(measure, "device_id", rows["device_id"], near=int(frames["device_id"][-1]))
    # The logger may skip a frame.
    measure("share dated as a frame is", np.isin(rows["timestamp_sample"], frames["timestamp_sample"]).mean(), low=0.8)
    age_us = rows["timestamp"].astype(np.int64) - rows["timestamp_sample"].astype(np.int64)
    measure("usual age at publishing", np.median(age_us), "µs", low=0, high=PUBLISHING_US)
