"""The scripted path along which a disarmed vehicle is carried. Every fed sensor reads from it, so they agree."""

import math
from collections.abc import Callable
from typing import NamedTuple

Vector = tuple[float, float, float]

GRAVITY_M_S2 = 9.80665


class Pose(NamedTuple):
    position_m: Vector
    """North, east and down from where the test began."""
    velocity_m_s: Vector
    acceleration_m_s2: Vector
    angles_rad: Vector
    """Roll, pitch and heading."""
    rates_rad_s: Vector
    """About the body's forward, right and down axes."""
    moving: bool

    def to_body(self, north_east_down: Vector) -> Vector:
        (roll, pitch, heading), (north, east, down) = self.angles_rad, north_east_down
        ahead, right = _turn(north, east, heading)
        down, ahead = _turn(down, ahead, pitch)
        right, down = _turn(right, down, roll)
        return ahead, right, down


def _turn(first: float, second: float, angle_rad: float) -> tuple[float, float]:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * first + sin * second, cos * second - sin * first


class _Ramp(NamedTuple):
    """Three coordinates going from rest to rest along a minimum-jerk curve, so that acceleration never jumps."""

    start: Vector = (0.0, 0.0, 0.0)
    change: Vector = (0.0, 0.0, 0.0)
    start_us: int = 0
    duration_s: float = 0.0

    @property
    def end_us(self) -> float:
        return self.start_us + self.duration_s * 1e6

    def at(self, time_us: int) -> tuple[Vector, Vector, Vector]:
        share, rate, acceleration = float(time_us >= self.end_us), 0.0, 0.0
        if self.start_us < time_us < self.end_us:
            t = (time_us - self.start_us) / 1e6 / self.duration_s
            share = t**3 * (10 - 15 * t + 6 * t**2)
            rate = 30 * (t * (1 - t)) ** 2 / self.duration_s
            acceleration = 60 * t * (1 - t) * (1 - 2 * t) / self.duration_s**2
        (x, y, z), (dx, dy, dz) = self.start, self.change
        return (
            (x + share * dx, y + share * dy, z + share * dz),
            (rate * dx, rate * dy, rate * dz),
            (acceleration * dx, acceleration * dy, acceleration * dz),
        )


class Body:
    """Starts level, facing north and at rest. `move` and `turn` return at once; the test then waits."""

    def __init__(self, announce: Callable[[str], int]) -> None:
        self._announce = announce
        self._position = self._attitude = _Ramp()
        self._at_rest: Pose | None = None

    def face(self, heading_deg: float) -> None:
        """Have been level and facing this way all along."""
        self._attitude, self._at_rest = _Ramp((0, 0, math.radians(heading_deg))), None

    def move(self, north_m: float = 0, east_m: float = 0, down_m: float = 0, *, over_s: float) -> None:
        text = f"carried {north_m:g} m north, {east_m:g} m east and {down_m:g} m down over {over_s:g} s"
        self._position = self._follow(self._position, (north_m, east_m, down_m), over_s, text)
        self._at_rest = None

    def turn(self, roll_deg: float = 0, pitch_deg: float = 0, heading_deg: float = 0, *, over_s: float) -> None:
        text = f"turned by {roll_deg:g}° roll, {pitch_deg:g}° pitch and {heading_deg:g}° heading over {over_s:g} s"
        change = (math.radians(roll_deg), math.radians(pitch_deg), math.radians(heading_deg))
        self._attitude = self._follow(self._attitude, change, over_s, text)
        self._at_rest = None

    def pose(self, time_us: int) -> Pose:
        """The truth at any firmware time since the start of the latest move and turn."""
        position, attitude = self._position, self._attitude
        moving = time_us < max(position.end_us, attitude.end_us)
        if not moving and (pose := self._at_rest):
            return pose
        angles, (roll_rate, pitch_rate, heading_rate), _ = attitude.at(time_us)
        upright_rate = heading_rate * math.cos(angles[1])
        rates = (roll_rate - heading_rate * math.sin(angles[1]), *_turn(pitch_rate, upright_rate, angles[0]))
        pose = Pose(*position.at(time_us), angles, rates, moving)
        if not moving:
            self._at_rest = pose
        return pose

    def _follow(self, last: _Ramp, change: Vector, over_s: float, text: str) -> _Ramp:
        if over_s <= 0:
            raise ValueError("a motion takes time: over_s must be above 0")
        now_us = self._announce(text)
        if now_us < last.end_us:
            raise ValueError("the previous motion of this kind has not ended; wait for it first")
        return _Ramp(last.at(now_us)[0], change, now_us, over_s)
