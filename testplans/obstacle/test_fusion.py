"""Obstacles: the fused map's values, its rangefinders, and how it forgets."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mav

from px4hil import parameters, requirement

from .checks import (
    CLEAR_CM,
    COLLISION_PREVENTION,
    INTAKE_S,
    MAX_CM,
    STALE_S,
    UNKNOWN_CM,
    WATCH_S,
    map_in_hover,
)

pytestmark = parameters(**COLLISION_PREVENTION)
fused = pytest.fixture(map_in_hover, name="fused")

# A rangefinder's limits go from centimetres to float32 metres and back.
ROUNDING_CM = 1
# A map that forgot sooner would flicker between the turns of a 4 Hz scanner.
SHORTEST_LIFE_S = 0.25


@requirement("OBST-MAP-VALUES", "The map keeps 0, clear and unknown apart, and follows each change at once")
def test_special_values(fused, capture, measure):
    # Each sector meets every value in turn: obstacles come nearer, recede and vanish. None goes from known to unknown.
    values_cm = (0, 1, 700, MAX_CM - 1, MAX_CM, CLEAR_CM, 300, CLEAR_CM)
    for turn in range(3):
        known = (sector for sector in range(fused.sectors) if sector % 9 != 4)
        sent_cm = fused.scan_on_grid({sector: values_cm[(sector + turn) % len(values_cm)] for sector in known})

        fused.topic.record(for_s=INTAKE_S)
        maps = fused.topic.expect(
            distances=sent_cm,
            frame=mav.MAV_FRAME_BODY_FRD,
            sensor_type=mav.MAV_DISTANCE_SENSOR_LASER,
            increment=fused.sector_deg,
            angle_offset=0,
            min_distance=20,
            max_distance=MAX_CM,
            for_s=WATCH_S,
        )
    # The logger may skip a scan, but not all three.
    dated = np.isin(maps["timestamp"], capture("obstacle_distance").history()["timestamp"])
    measure.that("a map dated as its newest scan", dated.any())


@requirement("OBST-MAP-VALUES", "The map keeps 0, clear and unknown apart, and follows each change at once")
def test_largest_distances(fused):
    reach_cm = UNKNOWN_CM - 2
    sent = fused.scan({4: 2**15 - 1, 20: 2**15, 40: reach_cm, 60: reach_cm + 1}, max_cm=reach_cm)
    fused.compare("a reach of 655 m", sent)


@requirement("OBST-MAP-RANGEFINDER", "A level rangefinder joins the scan at its bearing, and a vertical one does not")
def test_rangefinder_in_each_direction(fused, flight):
    scanned = fused.scan({4: 900, 50: 1500})

    for step, field_of_view_deg in enumerate((30, 0, 20, 2, 50, 0, 12, 0)):
        bearing_deg = 45 * step
        seen = fused.range(3 + step / 2, bearing_deg, field_of_view_deg)
        fused.compare(f"rangefinder at {bearing_deg}°", [*scanned, seen])

    # The simulator's own rangefinder looks down throughout.
    flight.rangefinder.on(2, orientation=mav.MAV_SENSOR_ROTATION_PITCH_90)
    fused.compare("rangefinder facing up", scanned)


@requirement("OBST-MAP-OVERLAP", "Where two sensors overlap, one that sees nothing does not hide what the other sees")
def test_scan_and_rangefinder_on_one_bearing(fused):
    fused.scan({18: CLEAR_CM})
    fused.compare("the scan is clear", [fused.range(4, bearing_deg=90)])

    fused.scan({18: 900})
    fused.compare("the scan sees something behind it", [fused.range(5, bearing_deg=90)])

    fused.range(13, bearing_deg=90)
    fused.compare("it is beyond the rangefinder", fused.scan({18: 1500}))


@requirement("OBST-MAP-RANGE", "The map's range spans those of its sensors")
def test_range_spans_the_sensors(fused, flight, measure):
    for min_m, max_m, nearest_cm, farthest_cm in ((0.5, 12, 20, MAX_CM), (0.1, 40.37, 10, 4037)):
        flight.rangefinder.on(5, min_m=min_m, max_m=max_m, orientation=mav.MAV_SENSOR_ROTATION_NONE)

        maps = fused.settled()
        for field, expected_cm in (("min_distance", nearest_cm), ("max_distance", farthest_cm)):
            error_cm = np.abs(maps[field].astype(int) - expected_cm).max()
            measure(f"{field} error with a {max_m} m rangefinder", error_cm, "cm", high=ROUNDING_CM)


@requirement("OBST-MAP-CLEAR", "A clear sector does not become an obstacle when a sensor of longer range joins")
def test_clear_beside_a_longer_range(fused, flight, measure):
    ahead = [0, 1, 2]
    fused.scan(dict.fromkeys(ahead, CLEAR_CM))
    flight.rangefinder.on(5, max_m=40, orientation=mav.MAV_SENSOR_ROTATION_YAW_180)

    maps = fused.settled()

    # The map may call them clear, by its own max_distance, or unknown.
    nearest_cm, reach_cm = maps["distances"][:, ahead].min(axis=1), maps["max_distance"]
    measure("max_distance", reach_cm.min(), "cm", near=4000, within=ROUNDING_CM)
    found = f"it has {nearest_cm.min()} cm, within its max_distance of {reach_cm.max()} cm"
    measure.that("no obstacle where the scan is clear", (nearest_cm > reach_cm).all(), found)


@requirement("OBST-MAP-STALE", "A sector that no sensor reports any more goes back to UINT16_MAX")
def test_stale_sectors_are_forgotten(fused, flight, vehicle, measure):
    sent = [
        *fused.scan({0: 500, 15: CLEAR_CM, 20: 700, fused.sectors - 1: 900}, increment_deg=fused.sector_deg),
        fused.range(4, bearing_deg=180),
    ]
    fused.compare("before", sent)

    flight.rangefinder.off()
    left_cm = fused.scan_on_grid({20: 700})

    forgotten = fused.topic.wait_for(distances=left_cm, within_s=3)
    measure("time to forget", forgotten.after_s, "s", low=SHORTEST_LIFE_S, high=STALE_S)
    fused.topic.expect(distances=left_cm, for_s=WATCH_S)

    # With no input the map's timestamp stands still, so no wait can go by it.
    flight.scan.off()
    vehicle.wait(for_s=STALE_S)
    known = np.count_nonzero(np.array(fused.topic.latest().distances) != UNKNOWN_CM)
    measure("sectors known after every sensor fell silent", known, near=0)
