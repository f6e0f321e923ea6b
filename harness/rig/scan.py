"""An obstacle scanner, fed as OBSTACLE_DISTANCE."""

from collections.abc import Mapping

from px4hil.link.commands import enum_name
from px4hil.link.dialect import Message, mav
from px4hil.rig.source import Scene, Source

SECTORS = 72
UNKNOWN_CM = 65535

_RATE_HZ = 20


class Scan(Source):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene, "scan")

    def on(
        self,
        sectors_cm: Mapping[int, int],
        *,
        frame: int = mav.MAV_FRAME_BODY_FRD,
        increment_deg: float = 5,
        offset_deg: float = 0,
        min_cm: int = 20,
        max_cm: int = 2000,
        sensor_type: int = mav.MAV_DISTANCE_SENSOR_LASER,
        whole_increment_deg: int = 0,
    ) -> list[int]:
        """Send these distances, by sector number, with the other sectors unknown. Gives all 72 as they are sent.

        `whole_increment_deg` is MAVLink's older field, which counts only while `increment_deg` is 0.
        """
        if not set(sectors_cm) <= set(range(SECTORS)):
            raise ValueError(f"sectors are numbered from 0 to {SECTORS - 1}")
        distances = [sectors_cm.get(sector, UNKNOWN_CM) for sector in range(SECTORS)]

        def read(now_us: int) -> Message:
            return mav.MAVLink_obstacle_distance_message(
                now_us, sensor_type, distances, whole_increment_deg, min_cm, max_cm, increment_deg, offset_deg, frame
            )

        detail = (
            f"{enum_name('MAV_FRAME', frame)}, {increment_deg or whole_increment_deg:g}° steps from {offset_deg:g}°"
        )
        self._start(read, _RATE_HZ, f"{detail}, {min_cm} to {max_cm} cm, {len(sectors_cm)} sectors known")
        return distances
