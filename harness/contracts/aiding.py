"""The flags and limits of EKF2's local position, against the sources that the same estimator says it is using."""

import functools
from collections.abc import Callable

import numpy as np

from px4hil.contracts import status
from px4hil.contracts.local_position import lpos_rule
from px4hil.contracts.registry import RuleFunction
from px4hil.contracts.samples import Check, Mask, Samples
from px4hil.contracts.status import FLAGS, Status, is_direct, is_from_ekf2

_OTHER_HEIGHTS = ("cs_baro_hgt", "cs_gps_hgt", "cs_ev_hgt")
HEIGHTS = (*_OTHER_HEIGHTS, "cs_rng_hgt")
_OTHER_AIDS = ("cs_gnss_pos", "cs_gnss_vel", "cs_ev_pos", "cs_ev_vel", "cs_aux_gpos")
_ALIKE = {"v_xy_valid": "xy_valid", "v_z_valid": "z_valid", "z_global": "xy_global"}

Aided = Callable[[Samples, Status], Check]


def aid_rule(rule_id: str, statement: str) -> Callable[[Aided], RuleFunction]:
    """Behind a selector these judge each instance's own topic, and LPOS-PRIMARY ties the selected one to that."""

    def register(function: Aided) -> RuleFunction:
        @functools.wraps(function)
        def on_trace(trace: Samples) -> Check:
            return function(trace, Status(trace, FLAGS, trace.instance)) if is_direct(trace, trace.log) else Check()

        return lpos_rule(rule_id, statement, uses=status.TOPICS)(on_trace)

    return register


def _expect(trace: Samples, flags: Status, name: str, is_so: Mask, must: Mask, must_not: Mask, why: str) -> Check:
    """`must` and `must_not` have a row for each sample of the flags. Where neither is set, nothing is known."""
    wanted = flags.spread(must)
    return trace.where(wanted | flags.spread(must_not)).expect(is_so == wanted, name, why)


@aid_rule("LPOS-AID-RECKONING", "dead_reckoning is set just while the estimator reckons by its IMU or by the wind")
def reckoning_as_flagged(trace: Samples, flags: Status) -> Check:
    reckons = flags.any_of("cs_inertial_dead_reckoning", "cs_wind_dead_reckoning")
    # On the ground, an aid that is only expected to work in the air is enough.
    unaided = flags.any_of("cs_in_air") & ~flags.any_of(*_OTHER_AIDS, "cs_opt_flow") & (not _uses_beacons(trace))
    name, must = "dead_reckoning", reckons | unaided
    return _expect(trace, flags, name, trace[name], must, ~must, f"against the aids in {FLAGS}")


@aid_rule(
    "LPOS-AID-VALID", "xy_valid is set while the position is aided, and z_valid while a source of height is in use"
)
def valid_while_aided(trace: Samples, flags: Status) -> Check:
    level = flags.any_of("cs_tilt_align") & ~flags.any_of("cs_inertial_dead_reckoning", "cs_fake_pos")
    height = flags.any_of(*HEIGHTS) & ~flags.any_of("cs_fake_hgt")
    return Check.all(
        trace.where(flags.spread(aided)).expect(trace[name], name, f"though {FLAGS} has an aid for it")
        for name, aided in (("xy_valid", level), ("z_valid", height))
    )


@aid_rule(
    "LPOS-AID-HEADING", "heading_good_for_control needs an aligned yaw, and with a magnetometer one aligned in flight"
)
def heading_good_once_aligned(trace: Samples, flags: Status) -> Check:
    name, aligned = "heading_good_for_control", flags.any_of("cs_yaw_align")
    magnetic = flags.any_of("cs_mag_hdg", "cs_mag_3d")
    # An alignment in flight counts only a second later, and may be repeated without a change of the flags.
    early = ~aligned | (magnetic & ~flags.any_of("cs_mag_aligned_in_flight"))
    return _expect(trace, flags, name, trace[name], aligned & ~magnetic, early, f"against the alignment in {FLAGS}")


@aid_rule("LPOS-AID-SENSOR", "dist_bottom_sensor_bitfield names the sensors that the estimator uses for the ground")
def sensors_as_flagged(trace: Samples, flags: Status) -> Check:
    name = "dist_bottom_sensor_bitfield"
    ranged, flowing = flags["cs_rng_terrain"] != 0, flags["cs_opt_flow_terrain"] != 0
    # Releases differ on a rangefinder that gives the height but not the terrain.
    bits = {"RANGE": (ranged, ~flags.any_of("cs_rng_terrain", "cs_rng_hgt")), "FLOW": (flowing, ~flowing)}
    why = f"against the sensors in {FLAGS}"
    return Check.all(
        _expect(trace, flags, name, trace[name] & trace.constants[f"DIST_BOTTOM_SENSOR_{bit}"] != 0, *used, why)
        for bit, used in bits.items()
    )


@aid_rule("LPOS-AID-LIMITS", "A limit is in use just while flow is the only aid, or the rangefinder the only height")
def limits_as_flagged(trace: Samples, flags: Status) -> Check:
    by_wind = flags.any_of("cs_fuse_aspd") & flags.any_of("cs_fuse_beta")
    flow = flags.any_of("cs_opt_flow") & ~flags.any_of(*_OTHER_AIDS) & ~by_wind
    ranged = flags.any_of("cs_rng_hgt") & ~flags.any_of(*_OTHER_HEIGHTS)
    sure = ~flow | (not _uses_beacons(trace))
    needs = {"vxy_max": flow, "hagl_max_xy": flow, "hagl_max_z": ranged, "hagl_min": flow | ranged}
    needs["hagl_max"] = needs["hagl_min"]
    check = Check()
    for name in trace.present(*needs):
        needed, unused = flags.spread(needs[name] & sure), trace[name] == np.inf
        # Whether 0 may stand for unused is for LPOS-LIMITS to say.
        judged = (needed | flags.spread(~needs[name])) & (trace[name] > 0)
        check &= trace.where(judged).expect(unused != needed, name, f"against the aids in {FLAGS}")
    return check


def _uses_beacons(trace: Samples) -> bool:
    """Ranging beacons are the one aid that has no flag."""
    return bool(trace.log.parameters.get("EKF2_RNGBC_CTRL"))


@lpos_rule(
    "LPOS-VALID-ALIKE",
    "EKF2 sets v_xy_valid with xy_valid, v_z_valid with z_valid, and z_global with xy_global",
    uses=(FLAGS,),
)
def flags_go_in_pairs(trace: Samples) -> Check:
    # PX4's position controller is known to mishandle a height and a sink rate of which only one is valid.
    return Check.all(
        trace.where().expect(trace[name] == trace[other], name, f"unlike {other}", show=[other])
        for name, other in (_ALIKE.items() if is_from_ekf2(trace, trace.log) else ())
    )
