"""A downward optical flow sensor, fed as OPTICAL_FLOW_RAD."""

from harness.link.dialect import Message, mav
from harness.rig.body import Vector
from harness.rig.rangefinder import height_m
from harness.rig.source import Scene, Source

UNKNOWN_DISTANCE_M = -1.0


class Flow(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "flow")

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

        def read(now_us: int) -> Message:
            pose, span_s = self._scene.body.pose(now_us - timespan_us // 2), timespan_us / 1e6
            turned = [rate * span_s for rate in pose.rates_rad_s]
            ahead, right, _ = (speed * span_s / height_m(pose) for speed in pose.to_body(pose.velocity_m_s))
            # Moving right looks like a negative roll, and moving ahead like a positive pitch.
            seen = flow_rad or (turned[0] - right, turned[1] + ahead)
            return mav.MAVLink_optical_flow_rad_message(
                now_us, 0, timespan_us, *seen, *(gyro_rad or turned), 0, quality, 0, distance_m
            )

        distance = "unknown" if distance_m == UNKNOWN_DISTANCE_M else f"{distance_m:g} m"
        given = "".join(f"{name} {value} rad, " for name, value in (("flow", flow_rad), ("gyro", gyro_rad)) if value)
        self._start(read, rate_hz, f"{given}quality {quality}, distance {distance}, {timespan_us} µs at {rate_hz:g} Hz")
