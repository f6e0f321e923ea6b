"""Obstacles: a scan reaches obstacle_distance as it was sent."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mav

from px4hil import requirement

from .checks import FIRST_SAMPLE_S, FRAMES, IN_TRANSIT_S, INCREMENTS_DEG, OFFSETS_DEG, SECTORS, UNKNOWN_CM, WATCH_S

# No two sectors are alike, so that any change of order shows.
RAMP_CM = {sector: 300 + 23 * sector for sector in range(SECTORS)}
PLAIN = {
    "frame": mav.MAV_FRAME_BODY_FRD,
    "sensor_type": mav.MAV_DISTANCE_SENSOR_LASER,
    "increment_deg": 5,
    "offset_deg": 0,
    "min_cm": 20,
    "max_cm": 2000,
}


def expect_unchanged(sensors, capture, sectors_cm=RAMP_CM, published_increment_deg=None, **changes):
    """Send a scan that differs from the plain one in these ways, and compare every field."""
    obstacles, scan = capture("obstacle_distance"), PLAIN | changes
    sent_cm = sensors.scan.on(sectors_cm, **scan)
    obstacles.wait_for(within_s=FIRST_SAMPLE_S)
    obstacles.record(for_s=IN_TRANSIT_S)
    obstacles.expect(
        distances=sent_cm,
        frame=scan["frame"],
        sensor_type=scan["sensor_type"],
        increment=published_increment_deg or scan["increment_deg"],
        angle_offset=scan["offset_deg"],
        min_distance=scan["min_cm"],
        max_distance=scan["max_cm"],
        for_s=WATCH_S,
    )


@requirement("OBST-SCAN-VALUES", "Distances, the three special values and the range arrive unchanged, at any range")
def test_distances_and_range(sensors, capture):
    expect_unchanged(sensors, capture)
    for min_cm, max_cm in (
        (20, 2000),
        (0, 0),
        (255, 256),
        (32767, 32768),
        (0, UNKNOWN_CM - 2),
        (UNKNOWN_CM, UNKNOWN_CM),
    ):
        clear_cm = min(max_cm + 1, UNKNOWN_CM)
        edges_cm = (0, 1, min_cm, max_cm, clear_cm, UNKNOWN_CM, max_cm // 2)
        sectors_cm = {sector: edges_cm[sector % len(edges_cm)] for sector in range(SECTORS)}
        expect_unchanged(sensors, capture, sectors_cm, min_cm=min_cm, max_cm=max_cm)


@requirement("OBST-SCAN-KIND", "Each of the three frames and four sensor types arrives unchanged")
def test_frames_and_sensor_types(sensors, capture, measure):
    for frame in FRAMES.values():
        expect_unchanged(sensors, capture, frame=frame)
    for kind in ("ULTRASOUND", "INFRARED", "RADAR", "LASER"):
        expect_unchanged(sensors, capture, sensor_type=getattr(mav, f"MAV_DISTANCE_SENSOR_{kind}"))
    times_us = capture("obstacle_distance").history()["timestamp"]
    # A link may hand over two scans at once.
    measure("share of scans with a time of their own", len(np.unique(times_us)) / len(times_us), low=0.75)


@requirement("OBST-SCAN-ANGLES", "Increment and offset arrive unchanged, fractions and signs included")
def test_increments_and_offsets(sensors, capture):
    for increment_deg, offset_deg in zip(INCREMENTS_DEG, OFFSETS_DEG, strict=True):
        expect_unchanged(sensors, capture, increment_deg=increment_deg, offset_deg=offset_deg)


@requirement("OBST-SCAN-ANGLES", "Increment and offset arrive unchanged, fractions and signs included")
def test_whole_increment_is_the_fallback(sensors, capture):
    for fine_deg, whole_deg, published_deg in ((0, 10, 10), (2.5, 3, 2.5), (math.nan, 255, 255)):
        expect_unchanged(
            sensors,
            capture,
            increment_deg=fine_deg,
            whole_increment_deg=whole_deg,
            published_increment_deg=published_deg,
        )
