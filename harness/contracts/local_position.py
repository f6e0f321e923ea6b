"""What each sample of VehicleLocalPosition promises, in V1, V0 and older layouts. resets.py has the rest."""

import math
from functools import partial

import numpy as np

from px4hil.contracts.errata import Erratum
from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Samples
from px4hil.contracts.timing import in_order, not_from_the_future
from px4hil.spec.layout import local_position_layout

lpos_rule = partial(rule, on="VehicleLocalPosition")

GROUND_TRUTH = "vehicle_local_position_groundtruth"
# The estimator refuses an origin outside these: from below the deepest sea floor to the edge of space.
ORIGIN_ALTITUDE_M = (-12_000, 100_000)
# An unclamped estimate at rest reaches 2 cm below the ground; more than this is not noise.
GROUND_NOISE_M = 0.05

_CEILINGS = ("hagl_max", "hagl_max_z", "hagl_max_xy")
_VOUCHED_FOR_BY = {
    "eph": "xy_valid",
    "epv": "z_valid",
    "evh": "v_xy_valid",
    "evv": "v_z_valid",
    "dist_bottom_var": "dist_bottom_valid",
}


@lpos_rule("LPOS-VALID-XY", "x and y are finite whenever xy_valid is set")
def xy_finite(trace: Samples) -> Check:
    return trace.where(trace["xy_valid"]).expect_finite("x", "y")


@lpos_rule("LPOS-VALID-Z", "z is finite whenever z_valid is set")
def z_finite(trace: Samples) -> Check:
    return trace.where(trace["z_valid"]).expect_finite("z")


@lpos_rule("LPOS-VALID-VXY", "vx, vy and their derivatives ax and ay are finite whenever v_xy_valid is set")
def vxy_finite(trace: Samples) -> Check:
    return trace.where(trace["v_xy_valid"]).expect_finite("vx", "vy", *trace.present("ax", "ay"))


@lpos_rule("LPOS-VALID-VZ", "vz, z_deriv and az are finite whenever v_z_valid is set")
def vz_finite(trace: Samples) -> Check:
    return trace.where(trace["v_z_valid"]).expect_finite("vz", *trace.present("z_deriv", "az"))


@lpos_rule("LPOS-VALID-DIST", "dist_bottom is finite whenever dist_bottom_valid is set")
def distance_finite(trace: Samples) -> Check:
    return trace.where(trace["dist_bottom_valid"]).expect_finite("dist_bottom")


@lpos_rule("LPOS-DIST-SIGN", "A valid dist_bottom is not negative")
def distance_not_negative(trace: Samples) -> Check:
    distance, valid = trace["dist_bottom"], trace["dist_bottom_valid"].astype(bool)
    negative = distance < 0
    noise = negative & (distance >= np.float32(-GROUND_NOISE_M))
    strict, excused = (
        trace.where(valid & chosen).expect(~negative, "dist_bottom", "below 0") for chosen in (~noise, noise)
    )
    return strict & excused.as_note(Erratum.BELOW_GROUND.reason)


@lpos_rule(
    "LPOS-DIST-SENSOR", "dist_bottom_sensor_bitfield has no bit set but those of the DIST_BOTTOM_SENSOR constants"
)
def sensor_bits_defined(trace: Samples) -> Check:
    defined = np.bitwise_or.reduce(trace.enum("DIST_BOTTOM_SENSOR_"))
    ok = (trace["dist_bottom_sensor_bitfield"] | defined) == defined
    return trace.where().expect(ok, "dist_bottom_sensor_bitfield", "which sets an undefined bit")


@lpos_rule("LPOS-GLOBAL-XY", "ref_lat is within ±90° and ref_lon within ±180° whenever xy_global is set")
def reference_in_range(trace: Samples) -> Check:
    referenced = trace.where(trace["xy_global"])
    return referenced.expect_within("ref_lat", -90, 90) & referenced.expect_within("ref_lon", -180, 180)


@lpos_rule("LPOS-GLOBAL-Z", "ref_alt is an altitude between -12 km and 100 km whenever z_global is set")
def reference_altitude_in_range(trace: Samples) -> Check:
    return trace.where(trace["z_global"]).expect_within("ref_alt", *ORIGIN_ALTITUDE_M)


@lpos_rule("LPOS-GLOBAL-TIME", "ref_timestamp is not in the future, and changes whenever ref_lat or ref_lon does")
def reference_dated(trace: Samples) -> Check:
    check = not_from_the_future(trace, "ref_timestamp", trace["xy_global"])
    undated = trace["xy_global"] & trace.before("xy_global") & (trace["ref_timestamp"] == trace.before("ref_timestamp"))
    for name in ("ref_lat", "ref_lon"):
        moved = np.abs(trace[name] - trace.before(name)) > 0
        check &= trace.pairs(undated).expect(~moved, name, "a new value under the old ref_timestamp")
    return check


@lpos_rule("LPOS-HEADING", "heading is in [-π, π], and so is unaided_heading unless it is NaN")
def heading_in_range(trace: Samples) -> Check:
    # Before PX4 v1.11 the field was called yaw.
    return Check.all(
        trace.where().expect_within(name, -math.pi, math.pi, or_nan=name == "unaided_heading")
        for name in trace.present("heading", "yaw", "unaided_heading")
    )


@lpos_rule(
    "LPOS-DEVIATION", "Deviations and variances are not negative, and are NaN only while their estimate is invalid"
)
def deviations_not_negative(trace: Samples) -> Check:
    check = Check()
    for name in trace.present(*_VOUCHED_FOR_BY, "heading_var", "tilt_var"):
        ok = trace[name] >= 0
        if name in _VOUCHED_FOR_BY:
            ok |= np.isnan(trace[name]) & (trace[_VOUCHED_FOR_BY[name]] == 0)
        check &= trace.where().expect(ok, name, "not 0 or more")
    return check


@lpos_rule("LPOS-LIMITS", "Each limit is positive, or +infinity when unused (on V0 also 0); never NaN")
def limits_positive(trace: Samples) -> Check:
    check = Check()
    for name in trace.present("vxy_max", "vz_max", "hagl_min", *_CEILINGS):
        limit = trace[name]
        ok = limit > 0 if local_position_layout(trace.present(*_CEILINGS)) == "V1" else limit >= 0
        excused = (limit == 0) & ~ok & (trace.topic == GROUND_TRUTH)
        problem = "but a limit is positive, or +infinity when unused"
        check &= trace.where(~excused).expect(ok, name, problem)
        check &= trace.where(excused).expect(ok, name, problem).as_note(Erratum.GROUND_TRUTH_LIMITS.reason)
    return check


@lpos_rule("LPOS-LIMITS-ORDER", "hagl_min is below each maximum height that is in use with it")
def limits_ordered(trace: Samples) -> Check:
    floor = trace["hagl_min"]
    return Check.all(
        trace.where(np.isfinite(floor) & np.isfinite(trace[name]) & (trace[name] > 0)).expect(
            floor < trace[name], "hagl_min", f"not below {name}", show=[name]
        )
        for name in trace.present(*_CEILINGS)
    )


@lpos_rule("LPOS-TIME-ORDER", "timestamp and timestamp_sample never go back")
def times_in_order(trace: Samples) -> Check:
    return Check.all(in_order(trace, name) for name in trace.present("timestamp", "timestamp_sample"))


@lpos_rule("LPOS-TIME-SAMPLE", "timestamp_sample is not later than timestamp")
def sampled_before_published(trace: Samples) -> Check:
    return not_from_the_future(trace, "timestamp_sample")
