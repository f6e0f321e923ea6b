"""Where the bench pretends to be, and small distances on the Earth around it."""

import math
from typing import NamedTuple

from px4hil.errors import InputError
from px4hil.rig.arguments import within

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
        return math.hypot(*self.metres_to(lat_deg, lon_deg))

    def metres_to(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """North and east, to a point nearby."""
        north_m = math.radians(lat_deg - self.lat_deg) * EARTH_RADIUS_M
        east_deg = math.remainder(lon_deg - self.lon_deg, 360)
        return north_m, math.radians(east_deg) * self._parallel_radius_m()

    def _parallel_radius_m(self) -> float:
        return EARTH_RADIUS_M * math.cos(math.radians(self.lat_deg))


# PX4's customary simulation site, near Zurich.
HOME = Place(47.397742, 8.545594, 488.0)
# North, east and down there: 0.48 gauss, 63.4 degrees of inclination, 3.3 degrees of declination.
HOME_FIELD_GAUSS = (0.2150, 0.0124, 0.4300)
# Fixed, so that a test reads the same field whenever it runs. PX4's own table is within a degree or so of it.
_FIELD_YEAR = 2025.0
_GAUSS_PER_NANOTESLA = 1e-5


def check_place(place: Place) -> None:
    if not isinstance(place, Place):
        raise InputError(f"a place is a Place(lat_deg, lon_deg, alt_m), such as flight.here() gives, not {place!r}")
    within("lat_deg", place.lat_deg, -90, 90)
    within("lon_deg", place.lon_deg, -180, 180)
    within("alt_m", place.alt_m)


def earth_field_gauss(place: Place) -> tuple[float, float, float]:
    """North, east and down, by the World Magnetic Model."""
    from pygeomag import GeoMag

    model = GeoMag(coefficients_file="wmm/WMM_2025.COF")
    field = model.calculate(place.lat_deg, place.lon_deg, place.alt_m / 1000, _FIELD_YEAR)
    return field.x * _GAUSS_PER_NANOTESLA, field.y * _GAUSS_PER_NANOTESLA, field.z * _GAUSS_PER_NANOTESLA
