"""What VehicleGlobalPosition promises by itself, and beside the local position."""

import numpy as np

from px4hil.contracts.aiding import HEIGHTS
from px4hil.contracts.beside import ROUNDING_M, ROUNDING_SHARE, Beside, estimator_rule
from px4hil.contracts.errata import Erratum
from px4hil.contracts.motion import GATE_DEVIATIONS, HORIZON_S, UNSEEN_ACCELERATION_M_S2
from px4hil.contracts.samples import Check, Mask, Samples, Selection, at, text
from px4hil.contracts.status import FLAGS, Status, has_selector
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
# An error of this size in the ground's altitude must not be able to hide in a sample that counts as checked.
TERRAIN_FAULT_M = 5.0

_COUNTERS = {
    "lat_lon_reset_counter": "xy_reset_counter",
    "alt_reset_counter": "z_reset_counter",
    "terrain_reset_counter": "dist_bottom_reset_counter",
}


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
    trace = beside.trace
    # The selector works out a delta for each topic in a way of its own.
    if not _counts_altitude(beside) or (has_selector(trace.log) and trace.topic == "vehicle_global_position"):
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


@gpos_rule("GPOS-LOCAL-COUNT", "Without a selector, EKF2's counters are the local ones, and its deltas those negated")
def same_counts(beside: Beside) -> Check:
    trace, check = beside.trace, Check()
    if not beside.is_direct:
        return check

    def expect(name: str, words: str, local: Column, among: Mask | bool = True) -> Check:
        return beside.expect_told(beside.at_once() & among, trace[name] == local, name, words, local)

    for name in trace.present(*_COUNTERS):
        check &= expect(name, _COUNTERS[name], beside.value(_COUNTERS[name]))
    check &= expect("delta_alt", "delta_z negated", -beside.value("delta_z"))
    if "delta_terrain" in trace:
        terrain = ("delta_terrain", "delta_dist_bottom negated", -beside.value("delta_dist_bottom"))
        # PX4 mended that a month after it gave the flags this field.
        is_old = "cs_heading_observable" not in trace.log.traces[FLAGS, trace.instance]
        repeats = (trace["delta_terrain"] == trace["delta_alt"]) & is_old
        check &= expect(*terrain, ~repeats) & expect(*terrain, repeats).as_note(Erratum.TERRAIN_REPEATS_ALT.reason)
    return check


@gpos_rule(
    "GPOS-LOCAL-DEVIATION", "EKF2's eph and epv are the local ones; before v1.16 the origin's error may be added"
)
def same_deviations(beside: Beside) -> Check:
    trace, check = beside.trace, Check()
    for name in ("eph", "epv") if beside.is_from_ekf2 else ():
        local = beside.value(name)
        ok = trace[name] >= local * (1 - ROUNDING_SHARE)
        if "hagl_max_z" in (beside.local or ()):
            ok &= trace[name] <= local * (1 + ROUNDING_SHARE)
        check &= beside.expect_told(beside.at_once() & np.isfinite(local) & (local > 0), ok, name, name, local)
    return check


@gpos_rule("GPOS-LOCAL-VALID", "EKF2 sets lat_lon_valid whenever the local xy_valid and xy_global are set")
def valid_with_the_local(beside: Beside) -> Check:
    trace, name = beside.trace, "lat_lon_valid"
    if not beside.is_from_ekf2:
        return Check()
    return trace.where(beside.at_once("xy_valid", "xy_global")).expect(trace[name], name, "unlike the local xy_valid")


@gpos_rule("GPOS-AID-VALID", "alt_valid is set while the local z_global is, and a source of height is in use")
def valid_while_aided(beside: Beside) -> Check:
    trace = beside.trace
    if not beside.is_direct:
        return Check()
    # The local z_valid would not do, since a measured sink rate alone keeps that set.
    flags = Status(trace, FLAGS, trace.instance)
    aided = trace.where(flags.spread(flags.any_of(*HEIGHTS)) & beside.flagged("z_global"))

    def problem(row: int) -> str:
        origin = text(beside.value("ref_alt")[row])
        return f" is False {at(trace, row)}, but z is aided and the local z_global is set, with ref_alt {origin}"

    return aided.expect(trace["alt_valid"], "alt_valid", problem)


@gpos_rule("GPOS-LOCAL-TERRAIN", "EKF2's terrain_alt is dist_bottom below alt, and is valid when dist_bottom is")
def same_ground(beside: Beside) -> Check:
    trace, name = beside.trace, "terrain_alt_valid"
    if not beside.is_from_ekf2:
        return Check()
    valid, local_valid = trace[name] != 0, beside.value("dist_bottom_valid")
    # A rangefinder that is the height reference tells the distance to the ground without any estimate of the terrain.
    judged = valid.copy()
    if beside.is_direct:
        flags = Status(trace, FLAGS, trace.instance)
        judged |= flags.spread(~flags.any_of("cs_rng_hgt"))
    check = beside.expect_told(beside.at_once() & judged, valid == local_valid, name, "dist_bottom_valid", local_valid)

    distance_m, parameters = beside.value("dist_bottom"), trace.log.parameters
    off_m = np.abs(trace["alt"].astype(float) - trace["terrain_alt"] - distance_m)
    # dist_bottom is the IMU's, as it was at the estimator's horizon. alt is the body's now, and takes corrections late.
    lever_m = float(np.linalg.norm([parameters.get(f"EKF2_IMU_POS_{axis}", 0) for axis in "XYZ"]))
    horizon_s = max(HORIZON_S, parameters.get("EKF2_DELAY_MAX", 0) / 1000)
    sinking_m_s = np.fmax(np.abs(beside.value("vz")), np.abs(beside.value("z_deriv")))
    travel_m = sinking_m_s * horizon_s + UNSEEN_ACCELERATION_M_S2 * horizon_s**2 / 2
    allowed_m = ROUNDING_M + lever_m + travel_m + GATE_DEVIATIONS * beside.value("epv")
    # It stops at 0, and in v1.14 at the clearance on the ground.
    clear = distance_m > (
        0 if "tilt_var" in (beside.local or ()) else parameters.get("EKF2_MIN_RNG", np.inf) + ROUNDING_M
    )
    chosen = trace.where(beside.at_once("dist_bottom_valid") & valid & clear & np.isfinite(off_m)).chosen

    def problem(row: int) -> str:
        return f" is {off_m[row]:.2f} m from alt less the local dist_bottom {at(trace, row)}"

    selection = Selection(trace, chosen, blind=~(allowed_m < TERRAIN_FAULT_M))
    return check & selection.expect(~(off_m > allowed_m), "terrain_alt", problem, off_by=off_m.__getitem__)


@gpos_rule("GPOS-TIME-ORDER", "timestamp and timestamp_sample never go back")
def times_in_order(beside: Beside) -> Check:
    return Check.all(in_order(beside.trace, name) for name in beside.trace.present("timestamp", "timestamp_sample"))


@gpos_rule("GPOS-TIME-SAMPLE", "timestamp_sample is not later than timestamp")
def sampled_before_published(beside: Beside) -> Check:
    return not_from_the_future(beside.trace, "timestamp_sample")
