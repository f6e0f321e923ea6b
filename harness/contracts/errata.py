"""The known, harmless differences between PX4's specs and its firmware. docs/reference/rules.md prints this table."""

from enum import Enum


class Erratum(Enum):
    """Each is the rules that it bears on, whether it is reported as a note, and the reason that it is harmless."""

    V0_LIMITS = (
        "LPOS-LIMITS",
        False,
        "The V0 spec gives 0 for an unused limit, but firmware has published +infinity since 2018. V0 may use either.",
    )
    GROUND_TRUTH_LIMITS = (
        "LPOS-LIMITS",
        True,
        "The simulator leaves the limits of its ground truth at 0. No controller reads that topic.",
    )
    LAYOUT_VERSION = (
        "LPOS-LIMITS",
        False,
        "PX4 v1.16 has the V1 fields under MESSAGE_VERSION 0, and older releases have no version. "
        "The fields decide the layout.",
    )
    LATERAL_COUNTER = (
        "LPOS-COUNTER-VXY",
        False,
        "The spec calls vxy_reset_counter vertical. It counts lateral resets, and is judged so.",
    )
    FIRST_FIX = (
        "LPOS-STEP-Z, LPOS-STEP-DIST",
        True,
        "At the first global fix the delta holds the new origin's altitude, negated, while the local value stays put.",
    )
    FIRST_HEIGHT = (
        "LPOS-STEP-Z",
        True,
        "With the barometer as height reference, the first delta_z holds its altitude, negated, while z stays put. "
        "That is as the estimator starts, before it has an origin.",
    )
    FIRST_HEADING = (
        "LPOS-RESET-HEADING",
        True,
        "Up to v1.14 the heading is 0 until the filter starts, and its first value is not counted as a reset. "
        "Nothing is valid yet.",
    )
    POSITION_HELD = (
        "LPOS-STEP-XY",
        True,
        "When an estimator without aiding begins to hold its position, the reset has delta 0 but also completes a "
        "correction within eph's gate. The position is invalid before and after.",
    )
    TERRAIN_FOLLOWS_HEIGHT = (
        "LPOS-STEP-DIST",
        True,
        "A height reset shifts the terrain with it, so delta_dist_bottom repeats delta_z while dist_bottom stays put.",
    )
    SWITCH_KEEPS_DELTA = (
        "LPOS-STEP-DIST",
        True,
        "At a switch of estimator, delta_dist_bottom is the new instance's last delta, not the step between the two.",
    )
    SWITCH_KEEPS_TERRAIN = (
        "GPOS-COUNTER, GPOS-DELTA",
        True,
        "At a switch of estimator, terrain_reset_counter and delta_terrain become the new instance's own.",
    )
    TERRAIN_REPEATS_ALT = (
        "GPOS-LOCAL-COUNT",
        True,
        "In v1.16 and v1.17 delta_terrain repeats delta_alt. Nothing in PX4 reads it.",
    )
    NO_ALTITUDE_COUNTER = (
        "GPOS-COUNTER, GPOS-DELTA, GPOS-LOCAL-RESET, GPOS-LOCAL-DELTA",
        False,
        "Up to v1.13 the estimator never wrote alt_reset_counter, so it and delta_alt are not judged in those layouts.",
    )
    OLD_FLOW_LIMITS = (
        "FLOW-LIMITS",
        False,
        "Up to v1.13 a flow driver could leave all three limits at 0.",
    )
    BELOW_GROUND = (
        "LPOS-DIST-SIGN",
        True,
        "Old estimators do not clamp dist_bottom, so noise takes it a few centimetres below 0 on the ground.",
    )
    UNUSED_RADIUS = (
        "SP-RADIUS, SP-MINOR-RADIUS",
        True,
        "Navigator writes NaN into a radius that the setpoint's type or pattern does not use.",
    )
    RETIRED_TYPES = (
        "SP-TYPE",
        True,
        "Layouts that still have velocity_valid also define the types 6 and 7, for offboard and follow-me.",
    )
    NO_GLOBAL_POSITION = (
        "SP-POSITION",
        False,
        "Without a global position, a takeoff or land setpoint has NaN for both lat and lon.",
    )
    EMPTY_MAP = (
        "OBST-LIMITS, OBST-TIME-ORDER",
        False,
        "Until its first input the fused map has timestamp 0, min_distance 65535 and max_distance 0, "
        "and it returns to that when the flight task restarts.",
    )
    NAN_IN_PROSE = (
        "SPEC-RANGE",
        False,
        "Some comments give NaN a meaning in words, without @invalid. NaN is accepted in those fields.",
    )
    NO_MAX_ERROR = (
        "SPEC-RANGE",
        True,
        "Only a smart battery reports BatteryStatus.max_error; other monitors leave it at 0, below its range.",
    )

    def __init__(self, rules: str, noted: bool, reason: str) -> None:
        self.rules = rules
        self.noted = noted
        self.reason = reason
