"""A downward optical flow sensor, fed as OPTICAL_FLOW_RAD, or as HIL_OPTICAL_FLOW if it is the second."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from px4hil.link.dialect import Message, mav
from px4hil.rig.arguments import whole
from px4hil.rig.body import Vector
from px4hil.rig.rangefinder import ground_distance_m
from px4hil.rig.source import Scene, Twin

UNKNOWN_DISTANCE_M = -1.0
# A lens on the ground would see infinite flow.
_NEAREST_M = 0.01


class FlowFrame(NamedTuple):
    """What the sensor reports, in its own axes. Flow and gyro left out are what the vehicle's motion really causes."""

    flow_rad: tuple[float, float] | None = None
    gyro_rad: Vector | None = None
    distance_m: float = UNKNOWN_DISTANCE_M
    quality: int = 200
    timespan_us: int = 20_000

    def __str__(self) -> str:
        distance = "unknown" if self.distance_m == UNKNOWN_DISTANCE_M else f"{self.distance_m:g} m"
        angles = (("flow", self.flow_rad), ("gyro", self.gyro_rad))
        given = "".join(f"{name} {value} rad, " for name, value in angles if value)
        return f"{given}quality {self.quality}, distance {distance}, {self.timespan_us} µs"


class Flow(Twin):
    def __init__(self, scene: Scene, first: Twin | None = None) -> None:
        super().__init__(scene, "flow sensor" if first else "flow", first)

    def on(
        self,
        *,
        flow_rad: tuple[float, float] | None = None,
        gyro_rad: Vector | None = None,
        distance_m: float = UNKNOWN_DISTANCE_M,
        quality: int = 200,
        timespan_us: int = 20_000,
        rate_hz: float = 50,
    ) -> None:
        """Send these values in each frame. Flow and gyro left out are what the vehicle's motion really causes."""
        self.repeat(FlowFrame(flow_rad, gyro_rad, distance_m, quality, timespan_us), rate_hz=rate_hz)

    def repeat(self, first: FlowFrame, *others: FlowFrame, rate_hz: float = 50, mounted_deg: float = 0) -> None:
        """Send these frames in turn, from a sensor whose x axis is `mounted_deg` clockwise of the vehicle's nose."""
        for frame in (first, *others):
            whole("quality", frame.quality, 0, 255)
            whole("timespan_us", frame.timespan_us, 0, 2**32 - 1)
        frames = itertools.cycle((first, *others))
        mounted = f", mounted at {mounted_deg:g}°" if mounted_deg else ""
        detail = f"{'; then '.join(map(str, (first, *others)))} at {rate_hz:g} Hz{mounted}"
        self._start(lambda now_us: self._message(next(frames), now_us, mounted_deg), rate_hz, detail)

    def _message(self, frame: FlowFrame, now_us: int, mounted_deg: float) -> Message:
        pose, span_s = self._pose(now_us - frame.timespan_us // 2), frame.timespan_us / 1e6
        turned = _in_sensor_axes([rate * span_s for rate in pose.rates_rad_s], mounted_deg)
        away_m = max(_NEAREST_M, ground_distance_m(pose))
        moved = [speed * span_s / away_m for speed in pose.to_body(pose.velocity_m_s)]
        ahead, right, _ = _in_sensor_axes(moved, mounted_deg)
        # Moving right looks like a negative roll, and moving ahead like a positive pitch.
        seen = frame.flow_rad or (turned[0] - right, turned[1] + ahead)
        kind = mav.MAVLink_hil_optical_flow_message if self._first else mav.MAVLink_optical_flow_rad_message
        return kind(
            now_us, 0, frame.timespan_us, *seen, *(frame.gyro_rad or turned), 0, frame.quality, 0, frame.distance_m
        )


def _in_sensor_axes(body: Sequence[float], mounted_deg: float) -> Vector:
    cos, sin = math.cos(math.radians(mounted_deg)), math.sin(math.radians(mounted_deg))
    return cos * body[0] + sin * body[1], cos * body[1] - sin * body[0], body[2]
