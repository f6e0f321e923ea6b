"""A rangefinder, fed as DISTANCE_SENSOR."""

import math

from px4hil.link.commands import enum_name
from px4hil.link.dialect import Message, mav
from px4hil.rig.arguments import whole, within
from px4hil.rig.body import Pose
from px4hil.rig.source import Scene, Twin

START_HEIGHT_M = 0.3
"""How far above the ground the sensors are when a test begins."""

_RATE_HZ = 25
_FULL_SIGNAL = 100
# One count of noise, or the estimator would declare the sensor stuck.
_NOISE_M = 0.005
_MAX_M = 655.35


def ground_distance_m(pose: Pose) -> float:
    """Along the sensor's down axis, which may miss the ground."""
    downward = pose.to_body((0, 0, 1))[2]
    return (START_HEIGHT_M - pose.position_m[2]) / downward if downward > 0 else math.inf


class Rangefinder(Twin):
    def __init__(self, scene: Scene, first: Twin | None = None) -> None:
        super().__init__(scene, "rangefinder", first)

    def on(
        self,
        distance_m: float | None = None,
        *,
        min_m: float = 0.2,
        max_m: float = 12,
        orientation: int = mav.MAV_SENSOR_ROTATION_PITCH_270,
        field_of_view_deg: float = 0,
        quality: int = _FULL_SIGNAL,
        rate_hz: float = _RATE_HZ,
    ) -> None:
        """Report exactly this distance, or without one, the true distance to the ground. It faces down by default."""
        for what, metres in (("distance_m", distance_m or 0), ("min_m", min_m), ("max_m", max_m)):
            within(what, metres, 0, _MAX_M)
        orientation, quality = whole("orientation", orientation, 0, 255), whole("quality", quality, 0, 255)

        def read(now_us: int) -> Message:
            true_m = min(max(0, ground_distance_m(self._pose(now_us)) + _NOISE_M * self._scene.noise()), _MAX_M)
            centimetres = [round(100 * m) for m in (min_m, max_m, true_m if distance_m is None else distance_m)]
            view = math.radians(field_of_view_deg)
            return mav.MAVLink_distance_sensor_message(
                now_us // 1000 % 2**32, *centimetres, 0, 0, orientation, 0, view, view, (0, 0, 0, 0), quality
            )

        reads = "the height" if distance_m is None else f"{distance_m:g} m"
        facing = enum_name("MAV_SENSOR_ORIENTATION", orientation).removeprefix("MAV_SENSOR_")
        signal = f", quality {quality}" if quality != _FULL_SIGNAL else ""
        self._start(read, rate_hz, f"reads {reads}, range {min_m:g} to {max_m:g} m, {facing}{signal}")
