"""Obstacles: the fused map puts each sector of a scan at its bearing."""

import math

import pytest
from pymavlink.dialects.v20 import common as mav

from px4hil import causes, parameters, requirement

from .checks import (
    CLEAR_CM,
    COLLISION_PREVENTION,
    FRAMES,
    INCREMENTS_DEG,
    OFFSETS_DEG,
    PROOF_S,
    SECTORS,
    SWING_DEG,
    UNKNOWN_CM,
    FusedMap,
    map_in_hover,
)

pytestmark = parameters(**COLLISION_PREVENTION)
fused = pytest.fixture(map_in_hover, name="fused")

# No mirror image or rotation of these is like them, and both ends of the array are in use.
LANDMARKS_CM = {0: 410, 7: 520, 25: 630, 46: 740, 68: 850, 71: 960}
ALL_CLEAR_CM = dict.fromkeys(range(SECTORS), CLEAR_CM)


@requirement("OBST-MAP-HEADING", "North-aligned scans are turned by the heading, and body-frame scans are not")
@pytest.mark.parametrize("heading_deg", [38, -104])
def test_frames_at_a_heading(flight, vehicle, capture, measure, heading_deg):
    flight.hover()
    flight.go_to(flight.here(), heading_deg)
    fused = FusedMap(flight, vehicle, capture, measure)
    turned_deg = (fused.steady_heading_deg() - heading_deg + 180) % 360 - 180
    measure("heading less the one asked for", turned_deg, "°", near=0, within=SWING_DEG)

    for frame, offset_deg in zip(FRAMES, (0, -50, 20), strict=True):
        # Other distances for each frame, so that none can pass on what the one before left.
        sectors_cm = {sector: distance_cm + offset_deg for sector, distance_cm in LANDMARKS_CM.items()}
        fused.compare(frame, fused.scan(sectors_cm, frame, offset_deg=offset_deg))


@requirement("OBST-MAP-OFFSET", "A scan is turned clockwise by its offset, of either sign and any size")
def test_offsets(fused):
    for step, offset_deg in enumerate(OFFSETS_DEG):
        sectors_cm = {sector: distance_cm + step for sector, distance_cm in LANDMARKS_CM.items()}
        fused.compare(f"offset {offset_deg:g}°", fused.scan(sectors_cm, offset_deg=offset_deg))


@requirement("OBST-MAP-INCREMENT", "Sectors of 0.5° to 30° are placed by their width")
def test_increments(fused):
    # Fine body-frame scans, the nose and the end of an uneven turn each have a test of their own below.
    heading_deg = fused.steady_heading_deg()
    for step, increment_deg in enumerate(INCREMENTS_DEG):
        last = min(SECTORS - 1, math.floor(300 / increment_deg))
        sectors_cm = {0: 400 + step, last // 3: 600 + step, last: 800 + step}
        if increment_deg < 5 or step % 3 == 0:
            sent = fused.scan(sectors_cm, "local", increment_deg, offset_deg=heading_deg + 31)
        else:
            sent = fused.scan(sectors_cm, "body", increment_deg, offset_deg=31)
        fused.compare(f"{increment_deg:g}° steps", sent)


@requirement("OBST-MAP-FINE", "A scan whose 72 sectors cover less than a turn leaves the rest of the map unknown")
def test_fine_body_frame_scan(fused, measure):
    # With this reach every number is a distance, so whatever lies behind the array always breaks the same rule.
    sent = fused.scan(dict.fromkeys(range(SECTORS), 1500), increment_deg=1, offset_deg=-36, max_cm=UNKNOWN_CM - 1)

    maps = fused.settled(PROOF_S)

    measure("maps without the wall ahead", (maps["distances"][:, 0] != 1500).sum(), near=0)
    fused.measure_strays("1° steps", maps, sent)


@requirement("OBST-MAP-NOSE", "A sector that straddles the nose is mapped on both sides of it")
def test_sector_across_the_nose(fused):
    fused.compare("335° to 5°", fused.scan({0: 500}, increment_deg=30, offset_deg=-10))


@requirement("OBST-MAP-UNEVEN", "The last sectors of a scan whose increment does not divide 360° keep their bearings")
def test_end_of_an_uneven_turn(fused):
    fused.compare("28° steps", fused.scan({11: 500, 12: 900}, increment_deg=28, offset_deg=100), PROOF_S)


@requirement("OBST-MAP-NEIGHBOURS", "An obstacle is not erased by the clear sectors beside it")
def test_obstacle_between_clear_sectors(fused):
    fused.compare("a pole at 92°", fused.scan(ALL_CLEAR_CM | {0: 300}, offset_deg=92))


@requirement("OBST-MAP-UNPLACED", "A scan that does not say where its sectors lie adds nothing to the map")
@causes("OBST-INCREMENT", topic="obstacle_distance")
@causes("OBST-OFFSET", topic="obstacle_distance")
@causes("OBST-FRAME", topic="obstacle_distance")
def test_scans_without_bearings(fused, flight):
    # The rangefinder shows that the map lives on.
    behind = fused.range(6, bearing_deg=180)
    useless = {
        "increment 0": {"increment_deg": 0},
        "increment NaN": {"increment_deg": math.nan},
        "negative increment": {"increment_deg": -5},
        "offset NaN": {"offset_deg": math.nan},
        "infinite offset": {"offset_deg": math.inf},
        "undefined frame": {"frame": mav.MAV_FRAME_MISSION},
    }
    for name, fault in useless.items():
        flight.scan.on(LANDMARKS_CM, **fault)
        fused.compare(name, [behind])
