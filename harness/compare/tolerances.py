"""How far one build differs from itself: the defaults, for where no second baseline shows it."""

import math
import re
from dataclasses import dataclass
from functools import cache

from px4hil.compare.lineup import METRES_PER_DEGREE

ANY = math.inf
# Whether one reset or two follow a first fix is a race.
DOUBT_OF_RESETS = 4


@dataclass(frozen=True)
class Tolerance:
    carried: float = 0
    """In the field's unit."""
    flying: float = 0
    """The same in flight, and on the controller's own sensors."""
    part: float = 0
    """Of the value, on top of that."""
    doubt: float = 1
    """What one test's evidence is divided by. It is 0 for a field that the firmware decides the same way each time."""
    deviation: str = ""
    """The field in which the estimator says how unsure it is of this one. Unaided, two runs drift apart as it grows."""
    per_metre: float = 1
    """For a place in degrees."""
    follows_start: bool = False
    """It is a place that a flight takes from where it begins, so it differs by as much as that."""
    valid: str = ""
    """The flag without which the field only drifts."""
    moves: bool = False
    """It depends on the vehicle's path, so it says nothing about two flights that began at different places."""
    angle: bool = False
    follows_resets: bool = False
    """A reset sets it anew. Where the runs had other resets, it is then as doubtful as their counters."""
    lingers: bool = False
    """It keeps what earlier tests left, so it says nothing unless those were the same."""


_POSITION = r"\w*local_position\w*\."
_SETPOINT = r"position_setpoint_triplet\.\w+\."
_ODOMETRY, _GLOBE = r"\w+_odometry\.", r"\w+_global_position\w*\."
_EITHER = f"(?:{_POSITION}|{_GLOBE})"
_METRE = 1 / METRES_PER_DEGREE

# The first that matches `topic.field` holds. They were chosen on pairs of runs of one SITL build.
DEFAULTS: dict[str, Tolerance] = {
    r".*reset_counter": Tolerance(doubt=DOUBT_OF_RESETS),
    # These name the simulator's instance, count since the boot, or tell the time of day.
    r"event\..*|.*\.(system_id|time_utc_usec|\w*(mission|geofence)_id|\w*_(count|counter|changes))": Tolerance(
        ANY, ANY
    ),
    r".*\.timestamp_sample": Tolerance(0.005, 0.025, doubt=0.5),
    _POSITION + "[xy]": Tolerance(0.05, 0.5, 0.01, deviation="eph", valid="xy_valid", moves=True),
    _POSITION + "delta_xy": Tolerance(0.1, 0.5, 0.02, deviation="eph", valid="xy_valid", moves=True),
    _POSITION + "z": Tolerance(0.05, 0.5, 0.005, deviation="epv", valid="z_valid", moves=True),
    _POSITION + "dist_bottom": Tolerance(0.03, 0.5, 0.005, valid="dist_bottom_valid", moves=True),
    _EITHER + "delta_(z|dist_bottom|alt|terrain)": Tolerance(0.2, 0.5, 0.01, moves=True),
    _POSITION + "(v[xy]|delta_vxy)": Tolerance(0.02, 0.3, 0.01, deviation="evh", valid="v_xy_valid", moves=True),
    _POSITION + "(vz|z_deriv|delta_vz)": Tolerance(0.02, 0.3, 0.01, deviation="evv", valid="v_z_valid", moves=True),
    _POSITION + "a[xyz]": Tolerance(0.05, 1, 0.02, moves=True),
    _POSITION + "(unaided_|delta_)?heading": Tolerance(0.03, 0.1, moves=True, angle=True),
    _EITHER + "e[pv][hv]": Tolerance(0.002, 0.1, 0.05, follows_resets=True, moves=True),
    # In any test the heading's settles on one of two levels, which are up to 28% apart.
    f"{_POSITION}heading_var|{_ODOMETRY}orientation_variance": Tolerance(0, 0, 0.3, follows_resets=True, moves=True),
    rf"{_POSITION}\w+_var|{_ODOMETRY}\w+_variance": Tolerance(0, 0, 0.15, follows_resets=True, moves=True),
    _POSITION + r"(vxy_max|vz_max|hagl_\w+)": Tolerance(0.01, 0.01, 0.03, doubt=0.4),
    # A flight's origin is a single fix. On SIH of 1.16 and 1.17 its altitude varies by 1.3 m from boot to boot.
    _POSITION + "ref_alt": Tolerance(0.2, 2, doubt=0.4),
    _POSITION + "ref_l(at|on)": Tolerance(0.5 * _METRE, 2 * _METRE, doubt=0.4),
    _ODOMETRY + "position": Tolerance(0.05, 0.5, 0.01, deviation="position_variance", moves=True),
    _ODOMETRY + "velocity": Tolerance(0.02, 0.3, 0.01, deviation="velocity_variance", moves=True),
    _ODOMETRY + "q": Tolerance(0.015, 0.1, moves=True),
    _ODOMETRY + "angular_velocity": Tolerance(0.01, 0.3, 0.02, moves=True),
    _GLOBE + "l(at|on)": Tolerance(
        0.3 * _METRE, 2 * _METRE, deviation="eph", per_metre=_METRE, valid="lat_lon_valid", moves=True
    ),
    _GLOBE + "alt(_ellipsoid)?": Tolerance(0.2, 0.5, deviation="epv", valid="alt_valid", moves=True),
    _GLOBE + "terrain_alt": Tolerance(0.2, 0.5, deviation="epv", valid="terrain_alt_valid", moves=True),
    _SETPOINT + "l(at|on)": Tolerance(_METRE, 2 * _METRE, doubt=0.4, per_metre=_METRE, follows_start=True, moves=True),
    _SETPOINT + "alt": Tolerance(0.3, 0.3, doubt=0.4, follows_start=True, moves=True),
    _SETPOINT + "yaw": Tolerance(0.05, 0.05, doubt=0.4, moves=True, angle=True),
    # An aeroplane's follows its speed.
    _SETPOINT + "acceptance_radius": Tolerance(part=0.02, doubt=0, moves=True),
    # While disarmed, these keep for a long time what an earlier estimator told them.
    r"vehicle_status\.pre_flight_checks_pass|vehicle_land_detected\.(?!landed).*": Tolerance(doubt=4, lingers=True),
    r"sensor_mag\.[xyz]": Tolerance(0.01, 0.05, moves=True),
    r"vehicle_optical_flow\.(pixel_flow|delta_angle)": Tolerance(5e-5, 2e-3, 0.005, doubt=0.4),
    r"\w+_optical_flow\.distance_m|distance_sensor\.current_distance": Tolerance(0.03, 0.5, doubt=0.4, moves=True),
}
TIME = Tolerance(0.05, 0.2)
"""The age of any other time."""
SIGNAL = Tolerance(part=0.02, moves=True)
"""Any other number that changes with most samples."""
SETTING, WHOLE = Tolerance(1e-6, 1e-6, 1e-4, doubt=0), Tolerance(doubt=0)
"""Any other float, and any other flag or whole number, in a topic that is decided."""
ESTIMATE, VERDICT = Tolerance(1e-6, 1e-6, 0.02, moves=True), Tolerance()
"""The same in any other topic."""

FLICKERING = {("obstacle_distance_fused", "distances")}
"""Rounded from what depends on the tilt. A difference of one counts only while neither run has the other's value."""

# These follow from the stimuli and the parameters alone, with no estimate between.
_DECIDED = re.compile(
    r"position_setpoint_triplet|obstacle_distance.*|vehicle_optical_flow|distance_sensor|vehicle_status"
)


def is_estimated(topic: str) -> bool:
    """Whether a new estimator begins it anew."""
    return bool(re.match(f"{_EITHER}|{_ODOMETRY}", f"{topic}."))


@cache
def stated_for(topic: str, field: str) -> Tolerance | None:
    return next((one for pattern, one in DEFAULTS.items() if re.fullmatch(pattern, f"{topic}.{field}")), None)


def by_nature(topic: str, is_time: bool, is_signal: bool, is_float: bool) -> Tolerance:
    if is_time or is_signal:
        return TIME if is_time else SIGNAL
    if _DECIDED.fullmatch(topic):
        return SETTING if is_float else WHOLE
    return ESTIMATE if is_float else VERDICT
