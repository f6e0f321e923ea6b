"""What the setpoint tests share: finding the triplet that answers an order, and measuring a setpoint against it."""

import math

import numpy as np

from px4hil import Place

POSITION, LOITER, TAKEOFF, LAND, IDLE = 0, 2, 3, 4, 5
ORBIT, FIGURE_OF_EIGHT = 0, 1

# MAVLink carries coordinates in steps of 1e-7 degrees, which is 1.1 cm.
COORDINATE_TOLERANCE_M = 0.02
# Altitudes are float32, good to a millimetre on any mountain.
ALTITUDE_TOLERANCE_M = 0.002
# An angle of three turns keeps this much of its float32 precision, with room to spare.
ANGLE_TOLERANCE_RAD = 1e-4
# What float32 may lose of any other number, as a share of it.
ROUNDING = 1e-6
# The firmware reads its own place a moment after the test does. Older builds set home again just after lift-off.
OWN_PLACE_TOLERANCE_M = 0.75
# The navigator answers within a few of its 50 ms cycles, but first has to read a mission from storage and check it.
ANSWER_S = 3
# Longer than any test, so that an item stays current.
STAY_S = 600

_SPOT_SPACING_M = 0.2


def spots(start, cases):
    """Gives each case of a sweep a place of its own, by which its answer is known, a short step from the last."""
    return [(start.offset(north_m=_SPOT_SPACING_M * step), case) for step, case in enumerate(cases, 2)]


def wait_until_current(triplet, place, within_s=ANSWER_S, **values):
    """The first triplet whose current setpoint is valid and has the place's coordinates."""

    def there(rows):
        distances_m = map(place.distance_m, rows["current.lat"].tolist(), rows["current.lon"].tolist())
        return np.array(list(distances_m)) <= COORDINATE_TOLERANCE_M

    what = f"the place {place.lat_deg:.7f}, {place.lon_deg:.7f}"
    return triplet.wait_for(there, what, current__valid=True, within_s=within_s, **values)


def wait_for_type(triplet, kind, within_s=ANSWER_S):
    return triplet.wait_for(current__valid=True, current__type=kind, within_s=within_s)


def place_at(position, timestamp):
    """Where the estimator had the vehicle at a time, so that the link's delay does not count."""
    rows = position.history()
    row = np.flatnonzero(rows["timestamp"] <= timestamp)[-1]
    lat_deg, lon_deg, alt_m, x, y, z = (float(rows[name][row]) for name in ("ref_lat", "ref_lon", "ref_alt", *"xyz"))
    return Place(lat_deg, lon_deg, alt_m).offset(x, y, -z)


def measure_setpoint(measure, name, setpoint, kind, place, within_m=None):
    """Its validity, type and place. `within_m` is for a place that the firmware chose itself."""
    measure.that(f"{name} valid", setpoint.valid)
    measure(f"{name} type", setpoint.type, near=kind)
    distance_m = place.distance_m(setpoint.lat, setpoint.lon)
    measure(f"{name} distance", distance_m, "m", high=within_m or COORDINATE_TOLERANCE_M)
    if kind != LAND:
        measure(f"{name} altitude", setpoint.alt, "m", near=place.alt_m, within=within_m or ALTITUDE_TOLERANCE_M)


def measure_copy(measure, name, value, unit, sent):
    measure(name, value, unit, near=sent, within=abs(sent) * ROUNDING)


def measure_bearing(measure, name, angle_rad, sent_deg):
    """That it points the right way. Whether it is also in range is for the message's rules to say."""
    error_rad = (angle_rad - math.radians(sent_deg) + math.pi) % math.tau - math.pi
    measure(f"{name} less {sent_deg:g}°", error_rad, "rad", near=0, within=ANGLE_TOLERANCE_RAD)


def measure_direction(measure, name, setpoint, sent_radius_m):
    """A radius is ordered negative for counter-clockwise."""
    measure(f"{name} counter-clockwise", setpoint.loiter_direction_counter_clockwise, near=int(sent_radius_m < 0))
