"""What each sample of ObstacleDistance promises, raw or fused. fusion.py compares the two."""

from functools import partial

import numpy as np

from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Mask, Samples
from px4hil.contracts.timing import in_order

obstacle_rule = partial(rule, on="ObstacleDistance")

FUSED = "obstacle_distance_fused"
UNKNOWN_CM = 0xFFFF


def in_range(trace: Samples) -> Mask:
    """For each sector of each sample, whether it holds a distance or says that it is clear."""
    clear_cm = np.minimum(trace["max_distance"], UNKNOWN_CM - 2) + 1
    return trace["distances"] <= clear_cm[:, None]


def _empty_map(trace: Samples) -> Mask:
    empty: Mask = (trace["min_distance"] == UNKNOWN_CM) & (trace["max_distance"] == 0) & (trace.topic == FUSED)
    return empty


@obstacle_rule(
    "OBST-DISTANCE",
    "Each sector is a distance up to max_distance, max_distance + 1 for clear, or UINT16_MAX for unknown",
)
def sectors_in_range(trace: Samples) -> Check:
    ok = in_range(trace) | (trace["distances"] == UNKNOWN_CM)
    # A sensor that claims to see so far leaves no value that would be wrong.
    bounded = trace.where(trace["max_distance"] < UNKNOWN_CM - 2)
    return bounded.expect(ok, "distances", "above max_distance + 1 but not UINT16_MAX", show=["max_distance"])


@obstacle_rule("OBST-FRAME", "frame is one of the MAV_FRAME constants")
def frame_defined(trace: Samples) -> Check:
    return trace.where().expect_one_of("frame", trace.enum("MAV_FRAME_"))


@obstacle_rule("OBST-SENSOR", "sensor_type is one of the MAV_DISTANCE_SENSOR constants")
def sensor_defined(trace: Samples) -> Check:
    return trace.where().expect_one_of("sensor_type", trace.enum("MAV_DISTANCE_SENSOR_"))


@obstacle_rule("OBST-INCREMENT", "increment is a width above 0° and up to 360°")
def increment_usable(trace: Samples) -> Check:
    width = trace["increment"]
    return trace.where().expect((width > 0) & (width <= 360), "increment", "outside (0, 360]")


@obstacle_rule("OBST-OFFSET", "angle_offset is finite")
def offset_finite(trace: Samples) -> Check:
    return trace.where().expect_finite("angle_offset")


@obstacle_rule("OBST-LIMITS", "min_distance is not above max_distance")
def limits_ordered(trace: Samples) -> Check:
    ok = trace["min_distance"] <= trace["max_distance"]
    return trace.where(~_empty_map(trace)).expect(ok, "min_distance", "above max_distance", show=["max_distance"])


@obstacle_rule("OBST-TIME-ORDER", "timestamp never goes back, except that the fused map's may return to 0")
def times_in_order(trace: Samples) -> Check:
    return in_order(trace, precondition=(trace["timestamp"] != 0) | (trace.topic != FUSED))
