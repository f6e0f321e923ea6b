"""A GNSS receiver, fed as HIL_GPS."""

import math

from px4hil.link.dialect import Message, mav
from px4hil.rig.arguments import finite, whole, within
from px4hil.rig.body import Vector
from px4hil.rig.geo import Place, check_place
from px4hil.rig.source import Scene, Twin

_RATE_HZ = 10
_SATELLITES = 14
_ACCURACY_M = 0.3
_NOISE_M = 0.02
_NOISE_M_S = 0.01
_UNKNOWN_COURSE = 65535


class Gnss(Twin):
    def __init__(self, scene: Scene, first: Twin | None = None) -> None:
        super().__init__(scene, "GNSS", first)

    def on(
        self,
        north_m: float = 0,
        east_m: float = 0,
        up_m: float = 0,
        *,
        velocity_error_m_s: Vector = (0, 0, 0),
        accuracy_m: float = _ACCURACY_M,
        fix_type: int = mav.GPS_FIX_TYPE_3D_FIX,
        satellites: int = _SATELLITES,
        rate_hz: float = _RATE_HZ,
        start: Place | None = None,
    ) -> None:
        """Report the true place and velocity plus these errors. Calling it again makes the fix jump.

        `start` is where on Earth this receiver has the path begin. It moves no other sensor.
        """
        finite(north_m=north_m, east_m=east_m, up_m=up_m)
        within("accuracy_m", accuracy_m, 0, 655)
        fix_type, satellites = whole("fix_type", fix_type, 0, 255), whole("satellites", satellites, 0, 255)
        for error in velocity_error_m_s:
            within("velocity_error_m_s", error, -300, 300)
        if start is not None:
            check_place(start)

        def read(now_us: int) -> Message:
            pose, noise = self._pose(now_us), self._scene.noise
            north, east, down = (value + _NOISE_M * noise() for value in pose.position_m)
            place = (start or self._scene.start).offset(north + north_m, east + east_m, up_m - down)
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
                satellites,
                id=int(bool(self._first)),
            )

        errors = [f"{size:g} m {way}" for size, way in ((north_m, "north"), (east_m, "east"), (up_m, "up")) if size]
        if any(velocity_error_m_s):
            errors.append(f"velocity wrong by {velocity_error_m_s} m/s")
        if fix_type != mav.GPS_FIX_TYPE_3D_FIX:
            errors.append(f"fix type {fix_type}")
        if accuracy_m != _ACCURACY_M:
            errors.append(f"accurate to {accuracy_m:g} m")
        if satellites != _SATELLITES:
            errors.append(f"{satellites} satellites")
        if start:
            errors.append(f"from {start.lat_deg:.6f}, {start.lon_deg:.6f} at {start.alt_m:g} m")
        self._start(read, rate_hz, ", ".join(errors))
