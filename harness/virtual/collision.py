"""Collision prevention's map of obstacles around the body. The model does not brake for them."""

import math
from typing import NamedTuple

from harness.link.dialect import mav
from harness.virtual.board import Board, Module
from harness.virtual.bus import Sample
from harness.virtual.faults import fault
from harness.virtual.receiver import UNKNOWN_CM
from harness.virtual.state import FlightMode, flight_mode, is_armed

READS_PAST_SCAN = fault("fused-map-reads-past-scan", "A fine body-frame scan is read beyond its 72 sectors")

_SECTORS = 72
_SECTOR_DEG = 360 / _SECTORS
_TOUCHING = 1e-4  # Of a sector: spans that only share an edge, give or take rounding, do not overlap.
_STALE_S = 0.5
_ACCELERATION_BASED = 4  # The only MPC_POS_MODE that has collision prevention.
_STRAY_MEMORY = (0, 5, 43, 32590)  # What PX4 was seen to find behind the array.
_YAW_ORIENTATIONS = 8  # MAV_SENSOR_ORIENTATION starts with yaw in steps of 45 degrees.


class _Reading(NamedTuple):
    distance_cm: int
    reach_cm: int
    timestamp: int

    @property
    def clear(self) -> bool:
        return self.distance_cm > self.reach_cm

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
        self._readings: dict[int, _Reading] = {}
        self._min_cm, self._max_cm, self._newest_us = UNKNOWN_CM, 0, 0
        self.bus.subscribe("obstacle_distance", self._take_scan)
        self.bus.subscribe("distance_sensor", self._take_range)
        self.clock.every(20_000, self._publish)

    @property
    def _active(self) -> bool:
        enabled = self.params["CP_DIST"] > 0 and self.params["MPC_POS_MODE"] == _ACCELERATION_BASED
        return enabled and is_armed(self.bus) and flight_mode(self.bus) is FlightMode.POSITION

    def _take_scan(self, scan: Sample) -> None:
        increment_deg, offset_deg, distances = scan["increment"], scan["angle_offset"], scan["distances"]
        if not (self._active and increment_deg > 0 and math.isfinite(increment_deg + offset_deg)):
            return
        per_turn = math.ceil(360 / increment_deg)
        if scan["frame"] in (mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_LOCAL_NED):
            offset_deg -= math.degrees(self.bus.latest("vehicle_local_position")["heading"])
        elif scan["frame"] != mav.MAV_FRAME_BODY_FRD:
            self.announce(f"Obstacle message received in unsupported frame {scan['frame']}", mav.MAV_SEVERITY_CRITICAL)
            return
        elif READS_PAST_SCAN in self.faults:
            distances = [*distances, *(stray for stray in _STRAY_MEMORY for _ in range(_SECTORS))]
        nearest: dict[int, int] = {}
        for index, distance_cm in enumerate(distances[:per_turn]):
            if distance_cm != UNKNOWN_CM:
                for sector in _sectors_under(offset_deg + index * increment_deg, increment_deg):
                    nearest[sector] = min(distance_cm, nearest.get(sector, UNKNOWN_CM))
        self._enter(nearest, scan["min_distance"], scan["max_distance"])

    def _take_range(self, sample: Sample) -> None:
        if not self._active or sample["orientation"] >= _YAW_ORIENTATIONS:
            return
        distance_cm, min_cm, max_cm = (round(sample[f"{name}_distance"] * 100) for name in ("current", "min", "max"))
        width_deg = math.degrees(sample["h_fov"]) if sample["h_fov"] > 0 else 0.0
        sectors = _sectors_under(sample["orientation"] * 360 / _YAW_ORIENTATIONS, width_deg)
        self._enter(dict.fromkeys(sectors if distance_cm > min_cm else [], distance_cm), min_cm, max_cm)

    def _enter(self, distances_cm: dict[int, int], min_cm: int, max_cm: int) -> None:
        self._min_cm, self._max_cm = min(self._min_cm, min_cm), max(self._max_cm, max_cm)
        self._newest_us = self.clock.now_us
        for sector, distance_cm in distances_cm.items():
            reading = _Reading(distance_cm, max_cm, self._newest_us)
            if reading.replaces(self._readings.get(sector, reading)):
                self._readings[sector] = reading

    def _publish(self) -> None:
        if not self._active:
            return
        distances = [UNKNOWN_CM] * _SECTORS
        for sector, reading in list(self._readings.items()):
            if self.clock.since_s(reading.timestamp) > _STALE_S:
                del self._readings[sector]
            elif reading.clear and reading.distance_cm not in self._strays:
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

    @property
    def _strays(self) -> tuple[int, ...]:
        return _STRAY_MEMORY if READS_PAST_SCAN in self.faults else ()
