"""Obstacles: sensors that are tilted, turned, or awkward in their numbers."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mav

from px4hil import needs, parameters, requirement

from .checks import CLEAR_CM, COLLISION_PREVENTION, PROOF_S, SECTORS, Sighting, map_in_hover

pytestmark = [needs("real_firmware"), parameters(**COLLISION_PREVENTION)]
fused = pytest.fixture(map_in_hover, name="fused")

# Float32 makes a hair less of each of these on its way to metres and back.
AWKWARD_REACHES_CM = [cm for cm in range(1000, 2000) if 100 * (np.float32(cm) * np.float32(0.01)) < cm][:2]
# Below this, a projection of 10 m would be lost in the uncertainty of the attitude.
LEAST_TILT_DEG = 12


@requirement("OBST-MAP-SHORT-TURN", "A north-aligned scan whose sectors fall short of a turn leaves the rest unknown")
def test_north_aligned_scan_with_a_gap(fused):
    heading_deg = fused.steady_heading_deg()
    for step, increment_deg in enumerate((4.9, 4.5)):
        sent = fused.scan({0: 500 + step, 30: 700 + step}, "local", increment_deg, offset_deg=heading_deg + 31)
        fused.compare(f"{increment_deg:g}° steps", sent)


@requirement("OBST-MAP-ANY-REACH", "An obstacle that has gone is cleared at once, whatever the sensor's reach")
def test_clearing_at_awkward_reaches(fused):
    for step, reach_cm in enumerate(AWKWARD_REACHES_CM):
        wall = range(10 + 20 * step, 16 + 20 * step)
        fused.compare(f"a wall within {reach_cm} cm", fused.scan(dict.fromkeys(wall, 600 + step), max_cm=reach_cm))
        fused.compare(f"clear to {reach_cm} cm", fused.scan(dict.fromkeys(wall, reach_cm + 1), max_cm=reach_cm))


@requirement("OBST-MAP-TURNED", "A rangefinder whose direction is given as a quaternion is mapped at that bearing")
def test_rangefinder_at_any_bearing(fused, mavlink):
    half_rad = math.radians(110) / 2
    mavlink.stream(
        "DISTANCE_SENSOR",
        rate_hz=25,
        min_distance=20,
        max_distance=1200,
        current_distance=400,
        orientation=mav.MAV_SENSOR_ROTATION_CUSTOM,
        quaternion=(math.cos(half_rad), 0, 0, math.sin(half_rad)),
    )

    fused.compare("a rangefinder at 110°", [Sighting(110, 0, 400, slack_cm=3)])


@requirement("OBST-MAP-TILTED", "A rangefinder's reading is projected on the horizon by the tilt of its own beam")
def test_rangefinder_when_tilted(fused, flight, mavlink, measure):
    fused.scan(dict.fromkeys(range(SECTORS), CLEAR_CM))
    fused.range(10, bearing_deg=90)
    mavlink.request("ATTITUDE", rate_hz=50)

    flight.sticks.on(right=-1)
    tilted = mavlink.wait_for("ATTITUDE", lambda now: abs(now.roll) > math.radians(LEAST_TILT_DEG + 6), within_s=3)
    fused.topic.record(for_s=0.2)
    flight.sticks.on()

    maps = fused.topic.history()
    since = maps["timestamp"] >= 1000 * tilted.time_boot_ms
    nearest_cm = maps["distances"][since, round(90 / fused.sector_deg)].min()
    tilt_deg = math.degrees(math.acos(min(nearest_cm / 1000, 1)))
    measure("tilt that the map allowed for", tilt_deg, "°", low=LEAST_TILT_DEG, high=50)


@requirement("OBST-MAP-FINEST", "A scan with the finest of steps does no harm")
def test_finest_scan(fused):
    fused.compare("0.0001° steps", fused.scan(dict.fromkeys(range(SECTORS), 900), increment_deg=0.0001), PROOF_S)
