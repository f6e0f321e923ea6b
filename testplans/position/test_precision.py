"""The size, digits and age of each estimate. Truth is too coarse for that, so the estimator's other topics serve."""

import numpy as np

from px4hil import START_HEIGHT_M, Place, needs, parameters, requirement

# Every fifth step of the estimator is enough, and keeps the log within what USB carries.
THINNED_MS = 40
# What a few operations in float32 may lose, as a share.
ROUNDING = 1e-4
# An altitude is a float32, and a flat map is good to a millimetre this near its origin.
GLOBE_TOLERANCE_M = 0.01
# Up to v1.15 alt_ellipsoid follows the receiver slowly, and so lags in a climb. Since then it is alt plus a constant.
ELLIPSOID_TOLERANCE_M = 0.4
# dist_bottom is 0.2 s older than alt, which tells little at the end of a move.
TERRAIN_TOLERANCE_M = 0.1
# Acceleration is taken for a little tilt. A wrong axis or sign would be off by the whole of TILT_DEG.
TILT_TOLERANCE_DEG = 3
TILT_DEG, TILT_S = {"roll_deg": 30, "pitch_deg": -18}, 1.5
# The hand that carries the vehicle shakes, by less than half this share of the tilting.
SHAKE_SHARE = 0.2
# Of a level vehicle, the heading is the turn about its own third axis.
LEVEL_SHARE = 0.1
# From the IMU's sample to publishing is a few turns of a work queue.
PUBLISHING_US = 20_000
# A fit over a whole move averages the noise away. What is left is gravity that leaks through an error of tilt.
GAIN_TOLERANCE = 0.05
# In a move, each of these has a new value at least at every other sample.
CHANGING = ("z_deriv", "ax", "ay", "az", "unaided_heading", "heading_var", "tilt_var")
MOVE_M, MOVE_S = (6, -5, -4), 4
NED = 1


def measure_same(measure, name, values, others):
    share = np.abs(values - others).max() / np.abs(others).max()
    measure(f"{name}, off odometry's by a share of", share, high=ROUNDING)


def measure_odometry(measure, local, odometry):
    places, velocities = odometry["position_variance"], odometry["velocity_variance"]
    w, x, y, z = odometry["q"].T
    for field, others in {
        **dict(zip(("x", "y", "z"), odometry["position"].T, strict=True)),
        **dict(zip(("vx", "vy", "vz"), odometry["velocity"].T, strict=True)),
        "heading": np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        "eph": np.sqrt(places[:, :2].sum(axis=1)),
        "epv": np.sqrt(places[:, 2]),
        "evh": np.sqrt(velocities[:, :2].sum(axis=1)),
        "evv": np.sqrt(velocities[:, 2]),
    }.items():
        measure_same(measure, field, local[field], others)
    if "tilt_var" in local:
        # Odometry's are about the body's axes, but the sum is the same about any.
        both = local["tilt_var"] + local["heading_var"]
        measure_same(measure, "tilt_var and heading_var", both, odometry["orientation_variance"].sum(axis=1))
        share = np.median(odometry["orientation_variance"][:, 2] / local["heading_var"])
        measure("the third orientation_variance over heading_var", share, near=1, within=LEVEL_SHARE)


def measure_globe(measure, local, globe):
    lat_deg, lon_deg, alt_m, x, y, z = (float(local[field][-1]) for field in ("ref_lat", "ref_lon", "ref_alt", *"xyz"))
    place = Place(lat_deg, lon_deg, alt_m).offset(x, y, -z)
    distance_m = place.distance_m(globe["lat"][-1], globe["lon"][-1])
    measure("distance from the global position", distance_m, "m", high=GLOBE_TOLERANCE_M)
    measure("height over it", place.alt_m - globe["alt"][-1], "m", near=0, within=GLOBE_TOLERANCE_M)
    # The fed receiver gives one altitude for both.
    apart_m = np.abs(globe["alt_ellipsoid"] - globe["alt"]).max()
    measure("alt_ellipsoid, off alt by", apart_m, "m", high=ELLIPSOID_TOLERANCE_M)
    # Only v1.14, which has no tilt_var, finds no terrain before it flies.
    if "tilt_var" in local:
        above_m = globe["alt"][-1] - globe["terrain_alt"][-1]
        measure("alt over terrain_alt", above_m, "m", near=local["dist_bottom"][-1], within=TERRAIN_TOLERANCE_M)


def measure_rotation(measure, body, odometry):
    poses = [body.pose(time_us) for time_us in odometry["timestamp_sample"].tolist()]
    true_rad_s = np.array([pose.rates_rad_s for pose in poses])
    given_rad_s, power = odometry["angular_velocity"], np.sum(true_rad_s**2)
    measure("gain of angular_velocity", np.sum(given_rad_s * true_rad_s) / power, near=1, within=GAIN_TOLERANCE)
    off = np.sqrt(np.sum((given_rad_s - true_rad_s) ** 2) / power)
    measure("angular_velocity, off by a share of", off, high=SHAKE_SHARE)
    w, x, y, z = odometry["q"].T
    tilt_rad = np.transpose([np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)), np.arcsin(2 * (w * y - z * x))])
    off_deg = np.degrees(np.abs(tilt_rad - [pose.angles_rad[:2] for pose in poses]).max())
    measure("roll and pitch of q, off by", off_deg, "°", high=TILT_TOLERANCE_DEG)


def measure_age(measure, topic, rows):
    age_us = rows["timestamp"].astype(np.int64) - rows["timestamp_sample"].astype(np.int64)
    measure(f"usual age at publishing{topic}", np.median(age_us), "µs", low=0, high=PUBLISHING_US)


class Steps:
    """Some rows of a trace."""

    def __init__(self, rows, chosen):
        self._rows, self._chosen = rows, chosen

    def __contains__(self, field):
        return field in self._rows

    def __getitem__(self, field):
        return self._rows[field][self._chosen]


@requirement("LPOS-ONE-STATE", "Each estimate has its full size and digits, as in odometry and global position")
@needs("real_firmware", topics={"vehicle_odometry": THINNED_MS, "vehicle_global_position": THINNED_MS})
@parameters(EKF2_MIN_RNG=START_HEIGHT_M)
def test_estimate_is_published_whole(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    sensors.rangefinder.on()
    position.wait_for(xy_valid=True, xy_global=True, within_s=10)
    position.record(for_s=2)

    sensors.body.move(*MOVE_M, over_s=MOVE_S)
    sensors.body.turn(heading_deg=130, over_s=MOVE_S)

    rows = position.expect(xy_valid=True, dead_reckoning=False, for_s=MOVE_S)
    times_us = rows["timestamp_sample"].astype(np.int64)
    for topic, compare in (("vehicle_odometry", measure_odometry), ("vehicle_global_position", measure_globe)):
        other = capture(topic).history()
        measure_age(measure, f" of {topic}", other)
        _, ours, theirs = np.intersect1d(times_us, other["timestamp_sample"].astype(np.int64), return_indices=True)
        if measure(f"steps shared with {topic}", len(ours), low=MOVE_S * 1000 / THINNED_MS / 4):
            compare(measure, Steps(rows, ours), Steps(other, theirs))

    poses = [sensors.body.pose(time_us) for time_us in times_us.tolist()]
    truths = dict(zip(("ax", "ay", "az"), np.transpose([pose.acceleration_m_s2 for pose in poses]), strict=True))
    truths["z_deriv"] = [pose.velocity_m_s[2] for pose in poses]
    # v1.14, which has no tilt_var, was seen to overshoot by 8%. It is left to the tolerances of LPOS-FRAME-NED.
    for field, truth in truths.items() if "tilt_var" in rows else ():
        measure(f"gain of {field}", np.polyfit(truth, rows[field], 1)[0], near=1, within=GAIN_TOLERANCE)
    ranged = ("dist_bottom", "dist_bottom_var") if "dist_bottom_var" in rows else ()
    for field in (*CHANGING, *ranged):
        if field in rows:
            measure(f"share of {field} that is new", len(np.unique(rows[field])) / len(rows), low=0.5)
    measure_age(measure, "", rows)
    # They come from two filters.
    measure("share of z_deriv that is vz", np.mean(rows["z_deriv"] == rows["vz"]), high=0.5)

    sensors.body.turn(**TILT_DEG, over_s=TILT_S)
    tilting = capture("vehicle_odometry").expect(pose_frame=NED, velocity_frame=NED, for_s=TILT_S)
    measure_rotation(measure, sensors.body, tilting)
