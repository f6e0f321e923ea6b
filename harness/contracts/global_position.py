"""What VehicleGlobalPosition promises by itself, and beside the local position."""

import numpy as np

from px4hil.contracts.beside import ROUNDING_M, Beside, estimator_rule
from px4hil.contracts.errata import Erratum
from px4hil.contracts.samples import Check, Mask, Samples, at, text
from px4hil.contracts.timing import in_order, not_from_the_future
from px4hil.trace.trace import Column

# A simulator and an external navigator choose origins of their own, so theirs are held against nothing.
gpos_rule = estimator_rule(
    "VehicleGlobalPosition",
    {
        "vehicle_global_position": "vehicle_local_position",
        "estimator_global_position": "estimator_local_position",
        "vehicle_global_position_groundtruth": None,
        "external_ins_global_position": None,
    },
)

# PX4 projects from a sphere of this radius.
EARTH_RADIUS_M = 6_371_000.0


def _valid(trace: Samples, flag: str) -> Mask:
    """A layout without the flag is published only while it is valid."""
    return trace[flag].astype(bool) if flag in trace else np.ones(len(trace), bool)


def _counts_altitude(beside: Beside) -> bool:
    """Up to v1.13, whose local position has no dead_reckoning, the estimator never wrote alt_reset_counter."""
    return "alt_valid" in beside.trace or "dead_reckoning" in (beside.local or ())


def _switched(trace: Samples) -> Mask:
    """Where the selector may have taken another estimator, which advances both of the counters that it keeps."""
    moved = [trace[name] != trace.before(name) for name in ("lat_lon_reset_counter", "alt_reset_counter")]
    return np.asarray(moved[0] & moved[1] & (trace.topic == "vehicle_global_position"))


@gpos_rule("GPOS-VALID-XY", "lat is within ±90° and lon within ±180° whenever lat_lon_valid is set")
def place_in_range(beside: Beside) -> Check:
    valid = beside.trace.where(_valid(beside.trace, "lat_lon_valid"))
    return valid.expect_within("lat", -90, 90) & valid.expect_within("lon", -180, 180)


@gpos_rule("GPOS-VALID-ALT", "alt is finite whenever alt_valid is set")
def altitude_finite(beside: Beside) -> Check:
    return beside.trace.where(_valid(beside.trace, "alt_valid")).expect_finite("alt")


@gpos_rule("GPOS-VALID-TERRAIN", "terrain_alt is finite whenever terrain_alt_valid is set")
def terrain_finite(beside: Beside) -> Check:
    return beside.trace.where(beside.trace["terrain_alt_valid"]).expect_finite("terrain_alt")


@gpos_rule("GPOS-DEVIATION", "eph and epv are not negative, and are NaN only while their estimate is invalid")
def deviations_not_negative(beside: Beside) -> Check:
    trace = beside.trace
    return Check.all(
        trace.where().expect((trace[name] >= 0) | (np.isnan(trace[name]) & ~_valid(trace, flag)), name, "not 0 or more")
        for name, flag in (("eph", "lat_lon_valid"), ("epv", "alt_valid"))
    )


@gpos_rule("GPOS-COUNTER", "No reset counter goes back, modulo 256")
def counters_go_onwards(beside: Beside) -> Check:
    trace, check = beside.trace, beside.expect_onwards("lat_lon_reset_counter")
    if _counts_altitude(beside):
        check &= beside.expect_onwards("alt_reset_counter")
    for name in trace.present("terrain_reset_counter"):
        check &= beside.expect_onwards(name, ~_switched(trace))
        check &= beside.expect_onwards(name, _switched(trace)).as_note(Erratum.SWITCH_KEEPS_TERRAIN.reason)
    return check


@gpos_rule("GPOS-DELTA", "delta_alt and delta_terrain are finite, and change only together with their counters")
def deltas_wait_for_counters(beside: Beside) -> Check:
    trace, check = beside.trace, Check()
    for stem in ("alt", "terrain") if _counts_altitude(beside) else ():
        name, counter = f"delta_{stem}", f"{stem}_reset_counter"
        if name in trace:
            stayed = beside.pairs_of_one_estimator() & (trace[counter] == trace.before(counter))
            kept = (trace[name] == trace.before(name)) | ~np.isfinite(trace[name] + trace.before(name))
            strict, excused = (
                trace.pairs(stayed & chosen).expect(kept, name, f"a new value under the old {counter}")
                for chosen in (~_switched(trace), _switched(trace))
            )
            check &= strict & excused.as_note(Erratum.SWITCH_KEEPS_TERRAIN.reason) & trace.where().expect_finite(name)
    return check


@gpos_rule("GPOS-LOCAL-XY", "lat and lon are the local x and y, seen from ref_lat and ref_lon")
def same_place(beside: Beside) -> Check:
    trace = beside.trace
    position_m = _projected_m(trace["lat"], trace["lon"], beside.value("ref_lat"), beside.value("ref_lon"))
    chosen = _valid(trace, "lat_lon_valid") & beside.flagged("xy_valid", "xy_global")
    chosen &= (np.abs(trace["lat"]) <= 90) & (np.abs(trace["lon"]) <= 180)
    return beside.expect_position(chosen, "lat", position_m, "XY")


def _projected_m(*degrees: Column) -> Column:
    """North and east of the origin, on the map that keeps each distance and bearing from there."""
    lat, lon, ref_lat, ref_lon = map(np.radians, degrees)
    north = np.cos(ref_lat) * np.sin(lat) - np.sin(ref_lat) * np.cos(lat) * np.cos(lon - ref_lon)
    east = np.cos(lat) * np.sin(lon - ref_lon)
    up = np.sin(ref_lat) * np.sin(lat) + np.cos(ref_lat) * np.cos(lat) * np.cos(lon - ref_lon)
    arc = np.arctan2(np.hypot(north, east), up)
    return np.asarray((np.array([north, east]) * EARTH_RADIUS_M / np.sinc(arc / np.pi)).T)


@gpos_rule("GPOS-LOCAL-ALT", "alt is ref_alt less the local z")
def same_altitude(beside: Beside) -> Check:
    down_m = beside.value("ref_alt").astype(float) - beside.trace["alt"]
    chosen = _valid(beside.trace, "alt_valid") & beside.flagged("z_valid", "z_global")
    return beside.expect_position(chosen, "alt", down_m[:, None], "Z")


@gpos_rule("GPOS-LOCAL-FLAGS", "A position is valid only while the local one is, and both agree on dead_reckoning")
def same_flags(beside: Beside) -> Check:
    trace, check = beside.trace, Check()
    for name, flags in (("lat_lon_valid", ("xy_valid", "xy_global")), ("alt_valid", ("z_valid", "z_global"))):
        if name in trace:
            problem = f"but the local position lacks {' or '.join(flags)}"
            check &= trace.where(trace[name] & beside.at_once()).expect(beside.flagged(*flags), name, problem)
    if "dead_reckoning" in (beside.local or ()):
        same = trace["dead_reckoning"] == beside.value("dead_reckoning")
        check &= trace.where(beside.at_once()).expect(same, "dead_reckoning", "unlike that of the local position")
    return check


@gpos_rule("GPOS-LOCAL-RESET", "A reset of the local x and y, or of z, advances the counter of lat and lon, or of alt")
def same_resets(beside: Beside) -> Check:
    check = beside.expect_counted("lat_lon_reset_counter", "xy_reset_counter")
    return check & beside.expect_counted("alt_reset_counter", "z_reset_counter") if _counts_altitude(beside) else check


@gpos_rule("GPOS-LOCAL-DELTA", "After a reset of z, an estimator's delta_alt is its delta_z, negated")
def same_delta(beside: Beside) -> Check:
    trace, log = beside.trace, beside.trace.log
    # The selector works out a delta for each topic in a way of its own.
    has_selector = log.parameters.get("SENS_IMU_MODE") == 0 or log.instances("estimator_local_position")
    if not _counts_altitude(beside) or (has_selector and trace.topic == "vehicle_global_position"):
        return Check()
    _, rows, local_rows = beside.resets("z_reset_counter")
    expected_m = np.full(len(trace), np.nan)
    expected_m[rows] = -beside.column("delta_z")[local_rows]
    off_m = np.abs(trace["delta_alt"] - expected_m)

    def problem(row: int) -> str:
        return f" is {text(trace['delta_alt'][row])} {at(trace, row)}, but the local delta_z is {-expected_m[row]:g}"

    # A reset of next to nothing would pass with any sign.
    resets = trace.where(np.isfinite(off_m) & ((np.abs(expected_m) > ROUNDING_M) | (off_m > ROUNDING_M)))
    return resets.expect(off_m <= ROUNDING_M, "delta_alt", problem, off_by=off_m.__getitem__)


@gpos_rule("GPOS-TIME-ORDER", "timestamp and timestamp_sample never go back")
def times_in_order(beside: Beside) -> Check:
    return Check.all(in_order(beside.trace, name) for name in beside.trace.present("timestamp", "timestamp_sample"))


@gpos_rule("GPOS-TIME-SAMPLE", "timestamp_sample is not later than timestamp")
def sampled_before_published(beside: Beside) -> Check:
    return not_from_the_future(beside.trace, "timestamp_sample")
