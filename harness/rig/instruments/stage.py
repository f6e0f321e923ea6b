"""A linear stage. Tests speak in metres, and the instrument in millimetres."""

from px4hil.rig.instruments.base import Instrument

MM_PER_M = 1000
# Controllers round a speed to whole motor steps.
SPEED_TOLERANCE = 0.01
# A speed that is sent as 0 means "as fast as possible" to some controllers.
MIN_SPEED_M_S = 1e-6


class Stage(Instrument):
    @property
    def travel_m(self) -> tuple[float, float]:
        """The lowest and highest position that a test may ask for."""
        low_m, high_m, _ = self._limits.of("stage")
        return low_m, high_m

    @property
    def max_speed_m_s(self) -> float:
        return self._limits.of("stage")[2]

    def move_to(self, position_m: float, speed_m_s: float | None = None) -> None:
        """Start a move, by default at the bench's speed limit. Poll `is_moving` to see it end."""
        low_m, high_m, max_speed_m_s = self._limits.of("stage")
        target_m = self._within("the position", position_m, low_m, high_m, "m")
        wanted_m_s = max_speed_m_s if speed_m_s is None else speed_m_s
        speed_mm_s = self._within("the speed", wanted_m_s, MIN_SPEED_M_S, max_speed_m_s, "m/s") * MM_PER_M
        self._program("speed", speed_mm_s, speed_mm_s * SPEED_TOLERANCE)
        self.announce(f"stage moves to {target_m:g} m at {speed_mm_s / MM_PER_M:g} m/s")
        self._scpi.send("set_position", target_m * MM_PER_M)

    def position_m(self) -> float:
        return self._scpi.number("measure_position") / MM_PER_M

    def is_moving(self) -> bool:
        return self._scpi.flag("is_moving")

    def stop(self) -> None:
        self.announce("stage stops")
        self._scpi.send("stop")

    def make_safe(self) -> None:
        self.stop()
