"""The fused obstacle map, compared by geometry with what was sent."""

from typing import NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mav

from px4hil import FirmwareError

SECTORS = 72
UNKNOWN_CM = 65535
FRAMES = {"global": mav.MAV_FRAME_GLOBAL, "local": mav.MAV_FRAME_LOCAL_NED, "body": mav.MAV_FRAME_BODY_FRD}
INCREMENTS_DEG = (0.5, 0.7, 1, 2.5, 3.3, 4.9, 5, 5.1, 6, 7, 10, 11.25, 13, 22.5, 28, 30)
OFFSETS_DEG = (-725, -360, -270, -182.5, -180, -36, -0.1, 2.5, 90, 179.9, 180, 181, 359.9, 360, 361, 1000)
MAP_SECTORS_DEG = [360 / sectors for sectors in range(4, SECTORS + 1) if 360 % sectors == 0]

MAX_CM = 2000
CLEAR_CM = MAX_CM + 1
COLLISION_PREVENTION = {"CP_DIST": 0.5, "MPC_POS_MODE": 4}
# Up to v1.15 collision prevention is only in this other kind of Position mode. There it forgets old readings only while
# the sticks ask for motion, which this much beyond their dead zone does, at 2 cm/s.
DIRECT_VELOCITY, CREEP = 0, 0.105

# Scans that were sent before a change are still on their way for this long, on a slow link.
IN_TRANSIT_S = 0.1
# Then come a scan's period and a cycle of the flight task.
INTAKE_S = IN_TRANSIT_S + 0.1
# A sector lasts 0.5 s after its last input.
STALE_S = 0.5 + INTAKE_S
# Three scans, since the logger may skip one.
WATCH_S = 0.15
# The rule OBST-FUSED withholds its verdict for 1.5 s around a skipped scan, so this long always gives it one.
PROOF_S = 1.6
# The logger takes up to a second to find a topic that is published for the first time.
FIRST_SAMPLE_S = 2
# Angles of up to 1000° in float32.
ROUNDING_DEG = 0.01
# The map takes its heading from the attitude, which is filtered a little differently from the local position.
HEADING_DEG = 0.5
# A vehicle that has just turned overshoots by 4°. With much more, bearings would be too vague to prove anything.
SWING_DEG = 10
# A turn has all but ended at this rate, and with centred sticks it does so well within this time.
STEADY_DEG_S, TURN_S = 3, 5
# A rangefinder's reading is projected on the horizon, and a hovering vehicle tilts by up to 5°.
TILT_SHARE = 0.004

# A failure points at the field that was read last.
_JUDGED_FIELDS = ("timestamp", "increment", "angle_offset", "min_distance", "max_distance", "distances")


class Sighting(NamedTuple):
    """What one sector of one sensor reported."""

    bearing_deg: float
    """Of its middle, clockwise from the vehicle's nose, or from north."""
    width_deg: float
    distance_cm: float
    north_aligned: bool = False
    slack_deg: float = ROUNDING_DEG
    slack_cm: float = 0

    def __str__(self):
        return f"{self.distance_cm:g} cm at {self.bearing_deg % 360:.1f}°"


class FusedMap:
    """Sends obstacles to a vehicle that hovers in Position mode, and judges what its map makes of them."""

    def __init__(self, flight, vehicle, capture, measure):
        self._flight, self._measure = flight, measure
        self._position = capture("vehicle_local_position")
        self.topic = capture("obstacle_distance_fused")
        self._judged: list[Sighting] = []
        # The first scan comes before the mode, or collision prevention would give up for want of data.
        flight.scan.on({}, max_cm=MAX_CM)
        capture("obstacle_distance").wait_for(within_s=FIRST_SAMPLE_S)
        flight.position_mode()
        if not self._appears():
            vehicle.set_parameters(MPC_POS_MODE=DIRECT_VELOCITY)
            flight.sticks.on(forward=CREEP)
        self.sector_deg = self.topic.wait_for(within_s=2 * FIRST_SAMPLE_S).increment
        if self.sector_deg not in MAP_SECTORS_DEG:
            raise FirmwareError(f"the map's increment is {self.sector_deg:g}°, which is no whole part of a turn")
        self.sectors = round(360 / self.sector_deg)

    def _appears(self):
        for _ in range(round(FIRST_SAMPLE_S / WATCH_S)):
            if self.topic.latest():
                return True
            self._position.record(for_s=WATCH_S)
        return False

    def scan_on_grid(self, sectors_cm):
        """Send a scan with the map's own sectors, and give the distances that the map must then have."""
        return self._flight.scan.on(sectors_cm, increment_deg=self.sector_deg)

    def steady_heading_deg(self):
        """Wait for the end of any turn, and give the heading."""
        for _ in range(round(TURN_S / WATCH_S)):
            headings_deg = np.degrees(np.unwrap(self._position.record(for_s=WATCH_S)["heading"]))
            if np.ptp(headings_deg) < STEADY_DEG_S * WATCH_S:
                return float(headings_deg[-1])
        raise FirmwareError(f"the vehicle still turned after {TURN_S:g} s in Position mode with centred sticks")

    def scan(
        self,
        sectors_cm,
        frame="body",
        increment_deg=5,
        offset_deg=0,
        max_cm=MAX_CM,
    ):
        """Send a scan, and give what its sectors say."""
        self._flight.scan.on(
            sectors_cm, frame=FRAMES[frame], increment_deg=increment_deg, offset_deg=offset_deg, max_cm=max_cm
        )
        return [
            Sighting(offset_deg + sector * increment_deg, increment_deg, distance_cm, north_aligned=frame != "body")
            for sector, distance_cm in sectors_cm.items()
        ]

    def range(self, distance_m, bearing_deg, field_of_view_deg=0):
        """Send a level rangefinder's reading. It reaches 12 m, and can face any multiple of 45°."""
        self._flight.rangefinder.on(distance_m, orientation=bearing_deg // 45, field_of_view_deg=field_of_view_deg)
        return Sighting(bearing_deg, field_of_view_deg, 100 * distance_m, slack_cm=1 + 100 * distance_m * TILT_SHARE)

    def settled(self, for_s=WATCH_S):
        """The maps from when the latest stimulus must show.

        A map is dated by its newest input, so a fixed stretch of time would be empty if the host paused its scans.
        """
        start_us = self.topic.wait_for(within_s=FIRST_SAMPLE_S).timestamp + INTAKE_S * 1e6
        self.topic.wait_for(
            lambda rows: rows["timestamp"] >= start_us + for_s * 1e6, "later inputs", within_s=for_s + FIRST_SAMPLE_S
        )
        maps = self.topic.history()
        late = maps["timestamp"] >= start_us
        return {field: maps[field][late] for field in _JUDGED_FIELDS}

    def compare(self, name, sent, for_s=WATCH_S):
        """Every obstacle that was sent is at its bearing, and nothing is anywhere else.

        Distances from earlier comparisons may linger, so a sweep that gives each step its own need not wait for them.
        """
        maps = self.settled(for_s)
        if any(each.north_aligned for each in sent):
            sent = self._from_the_nose(name, maps, sent)
        lost = [str(each) for each in sent if each.distance_cm != CLEAR_CM and not _is_shown(maps, each)]
        self._measure.that(f"every obstacle at its bearing ({name})", not lost, f"{self._name} lacks {_some(lost)}")
        self.measure_strays(name, maps, sent)

    def measure_strays(self, name, maps, sent):
        """Each known sector repeats a body-frame sighting that touches it."""
        explained = maps["distances"] == UNKNOWN_CM
        for each in self._judged:
            if all(each.distance_cm != new.distance_cm for new in sent):
                explained |= _repeated(maps, each)
        for each in sent:
            explained |= _touched(maps, each) & _repeated(maps, each)
        self._judged += sent
        bearings_deg = _bearings_deg(maps)
        found = zip(bearings_deg[~explained].tolist(), maps["distances"][~explained].tolist(), strict=True)
        strays = [f"{distance_cm} cm at {bearing_deg:g}°" for bearing_deg, distance_cm in sorted(set(found))]
        self._measure.that(f"nothing that was not sent ({name})", not strays, f"{self._name} has {_some(strays)}")

    @property
    def _name(self):
        return f"the map of {self.sector_deg:g}° sectors"

    def _from_the_nose(self, name, maps, sent):
        """Turn the sightings by any heading that the vehicle had while they can have entered these maps."""
        position = self._position.history()
        recent = position["timestamp"] >= int(maps["timestamp"][0]) - (INTAKE_S + IN_TRANSIT_S) * 1e6
        headings_deg = np.degrees(np.unwrap(position["heading"][recent]))
        swing_deg = float(np.ptp(headings_deg))
        self._measure(f"swing of the heading ({name})", swing_deg, "°", high=SWING_DEG)
        middle_deg, slack_deg = float(headings_deg.min()) + swing_deg / 2, HEADING_DEG + swing_deg / 2
        return [
            each._replace(bearing_deg=each.bearing_deg - middle_deg, north_aligned=False, slack_deg=slack_deg)
            if each.north_aligned
            else each
            for each in sent
        ]


def map_in_hover(flight, vehicle, capture, measure):
    """The body of a fixture, for the tests that need no particular heading."""
    flight.hover()
    return FusedMap(flight, vehicle, capture, measure)


def _bearings_deg(maps):
    """NaN for the elements that a map of wide sectors has left over after one turn."""
    turned_deg = maps["increment"][:, None] * np.arange(SECTORS)
    return maps["angle_offset"][:, None] + np.where(turned_deg < 360, turned_deg, np.nan)


def _aside_deg(maps, sighting):
    return np.abs((_bearings_deg(maps).astype(float) - sighting.bearing_deg + 180) % 360 - 180)


def _touched(maps, sighting):
    reach_deg = (sighting.width_deg + maps["increment"][:, None]) / 2 + sighting.slack_deg
    return _aside_deg(maps, sighting) <= reach_deg


def _covered(maps, sighting):
    reach_deg = (sighting.width_deg - maps["increment"][:, None]) / 2 - sighting.slack_deg
    return _aside_deg(maps, sighting) <= reach_deg + 2 * ROUNDING_DEG


def _repeated(maps, sighting):
    error_cm = np.abs(maps["distances"].astype(float) - sighting.distance_cm)
    return error_cm <= sighting.slack_cm


def _is_shown(maps, sighting):
    """Each map has it in all the sectors that it covers whole, and in at least one of those that it touches.

    The spec does not say who gets a sector that two sightings share, so no more than that can be asked.
    """
    repeated = _repeated(maps, sighting)
    return bool(repeated[_covered(maps, sighting)].all() and (repeated & _touched(maps, sighting)).any(axis=1).all())


def _some(items):
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
