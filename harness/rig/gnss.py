"""A GNSS receiver, fed as HIL_GPS."""

import math

from px4hil.link.dialect import Message, mav
from px4hil.rig.body import Vector
from px4hil.rig.geo import HOME, Place
from px4hil.rig.source import Scene, Source

_RATE_HZ = 10
_SATELLITES = 14
_ACCURACY_M = 0.3
_NOISE_M = 0.02
_NOISE_M_S = 0.01
_UNKNOWN_COURSE = 65535


class Gnss(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "GNSS")

    def on(
        self,
        north_m: float = 0,
        east_m: float = 0,
        up_m: float = 0,
        *,
        velocity_error_m_s: Vector = (0, 0, 0),
        accuracy_m: float = _ACCURACY_M,
        fix_type: int = mav.GPS_FIX_TYPE_3D_FIX,
        start: Place = HOME,
    ) -> None:
        """Report the true place and velocity plus these errors. Calling it again makes the fix jump.

        `start` is where on Earth the path began. The magnetometer and the barometer stay as they are at HOME.
        """

        def read(now_us: int) -> Message:
            pose, noise = self._scene.body.pose(now_us), self._scene.noise
            north, east, down = (value + _NOISE_M * noise() for value in pose.position_m)
            place = start.offset(north + north_m, east + east_m, up_m - down)
            velocity_cm_s = [
                round(100 * (true + error + _NOISE_M_S * noise()))
                for true, error in zip(pose.velocity_m_s, velocity_error_m_s, strict=True)
            ]
            where = (round(place.lat_deg * 1e7), round(place.lon_deg * 1e7), round(place.alt_m * 1e3))
            accuracy_cm, speed_cm_s = round(accuracy_m * 100), round(math.hypot(*velocity_cm_s[:2]))
            return mav.MAVLink_hil_gps_message(
                now_us,
                fix_type,
                *where,
                accuracy_cm,
                accuracy_cm,
                speed_cm_s,
                *velocity_cm_s,
                _UNKNOWN_COURSE,
                _SATELLITES,
            )

        errors = [f"{size:g} m {way}" for size, way in ((north_m, "north"), (east_m, "east"), (up_m, "up")) if size]
        if any(velocity_error_m_s):
            errors.append(f"velocity wrong by {velocity_error_m_s} m/s")
        if fix_type != mav.GPS_FIX_TYPE_3D_FIX:
            errors.append(f"fix type {fix_type}")
        if accuracy_m != _ACCURACY_M:
            errors.append(f"accurate to {accuracy_m:g} m")
        if start != HOME:
            errors.append(f"from {start.lat_deg:.6f}, {start.lon_deg:.6f} at {start.alt_m:g} m")
        self._start(read, _RATE_HZ, ", ".join(errors))
