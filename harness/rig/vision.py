"""External vision, fed as ODOMETRY or VISION_POSITION_ESTIMATE."""

import math

from px4hil.errors import InputError
from px4hil.link.dialect import Message, mav
from px4hil.rig.arguments import finite, one_of, whole, within
from px4hil.rig.body import Pose, Vector
from px4hil.rig.mounting import quaternion
from px4hil.rig.source import Mounted, Scene, Source

_FRAMES = {"ned": mav.MAV_FRAME_LOCAL_NED, "frd": mav.MAV_FRAME_LOCAL_FRD}
_ODOMETRY, _POSE = "ODOMETRY", "VISION_POSITION_ESTIMATE"
_UNKNOWN = (math.nan, math.nan, math.nan)
_NOISE_M = _NOISE_M_S = 0.002
_ANGLE_ACCURACY_RAD = 0.05
# Where the six variances stand in the upper triangle of a covariance matrix.
_DIAGONAL = (0, 6, 11, 15, 18, 20)


class Vision(Mounted, Source):
    """Its frame begins where the vehicle does, with x to the north."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "vision")
        self._frame: tuple[Vector, float, int] = ((0, 0, 0), 0, 0)
        """Its shift, turn and count of resets: one value, so that the feed never sends half of a reset."""

    def on(
        self,
        north_m: float = 0,
        east_m: float = 0,
        up_m: float = 0,
        *,
        heading_error_deg: float = 0,
        frame: str = "ned",
        position: bool = True,
        velocity: str | None = "body",
        accuracy_m: float = 0.1,
        quality: int = 100,
        rate_hz: float = 30,
        message: str = _ODOMETRY,
    ) -> None:
        """Report the true pose and velocity in a frame that is off by these errors. Calling it again jumps unannounced.

        `frame` is `ned`, or `frd` for one that makes no claim to point north. `velocity` is `body`, `local` or None.
        """
        finite(north_m=north_m, east_m=east_m, up_m=up_m, heading_error_deg=heading_error_deg)
        frame_id, variance = one_of("frame", frame, _FRAMES), within("accuracy_m", accuracy_m, 0, 1e6) ** 2
        child_id = one_of("velocity", velocity or "body", {"body": mav.MAV_FRAME_BODY_FRD, "local": frame_id})
        quality = whole("quality", quality, -1, 100)
        if not one_of("message", message, {_ODOMETRY: True, _POSE: False}) and (frame != "ned" or not position):
            raise InputError(f"{_POSE} is always a position in the frame ned; for anything else send {_ODOMETRY}")
        self._scene.host.require("external vision")
        covariance = [0.0] * 21
        for index, value in zip(_DIAGONAL, [variance] * 3 + [_ANGLE_ACCURACY_RAD**2] * 3, strict=True):
            covariance[index] = value
        self._frame = ((north_m, east_m, -up_m), math.radians(heading_error_deg), self._frame[2])

        def read(now_us: int) -> Message:
            (shift_m, turn_rad, resets), true, noise = self._frame, self._pose(now_us), self._scene.noise
            pose = _turned(true, turn_rad)
            place = [at + shift + _NOISE_M * noise() for at, shift in zip(pose.position_m, shift_m, strict=True)]
            if message == _POSE:
                return mav.MAVLink_vision_position_estimate_message(
                    now_us, *place, *pose.angles_rad, covariance, resets
                )
            speeds = pose.to_body(pose.velocity_m_s) if velocity == "body" else pose.velocity_m_s
            return mav.MAVLink_odometry_message(
                now_us,
                frame_id,
                child_id,
                *(place if position else _UNKNOWN),
                quaternion(pose.angles_rad),
                *([speed + _NOISE_M_S * noise() for speed in speeds] if velocity else _UNKNOWN),
                *pose.rates_rad_s,
                covariance,
                covariance,
                resets,
                mav.MAV_ESTIMATOR_TYPE_VIO,
                quality,
            )

        self._start(read, rate_hz, f"{message} in {frame}, off by {_said(north_m, east_m, up_m, heading_error_deg)}")

    def reset(self, north_m: float = 0, east_m: float = 0, up_m: float = 0, *, heading_deg: float = 0) -> None:
        """Make its position and heading jump by this much, and count a reset, as when it closes a loop."""
        finite(north_m=north_m, east_m=east_m, up_m=up_m, heading_deg=heading_deg)
        if self._read is None:
            raise InputError("vision can reset only while it is on; call its `on` first")
        now_us = self._scene.announce(f"vision resets by {_said(north_m, east_m, up_m, heading_deg)}")
        (shift_m, was_rad, resets), pose = self._frame, self._pose(now_us)
        turn_rad = was_rad + math.radians(heading_deg)
        # The frame turns about the vehicle, so that a reset of the heading alone leaves the position where it was.
        was_m, now_m = _turned(pose, was_rad).position_m, _turned(pose, turn_rad).position_m
        x, y, z = (shift_m[axis] + was_m[axis] - now_m[axis] for axis in range(3))
        self._frame = ((x + north_m, y + east_m, z - up_m), turn_rad, (resets + 1) % 256)


def _turned(pose: Pose, by_rad: float) -> Pose:
    """As seen in a frame in which every bearing is larger."""
    cos, sin, (roll, pitch, heading) = math.cos(by_rad), math.sin(by_rad), pose.angles_rad
    place, speed = ((cos * x - sin * y, sin * x + cos * y, z) for x, y, z in (pose.position_m, pose.velocity_m_s))
    angles = (roll, pitch, math.remainder(heading + by_rad, math.tau))
    return pose._replace(position_m=place, velocity_m_s=speed, angles_rad=angles)


def _said(north_m: float, east_m: float, up_m: float, heading_deg: float) -> str:
    return f"{north_m:g} m north, {east_m:g} m east, {up_m:g} m up and {heading_deg:g}°"
