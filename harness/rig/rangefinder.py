"""A rangefinder, fed as DISTANCE_SENSOR."""

import math

from px4hil.link.commands import enum_name
from px4hil.link.dialect import Message, mav
from px4hil.rig.body import Pose
from px4hil.rig.source import Scene, Source

START_HEIGHT_M = 0.3
"""How far above the ground the sensors are when a test begins."""

_RATE_HZ = 25
_FULL_SIGNAL = 100
# One count of noise, or the estimator would declare the sensor stuck.
_NOISE_M = 0.005


def height_m(pose: Pose) -> float:
    return START_HEIGHT_M - pose.position_m[2]


class Rangefinder(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "rangefinder")

    def on(
        self,
        distance_m: float | None = None,
        *,
        min_m: float = 0.2,
        max_m: float = 12,
        orientation: int = mav.MAV_SENSOR_ROTATION_PITCH_270,
        field_of_view_deg: float = 0,
    ) -> None:
        """Report exactly this distance, or without one, the true distance to the ground. It faces down by default."""

        def read(now_us: int) -> Message:
            pose = self._scene.body.pose(now_us)
            true_m = height_m(pose) / pose.to_body((0, 0, 1))[2] + _NOISE_M * self._scene.noise()
            centimetres = [round(100 * m) for m in (min_m, max_m, true_m if distance_m is None else distance_m)]
            view = math.radians(field_of_view_deg)
            return mav.MAVLink_distance_sensor_message(
                now_us // 1000 % 2**32, *centimetres, 0, 0, orientation, 0, view, view, (0, 0, 0, 0), _FULL_SIGNAL
            )

        reads = "the height" if distance_m is None else f"{distance_m:g} m"
        facing = enum_name("MAV_SENSOR_ORIENTATION", orientation).removeprefix("MAV_SENSOR_")
        self._start(read, _RATE_HZ, f"reads {reads}, range {min_m:g} to {max_m:g} m, {facing}")
