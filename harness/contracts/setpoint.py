"""What PositionSetpoint promises, in each place of the triplet. Only a valid setpoint means anything."""

import math
from functools import partial

import numpy as np

from px4hil.contracts.errata import Erratum
from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Mask, Samples, among, within
from px4hil.contracts.timing import in_order, not_from_the_future

setpoint_rule = partial(rule, on="PositionSetpoint")

_RETIRED_TYPES = (6, 7)


def _valid(trace: Samples, *types: str) -> Mask:
    """The valid setpoints, of the named types if any are named."""
    valid: Mask = trace["valid"].astype(bool)
    if not types:
        return valid
    return valid & among(trace["type"], [trace.constants[f"SETPOINT_TYPE_{name}"] for name in types])


def unused_radius(trace: Samples, name: str) -> Mask:
    """Where the field is a radius that is NaN because the setpoint has no use for it."""
    if name == "loiter_radius":
        unused = ~_valid(trace, "LOITER")
    elif name == "loiter_minor_radius":
        unused = trace["loiter_pattern"] == trace.constants["LOITER_TYPE_ORBIT"]
    else:
        return np.zeros(len(trace), bool)
    return unused & np.isnan(trace[name])


def _radius(trace: Samples, name: str) -> Check:
    excused = unused_radius(trace, name)
    strict, unused = (
        trace.where(_valid(trace) & chosen).expect_within(name, 0, math.inf) for chosen in (~excused, excused)
    )
    return strict & unused.as_note(Erratum.UNUSED_RADIUS.reason)


@setpoint_rule("SP-TYPE", "type is one of the SETPOINT_TYPE constants")
def type_defined(trace: Samples) -> Check:
    retired = among(trace["type"], _RETIRED_TYPES) & ("velocity_valid" in trace)
    strict, old = (
        trace.where(_valid(trace) & chosen).expect_one_of("type", trace.enum("SETPOINT_TYPE_"))
        for chosen in (~retired, retired)
    )
    return strict & old.as_note(Erratum.RETIRED_TYPES.reason)


@setpoint_rule("SP-PATTERN", "loiter_pattern is one of the LOITER_TYPE constants")
def pattern_defined(trace: Samples) -> Check:
    return trace.where(_valid(trace)).expect_one_of("loiter_pattern", trace.enum("LOITER_TYPE_"))


@setpoint_rule("SP-YAW", "yaw is in [-π, π), or NaN")
def yaw_in_range(trace: Samples) -> Check:
    yaw = trace["yaw"]
    ok = np.isnan(yaw) | (within(yaw, -math.pi, math.pi) & ~within(yaw, math.pi, math.inf))
    # Old layouts switch yaw off with a flag of its own.
    meant = _valid(trace) & (trace["yaw_valid"].astype(bool) if "yaw_valid" in trace else True)
    return trace.where(meant).expect(ok, "yaw", "outside [-pi, pi)", off_by=lambda rows: abs(yaw[rows]) - math.pi)


@setpoint_rule("SP-COURSE", "course is a bearing within one turn of north, in radians, or NaN when unused")
def course_in_range(trace: Samples) -> Check:
    return trace.where(_valid(trace)).expect_within("course", -math.tau, math.tau, or_nan=True)


@setpoint_rule("SP-RADIUS", "loiter_radius is 0 or more")
def radius_not_negative(trace: Samples) -> Check:
    return _radius(trace, "loiter_radius")


@setpoint_rule("SP-MINOR-RADIUS", "loiter_minor_radius is 0 or more")
def minor_radius_not_negative(trace: Samples) -> Check:
    return _radius(trace, "loiter_minor_radius")


@setpoint_rule("SP-ORIENTATION", "loiter_orientation is in [-π, π]")
def orientation_in_range(trace: Samples) -> Check:
    return trace.where(_valid(trace)).expect_within("loiter_orientation", -math.pi, math.pi)


@setpoint_rule(
    "SP-POSITION", "lat is within ±90° and lon within ±180°; only a setpoint that needs no place has neither"
)
def coordinates_in_range(trace: Samples) -> Check:
    placeless = _valid(trace, "TAKEOFF", "LAND", "IDLE", "VELOCITY") & np.isnan(trace["lat"]) & np.isnan(trace["lon"])
    placed = trace.where(_valid(trace) & ~placeless)
    return placed.expect_within("lat", -90, 90) & placed.expect_within("lon", -180, 180)


@setpoint_rule("SP-ALTITUDE", "alt is finite in a position, loiter or takeoff setpoint")
def altitude_finite(trace: Samples) -> Check:
    return trace.where(_valid(trace, "POSITION", "LOITER", "TAKEOFF")).expect_finite("alt")


@setpoint_rule("SP-VELOCITY", "vx, vy and vz are finite in a velocity setpoint")
def velocity_finite(trace: Samples) -> Check:
    return trace.where(_valid(trace, "VELOCITY")).expect_finite("vx", "vy", "vz")


@setpoint_rule("SP-ACCEPTANCE", "acceptance_radius is 0 or more, and so is alt_acceptance_radius unless it is NaN")
def acceptance_not_negative(trace: Samples) -> Check:
    return Check.all(
        trace.where(_valid(trace)).expect_within(name, 0, math.inf, or_nan=name == "alt_acceptance_radius")
        for name in trace.present("acceptance_radius", "alt_acceptance_radius")
    )


@setpoint_rule("SP-TIME-SAMPLE", "A setpoint's timestamp is not later than that of the triplet that carries it")
def set_before_published(trace: Samples) -> Check:
    return not_from_the_future(trace, "timestamp", _valid(trace) & bool(trace.prefix))


@rule("SP-TIME-ORDER", "The triplet's timestamp never goes back", on="PositionSetpointTriplet")
def times_in_order(trace: Samples) -> Check:
    return in_order(trace)
