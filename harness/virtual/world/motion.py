"""Where the vehicle really is and how it moves: what its own sensors measure."""

from dataclasses import dataclass

from px4hil.virtual.world.geometry import ZERO, Place, Vector

DECLINATION_RAD = 0.0595
"""At PX4's default site near Zurich. The model has no magnetic map, so it holds everywhere."""


@dataclass
class World:
    """At rest, level and facing north, until a flight model or a rate table moves it. Vectors are NED."""

    origin: Place = Place(47.397742, 8.545594, 489.4)  # noqa: RUF009 (a tuple)
    position_m: Vector = ZERO
    velocity_m_s: Vector = ZERO
    acceleration_m_s2: Vector = ZERO
    attitude_rad: Vector = ZERO
    """Roll, pitch and yaw."""
    body_rates_rad_s: Vector = ZERO

    @property
    def on_ground(self) -> bool:
        return self.position_m[2] >= 0
