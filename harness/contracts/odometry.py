"""What the estimator's VehicleOdometry promises by itself, and beside the local position."""

import numpy as np

from px4hil.contracts.beside import ROUNDING_SHARE, Beside, estimator_rule
from px4hil.contracts.motion import size
from px4hil.contracts.samples import Check, Mask, Samples, at
from px4hil.contracts.timing import in_order, not_from_the_future
from px4hil.trace.trace import Column

odom_rule = estimator_rule(
    "VehicleOdometry", {"vehicle_odometry": "vehicle_local_position", "estimator_odometry": "estimator_local_position"}
)

# The estimator normalises its attitude at each step. This is a thousand times what rounding leaves.
UNIT_ERROR = 1e-3
# A variance is a difference of products, which can round to just below 0.
ROUNDING_VARIANCE = 1e-6
# Velocity and heading are copied from the same state as the local ones.
ROUNDING_M_S = 0.01
ROUNDING_RAD = 0.01
# Within 8° of the vertical, rounding alone swings a heading.
STEEPEST_SINE = 0.99

_COUNTED = tuple(f"{stem}_reset_counter" for stem in ("xy", "z", "vxy", "vz", "heading"))
# Each deviation of the local position: the variances that it sums, and the flag without which it may be larger.
_DEVIATIONS = {
    "eph": ("position_variance", slice(2), "xy_valid"),
    "epv": ("position_variance", slice(2, 3), None),
    "evh": ("velocity_variance", slice(2), "v_xy_valid"),
    "evv": ("velocity_variance", slice(2, 3), None),
}


def _in_ned(trace: Samples, name: str) -> Mask:
    """Layouts before v1.14 have no pose_frame, and number their frames differently."""
    return np.asarray((trace[name] == trace.constants[f"{name.upper()}_NED"]) & ("pose_frame" in trace))


@odom_rule("ODOM-FRAME", "pose_frame and velocity_frame are among their constants")
def frames_defined(beside: Beside) -> Check:
    trace = beside.trace
    return Check.all(
        trace.where().expect_one_of(name, trace.enum(f"{name.upper()}_")) for name in ("pose_frame", "velocity_frame")
    )


@odom_rule("ODOM-VALID", "position, velocity and angular_velocity are finite, or NaN when not known")
def finite_or_nan(beside: Beside) -> Check:
    trace = beside.trace
    return Check.all(
        trace.where().expect(~np.isinf(trace[name]), name, "but unknown is NaN")
        for name in trace.present("position", "velocity", "angular_velocity")
    )


@odom_rule("ODOM-ATTITUDE", "q has length 1, unless its first element is NaN")
def attitude_is_a_rotation(beside: Beside) -> Check:
    q = beside.trace["q"]
    return beside.trace.where(~np.isnan(q[:, 0])).expect(np.abs(size(q) - 1) <= UNIT_ERROR, "q", "not of length 1")


@odom_rule("ODOM-VARIANCE", "No variance is negative")
def variances_not_negative(beside: Beside) -> Check:
    trace = beside.trace
    return Check.all(
        trace.where().expect(~(trace[name] < -ROUNDING_VARIANCE), name, "below 0")
        for name in trace.present("position_variance", "orientation_variance", "velocity_variance")
    )


@odom_rule("ODOM-COUNTER", "reset_counter never goes back, modulo 256")
def counter_goes_onwards(beside: Beside) -> Check:
    return beside.expect_onwards("reset_counter")


@odom_rule("ODOM-LOCAL-POSITION", "In the NED frame, position is the local x, y and z")
def same_position(beside: Beside) -> Check:
    position_m, in_ned = beside.trace["position"], _in_ned(beside.trace, "pose_frame")
    level = beside.expect_position(in_ned & beside.flagged("xy_valid"), "position", position_m[:, :2], "XY")
    return level & beside.expect_position(in_ned & beside.flagged("z_valid"), "position", position_m[:, 2:], "Z")


@odom_rule("ODOM-LOCAL-VELOCITY", "In the NED frame, velocity is the local vx, vy and vz")
def same_velocity(beside: Beside) -> Check:
    off_m_s = size(beside.trace["velocity"] - np.array([beside.value(name) for name in ("vx", "vy", "vz")]).T)
    chosen = _in_ned(beside.trace, "velocity_frame") & beside.at_once("v_xy_valid", "v_z_valid")
    return _expect_near(beside.trace, chosen, "velocity", off_m_s, ROUNDING_M_S, "m/s from the local velocity")


@odom_rule("ODOM-LOCAL-HEADING", "In the NED frame, q has the local heading")
def same_heading(beside: Beside) -> Check:
    w, x, y, z = beside.trace["q"].astype(float).T
    turn_rad = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z) - beside.value("heading")
    chosen = _in_ned(beside.trace, "pose_frame") & beside.at_once() & (np.abs(2 * (w * y - z * x)) <= STEEPEST_SINE)
    off_rad = np.abs((turn_rad + np.pi) % (2 * np.pi) - np.pi)
    return _expect_near(beside.trace, chosen, "q", off_rad, ROUNDING_RAD, "rad from the local heading")


def _expect_near(trace: Samples, chosen: Mask, name: str, off: Column, allowed: float, words: str) -> Check:
    return trace.where(chosen & np.isfinite(off)).expect(
        off <= allowed, name, lambda row: f" is {off[row]:.2f} {words} {at(trace, row)}", off_by=off.__getitem__
    )


@odom_rule("ODOM-LOCAL-VARIANCE", "EKF2's variances add up to the local eph, epv, evh, evv, heading_var and tilt_var")
def same_variances(beside: Beside) -> Check:
    if not beside.is_from_ekf2:
        return Check()

    def expect(name: str, axes: slice, words: str, local: Column, exact: Mask | bool = True) -> Check:
        summed = beside.trace[name][:, axes].sum(axis=1)
        ok = (summed <= local * (1 + ROUNDING_SHARE)) & ((summed >= local * (1 - ROUNDING_SHARE)) | ~np.asarray(exact))
        return beside.expect_told(beside.at_once() & np.isfinite(local) & (local > 0), ok, name, words, local)

    # An estimator that rejects its aid owns up to the distance from it instead.
    check = Check.all(
        expect(name, axes, f"{deviation} squared", beside.value(deviation) ** 2, not flag or beside.value(flag))
        for deviation, (name, axes, flag) in _DEVIATIONS.items()
    )
    if "tilt_var" in (beside.local or ()):
        # Odometry's are about the body's axes, but the sum is the same about any.
        both = beside.value("tilt_var") + beside.value("heading_var")
        check &= expect("orientation_variance", slice(3), "tilt_var plus heading_var", both)
    return check


@odom_rule("ODOM-LOCAL-COUNT", "Without a selector, EKF2's reset_counter is the sum of five local counters, modulo 256")
def same_count(beside: Beside) -> Check:
    if not beside.is_direct:
        return Check()
    name = "reset_counter"
    total = np.asarray(np.sum([beside.value(counter) for counter in _COUNTED], axis=0, dtype=np.uint8))
    return beside.expect_told(beside.at_once(), beside.trace[name] == total, name, "counters' sum", total)


@odom_rule("ODOM-LOCAL-RESET", "A reset of the local position, velocity or heading advances reset_counter")
def same_resets(beside: Beside) -> Check:
    return Check.all(beside.expect_counted("reset_counter", counter) for counter in _COUNTED)


@odom_rule("ODOM-TIME-ORDER", "timestamp and timestamp_sample never go back")
def times_in_order(beside: Beside) -> Check:
    return Check.all(in_order(beside.trace, name) for name in beside.trace.present("timestamp", "timestamp_sample"))


@odom_rule("ODOM-TIME-SAMPLE", "timestamp_sample is not later than timestamp")
def sampled_before_published(beside: Beside) -> Check:
    return not_from_the_future(beside.trace, "timestamp_sample")
