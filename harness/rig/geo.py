"""Where the bench pretends to be, and small distances on the Earth around it."""

import math
from typing import NamedTuple

# PX4 projects on a sphere of this radius.
EARTH_RADIUS_M = 6_371_000


class Place(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float
    """Above mean sea level."""

    def offset(self, north_m: float = 0, east_m: float = 0, up_m: float = 0) -> "Place":
        return Place(
            self.lat_deg + math.degrees(north_m / EARTH_RADIUS_M),
            math.remainder(self.lon_deg + math.degrees(east_m / self._parallel_radius_m()), 360),
            self.alt_m + up_m,
        )

    def distance_m(self, lat_deg: float, lon_deg: float) -> float:
        """Along the ground, to a point nearby."""
        north_m = math.radians(lat_deg - self.lat_deg) * EARTH_RADIUS_M
        east_deg = math.remainder(lon_deg - self.lon_deg, 360)
        return math.hypot(north_m, math.radians(east_deg) * self._parallel_radius_m())

    def _parallel_radius_m(self) -> float:
        return EARTH_RADIUS_M * math.cos(math.radians(self.lat_deg))


# PX4's customary simulation site, near Zurich.
HOME = Place(47.397742, 8.545594, 488.0)
# North, east and down there: 0.48 gauss, 63.4 degrees of inclination, 3.3 degrees of declination.
HOME_FIELD_GAUSS = (0.2150, 0.0124, 0.4300)
