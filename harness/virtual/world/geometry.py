"""Angles, frames and the flat-earth projection, which is good to a centimetre over the few hundred metres of a test."""

import math
from typing import NamedTuple

Vector = tuple[float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
GRAVITY_M_S2 = 9.80665
_METRES_PER_DEGREE = math.radians(6_371_000)


class Place(NamedTuple):
    lat: float
    lon: float
    alt: float

    def moved(self, north_m: float, east_m: float, down_m: float) -> "Place":
        return Place(
            self.lat + north_m / _METRES_PER_DEGREE,
            (self.lon + east_m / self._metres_per_degree_east + 180) % 360 - 180,
            self.alt - down_m,
        )

    def offset_to(self, other: "Place") -> Vector:
        """North, east and down from here to there."""
        return (
            (other.lat - self.lat) * _METRES_PER_DEGREE,
            ((other.lon - self.lon + 180) % 360 - 180) * self._metres_per_degree_east,
            self.alt - other.alt,
        )

    @property
    def _metres_per_degree_east(self) -> float:
        return _METRES_PER_DEGREE * math.cos(math.radians(self.lat))


NOWHERE = Place(math.nan, math.nan, math.nan)


def wrap_pi(angle_rad: float) -> float:
    """Into [-pi, pi). An angle that is not finite becomes NaN."""
    return (angle_rad + math.pi) % math.tau - math.pi


def clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def turn(x: float, y: float, angle_rad: float) -> tuple[float, float]:
    """Rotate from the first axis towards the second."""
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * x - sin * y, sin * x + cos * y


def to_earth(body: Vector, attitude_rad: Vector) -> Vector:
    x, y, z = body
    y, z = turn(y, z, attitude_rad[0])
    z, x = turn(z, x, attitude_rad[1])
    x, y = turn(x, y, attitude_rad[2])
    return x, y, z


def to_body(earth: Vector, attitude_rad: Vector) -> Vector:
    x, y, z = earth
    x, y = turn(x, y, -attitude_rad[2])
    z, x = turn(z, x, -attitude_rad[1])
    y, z = turn(y, z, -attitude_rad[0])
    return x, y, z


def quaternion(attitude_rad: Vector) -> tuple[float, float, float, float]:
    cr, cp, cy = (math.cos(angle / 2) for angle in attitude_rad)
    sr, sp, sy = (math.sin(angle / 2) for angle in attitude_rad)
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )
