"""Collision prevention's map of obstacles around the body. The model does not brake for them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from px4hil.link.dialect import mav
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.mavlink.receiver import UNKNOWN_CM
from px4hil.virtual.firmware.platform.bus import Sample
from px4hil.virtual.firmware.platform.module import Board, Module
from px4hil.virtual.firmware.platform.state import FlightMode, flight_mode, is_armed
from px4hil.virtual.world.geometry import clamp

READS_PAST_SCAN = fault("fused-map-reads-past-scan", "A fine body-frame scan is read beyond its 72 sectors")
CUT_AT_NOSE = fault("fused-map-cut-at-nose", "A sector that straddles the nose is mapped only to the right of it")
UNEVEN_TURN = fault("fused-map-uneven-turn", "The last sector of an uneven turn is mapped onto the first")
LAST_SECTOR_WINS = fault("fused-map-last-sector-wins", "Of a scan's sectors that share one of the map's, the last wins")
CLEAR_COPIED = fault("fused-map-clear-copied", "A clear sector keeps its own sensor's max_distance + 1 in the map")
HEADING_ADDED = fault("fused-map-heading-added", "A north-aligned scan is turned by the heading the wrong way")
OFFSET_CLAMPED = fault("fused-map-offset-clamped", "angle_offset is clamped to ±180° instead of wrapped")
INCREMENT_ROUNDED = fault("fused-map-increment-rounded", "A scan's increment is rounded up to whole degrees")
ANY_FRAME = fault("fused-map-any-frame", "A scan in an undefined frame is taken for a body-frame one")
ZERO_IGNORED = fault("fused-map-zero-ignored", "An obstacle that touches the sensor is taken as unknown")
RANGEFINDER_MIRRORED = fault("fused-map-rangefinder-mirrored", "A rangefinder's orientation is counted anticlockwise")
VERTICAL_RANGEFINDER = fault("fused-map-vertical-rangefinder", "A rangefinder that faces up or down is mapped too")
CLEAR_WINS = fault("fused-map-clear-wins", "A sensor that sees nothing erases another sensor's obstacle")
RANGE_OF_NEWEST = fault("fused-map-range-of-newest", "The map's min_distance is that of its newest input")
NEVER_STALE = fault("fused-map-never-stale", "The map keeps sectors that no sensor reports any more")

_SECTORS = 72
_SECTOR_DEG = 360 / _SECTORS
_TOUCHING = 1e-4  # Of a sector: spans that only share an edge, give or take rounding, do not overlap.
_STALE_S = 0.5
_ACCELERATION_BASED = 4  # The only MPC_POS_MODE that has collision prevention.
_STRAY_MEMORY = (0, 5, 43, 32590)  # What PX4 was seen to find behind the array.
_NORTH_ALIGNED = (mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_LOCAL_NED)
_YAW_ORIENTATIONS = 8  # MAV_SENSOR_ORIENTATION starts with yaw in steps of 45 degrees.


class _Reading(NamedTuple):
    distance_cm: int
    reach_cm: int
    timestamp: int

    @property
    def clear(self) -> bool:
        return self.distance_cm == self.reach_cm + 1

    def replaces(self, old: "_Reading") -> bool:
        """A sensor updates its own readings. Otherwise an obstacle beats none, and the shorter-range sensor's wins."""
        if self.reach_cm == old.reach_cm:
            return True
        if self.clear:
            return old.clear and self.reach_cm > old.reach_cm
        return old.clear or self.reach_cm < old.reach_cm


def _sectors_under(centre_deg: float, width_deg: float) -> list[int]:
    centre, half = centre_deg % 360 / _SECTOR_DEG + 0.5, min(width_deg, 360) / _SECTOR_DEG / 2
    first = math.floor(centre - half + _TOUCHING)
    return [sector % _SECTORS for sector in range(first, max(first + 1, math.ceil(centre + half - _TOUCHING)))]


class CollisionMap(Module):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._forget()
        self.bus.subscribe("obstacle_distance", self._take_scan)
        self.bus.subscribe("distance_sensor", self._take_range)
        self.clock.every(20_000, self._publish)

    def _forget(self) -> None:
        self._readings: dict[int, _Reading] = {}
        self._min_cm, self._max_cm, self._newest_us = UNKNOWN_CM, 0, 0

    @property
    def _active(self) -> bool:
        enabled = self.params["CP_DIST"] > 0 and self.params["MPC_POS_MODE"] == _ACCELERATION_BASED
        return enabled and is_armed(self.bus) and flight_mode(self.bus) is FlightMode.POSITION

    def _take_scan(self, scan: Sample) -> None:
        if not (self._active and scan["increment"] > 0 and math.isfinite(scan["increment"] + scan["angle_offset"])):
            return
        if scan["frame"] not in (*_NORTH_ALIGNED, mav.MAV_FRAME_BODY_FRD) and ANY_FRAME not in self.faults:
            self.announce(f"Obstacle message received in unsupported frame {scan['frame']}", mav.MAV_SEVERITY_CRITICAL)
            return
        nearest: dict[int, int] = {}
        for sector, distance_cm in self._placed(scan):
            rival_cm = UNKNOWN_CM if LAST_SECTOR_WINS in self.faults else nearest.get(sector, UNKNOWN_CM)
            nearest[sector] = min(distance_cm, rival_cm)
        self._enter(nearest, scan["min_distance"], scan["max_distance"])

    def _placed(self, scan: Sample) -> Iterator[tuple[int, int]]:
        """Each known distance in the first turn of a scan, with each sector of the map that it touches."""
        faults, distances, first_deg = self.faults, scan["distances"], self._first_bearing_deg(scan)
        width_deg = math.ceil(scan["increment"]) if INCREMENT_ROUNDED in faults else scan["increment"]
        if READS_PAST_SCAN in faults and scan["frame"] == mav.MAV_FRAME_BODY_FRD:
            distances = [*distances, *(stray for stray in _STRAY_MEMORY for _ in range(_SECTORS))]
        for index, distance_cm in enumerate(distances[: math.ceil(360 / width_deg)]):
            if distance_cm == UNKNOWN_CM or (distance_cm == 0 and ZERO_IGNORED in faults):
                continue
            wraps = UNEVEN_TURN in faults and index == 360 // width_deg
            sectors = _sectors_under(first_deg + (0 if wraps else index * width_deg), width_deg)
            if CUT_AT_NOSE in faults and 0 in sectors:
                sectors = sectors[sectors.index(0) :]
            yield from ((sector, distance_cm) for sector in sectors)

    def _first_bearing_deg(self, scan: Sample) -> float:
        offset_deg: float = clamp(scan["angle_offset"], 180) if OFFSET_CLAMPED in self.faults else scan["angle_offset"]
        if scan["frame"] not in _NORTH_ALIGNED:
            return offset_deg
        heading_deg = math.degrees(self.bus.latest("vehicle_local_position")["heading"])
        return offset_deg + heading_deg if HEADING_ADDED in self.faults else offset_deg - heading_deg

    def _take_range(self, sample: Sample) -> None:
        level = sample["orientation"] < _YAW_ORIENTATIONS
        if not (self._active and (level or VERTICAL_RANGEFINDER in self.faults)):
            return
        distance_cm, min_cm, max_cm = (round(sample[f"{name}_distance"] * 100) for name in ("current", "min", "max"))
        bearing_deg = sample["orientation"] * 360 / _YAW_ORIENTATIONS if level else 0
        width_deg = math.degrees(sample["h_fov"]) if sample["h_fov"] > 0 else 0.0
        sectors = _sectors_under(-bearing_deg if RANGEFINDER_MIRRORED in self.faults else bearing_deg, width_deg)
        self._enter(
            dict.fromkeys(sectors if distance_cm > min_cm else [], min(distance_cm, max_cm + 1)), min_cm, max_cm
        )

    def _enter(self, distances_cm: dict[int, int], min_cm: int, max_cm: int) -> None:
        self._min_cm = min_cm if RANGE_OF_NEWEST in self.faults else min(self._min_cm, min_cm)
        self._max_cm = max(self._max_cm, max_cm)
        self._newest_us = self.clock.now_us
        for sector, distance_cm in distances_cm.items():
            reading = _Reading(distance_cm, max_cm, self._newest_us)
            if reading.replaces(self._readings.get(sector, reading)) or (reading.clear and CLEAR_WINS in self.faults):
                self._readings[sector] = reading

    def _publish(self) -> None:
        if not self._active:
            # As in PX4, where the map belongs to the flight task of Position mode.
            self._forget()
            return
        distances = [UNKNOWN_CM] * _SECTORS
        for sector, reading in list(self._readings.items()):
            if self.clock.since_s(reading.timestamp) > _STALE_S and NEVER_STALE not in self.faults:
                del self._readings[sector]
            elif reading.clear and CLEAR_COPIED not in self.faults:
                distances[sector] = min(self._max_cm + 1, UNKNOWN_CM)
            else:
                distances[sector] = reading.distance_cm
        fused = {
            "timestamp": self._newest_us,  # As in PX4, that of the newest input: it repeats, and is 0 before the first.
            "frame": mav.MAV_FRAME_BODY_FRD,
            "increment": _SECTOR_DEG,
            "distances": distances,
            "min_distance": self._min_cm,
            "max_distance": self._max_cm,
        }
        self.bus.publish("obstacle_distance_fused", fused)
