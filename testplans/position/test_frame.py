"""The estimate's axes, signs and origin, against a path along which the vehicle is carried."""

import math

import numpy as np
import pytest

from px4hil import HOME, Place, parameters, requirement

from .checks import counts

# A board's estimator takes each fix to be 0.11 s old. At the path's 3 m/s and 2 m/s², that uses half of these.
POSITION_TOLERANCE_M = 0.7
VELOCITY_TOLERANCE_M_S = 0.45
# A degree of tilt error leaks 0.17 m/s² of gravity, and the accelerometer's noise peaks at 0.08 m/s².
ACCELERATION_TOLERANCE_M_S2 = 0.35
# A degree of tilt error turns the magnetic heading by two, and a fast turn covers two more in a sample or two.
HEADING_TOLERANCE_RAD = math.radians(5)
# Well under the 3 m that the vehicle is lifted before its first fix, and well over the barometer's noise.
ORIGIN_TOLERANCE_M = 0.5

SITES = {
    "north_east": HOME,
    "south_west_below_sea_level": Place(-49.575, -68.35, -105),
    "across_the_antimeridian": Place(-16.8, 179.99997, 12),
    "far_north_and_high": Place(82.5, -62.3, 4200),
}


def true_poses(sensors, rows):
    return [sensors.body.pose(time_us) for time_us in rows["timestamp_sample"].tolist()]


def largest_heading_error(headings_rad, poses, offset_rad=0):
    errors_rad = headings_rad - offset_rad - np.array([pose.angles_rad[2] for pose in poses])
    return np.abs(np.angle(np.exp(1j * errors_rad))).max()


@requirement("LPOS-FRAME-NED", "Position, velocity and acceleration are north, east and down, however it is turned")
def test_estimate_follows_path(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    position.record(for_s=2)

    for leg, change_m, turn_deg in (("out", (8, -6, -4), (15, -10, 70)), ("back", (-6, 8, 3.5), (-25, 25, -160))):
        sensors.body.turn(*turn_deg, over_s=3)
        sensors.body.move(*change_m, over_s=5)
        rows = position.expect(xy_valid=True, z_valid=True, v_xy_valid=True, v_z_valid=True, for_s=5.2)
        poses = true_poses(sensors, rows)
        places, velocities, accelerations = np.array([pose[:3] for pose in poses]).transpose(1, 2, 0)
        for fields, truths, unit, tolerance in (
            (("x", "y", "z"), places, "m", POSITION_TOLERANCE_M),
            (("vx", "vy", "vz", "z_deriv"), (*velocities, velocities[2]), "m/s", VELOCITY_TOLERANCE_M_S),
            (("ax", "ay", "az"), accelerations, "m/s²", ACCELERATION_TOLERANCE_M_S2),
        ):
            for field, truth in zip(fields, truths, strict=True):
                measure(f"{field} error, {leg}", np.abs(rows[field] - truth).max(), unit, high=tolerance)
        error_rad = largest_heading_error(rows["heading"], poses)
        measure(f"heading error, {leg}", error_rad, "rad", high=HEADING_TOLERANCE_RAD)
        measure(f"resets, {leg}", sum(counts(rows).values()), near=0)
    # By now the tilt is known to a few degrees at worst, and the heading to some tens; neither is known exactly.
    for angle, least_rad, most_rad in (("tilt", 1e-4, 0.05), ("heading", 1e-3, 0.3)):
        if f"{angle}_var" in rows:
            measure(f"{angle} deviation", np.sqrt(rows[f"{angle}_var"][-1]), "rad", low=least_rad, high=most_rad)


@requirement("LPOS-HEADING-WRAP", "Both headings follow a turn to ±π and past it, within range and with no reset")
def test_heading_wraps(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    rows, offsets_rad = position.record(for_s=1), {"heading": 0}
    if "unaided_heading" in rows:
        # The gyro cannot know where it began.
        offsets_rad["unaided_heading"] = rows["unaided_heading"][-1]

    heading_deg = 0
    for to_deg in (180, 250, -180, -250):
        turn_s = 1 + abs(to_deg - heading_deg) / 120
        sensors.body.turn(heading_deg=to_deg - heading_deg, over_s=turn_s)
        heading_deg, rows = to_deg, position.record(for_s=turn_s + 0.5)
        for field, offset_rad in offsets_rad.items():
            error_rad = largest_heading_error(rows[field], true_poses(sensors, rows), offset_rad)
            measure(f"{field} error, to {to_deg}°", error_rad, "rad", high=HEADING_TOLERANCE_RAD)
            measure(f"largest {field}, to {to_deg}°", np.abs(rows[field]).max(), "rad", high=float(np.float32(math.pi)))
        measure(f"heading resets, to {to_deg}°", counts(rows)["heading"], near=0)


@requirement("LPOS-ORIGIN", "The first fix tells where on Earth the estimator started, and that origin then stays")
@pytest.mark.parametrize("site", SITES)
# The fed magnetic field is that of HOME, so the declination of the site must not be applied to it.
@parameters(EKF2_DECL_TYPE=0)
def test_origin_is_where_it_started(sensors, capture, measure, site):
    position, start = capture("vehicle_local_position"), SITES[site]
    position.wait_for(z_valid=True, within_s=5)
    position.record(for_s=1)
    sensors.body.move(down_m=-3, over_s=2.5)
    before = position.expect(xy_global=False, z_global=False, for_s=2.5)

    sensors.gnss.on(start=start)
    fixed = position.wait_for(xy_global=True, z_global=True, xy_valid=True, within_s=10)
    measure("origin's distance", start.distance_m(fixed.ref_lat, fixed.ref_lon), "m", high=ORIGIN_TOLERANCE_M)
    measure("origin's altitude", fixed.ref_alt, "m", near=start.alt_m, within=ORIGIN_TOLERANCE_M)
    measure("z at the fix", fixed.z, "m", near=-3, within=ORIGIN_TOLERANCE_M)
    since_s = (fixed.ref_timestamp - int(before["timestamp"][-1])) / 1e6
    measure("ref_timestamp after GNSS came on", since_s, "s", low=0, high=fixed.after_s + 0.5)

    sensors.body.move(north_m=-3, east_m=5, over_s=3)
    origin = {field: fixed[field] for field in ("ref_lat", "ref_lon", "ref_alt", "ref_timestamp")}
    rows = position.expect(**origin, xy_global=True, z_global=True, for_s=3.2)
    measure("error", math.dist([rows[axis][-1] for axis in "xyz"], (-3, 5, -3)), "m", high=POSITION_TOLERANCE_M)
