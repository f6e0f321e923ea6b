"""Where on the vehicle a sensor sits, and so what it sees of the vehicle's motion."""

import math
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from px4hil.rig.body import Body, Pose, Vector

# Over which the acceleration of a lever's end is taken from its velocity.
_DIFFERENCE_US = 1000


class Mounting(NamedTuple):
    angles_rad: Vector
    """The roll, pitch and yaw of the sensor's axes against the body's."""
    lever_m: Vector
    """Forward, right and down."""

    def pose(self, body: Body, time_us: int) -> Pose:
        pose = body.pose(time_us)
        to_earth, to_body = _rotation(pose.angles_rad), _rotation(self.angles_rad)
        swing_m_s = self._swing_m_s(pose)
        swing_m_s2 = (self._swing_m_s(body.pose(time_us + _DIFFERENCE_US)) - swing_m_s) * 1e6 / _DIFFERENCE_US
        return Pose(
            _vector(pose.position_m + to_earth @ self.lever_m),
            _vector(pose.velocity_m_s + swing_m_s),
            _vector(pose.acceleration_m_s2 + swing_m_s2),
            _angles(to_earth @ to_body),
            _vector(to_body.T @ pose.rates_rad_s),
            pose.moving,
        )

    def _swing_m_s(self, pose: Pose) -> NDArray[np.float64]:
        (p, q, r), (x, y, z) = pose.rates_rad_s, self.lever_m
        return _rotation(pose.angles_rad) @ (q * z - r * y, r * x - p * z, p * y - q * x)


def quaternion(angles_rad: Vector) -> tuple[float, float, float, float]:
    """Of roll, pitch and yaw, with the scalar first."""
    (cr, cp, cy), (sr, sp, sy) = ([of(angle / 2) for angle in angles_rad] for of in (math.cos, math.sin))
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )


def _rotation(angles_rad: Vector) -> NDArray[np.float64]:
    (cr, cp, cy), (sr, sp, sy) = map(math.cos, angles_rad), map(math.sin, angles_rad)
    return np.array(
        [
            [cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy],
            [cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy],
            [-sp, sr * cp, cr * cp],
        ]
    )


def _angles(rotation: NDArray[np.float64]) -> Vector:
    level = math.hypot(rotation[0, 0], rotation[1, 0])
    pitch = math.atan2(-rotation[2, 0], level)
    if level < 1e-9:
        # Pointing straight up or down, roll and yaw are one and the same turn.
        return 0.0, pitch, math.atan2(-rotation[0, 1], rotation[1, 1])
    return math.atan2(rotation[2, 1], rotation[2, 2]), pitch, math.atan2(rotation[1, 0], rotation[0, 0])


def _vector(values: NDArray[np.float64]) -> Vector:
    return cast(Vector, tuple(values.tolist()))
