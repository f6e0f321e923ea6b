"""What VehicleOpticalFlow promises."""

from functools import partial

import numpy as np

from px4hil.contracts.registry import rule
from px4hil.contracts.samples import Check, Samples
from px4hil.contracts.timing import in_order, not_from_the_future

flow_rule = partial(rule, on="VehicleOpticalFlow")


@flow_rule("FLOW-DISTANCE", "distance_m is a finite distance, or NaN when unavailable; never -1")
def distance_or_nan(trace: Samples) -> Check:
    distance = trace["distance_m"]
    return trace.where().expect(~((distance < 0) | np.isinf(distance)), "distance_m", "neither a distance nor NaN")


@flow_rule("FLOW-GYRO", "delta_angle is finite, or NaN when unavailable; never -1")
def angle_or_nan(trace: Samples) -> Check:
    # A whole radian within one frame is past a gyro's range, so exactly -1 is a marker and not a measurement.
    angle = trace["delta_angle"]
    return trace.where().expect(~((angle == -1) | np.isinf(angle)), "delta_angle", "but unavailable is NaN")


@flow_rule("FLOW-VALID", "pixel_flow is finite whenever quality is above 0")
def flow_finite(trace: Samples) -> Check:
    return trace.where(trace["quality"] > 0).expect_finite("pixel_flow")


@flow_rule("FLOW-TIMESPAN", "integration_timespan_us is above 0 whenever quality is")
def timespan_given(trace: Samples) -> Check:
    name = "integration_timespan_us"
    return trace.where(trace["quality"] > 0).expect(
        trace[name] > 0, name, "though quality is above 0", show=["quality"]
    )


@flow_rule("FLOW-LIMITS", "max_flow_rate is positive, and 0 ≤ min_ground_distance < max_ground_distance")
def limits_ordered(trace: Samples) -> Check:
    near, far, every = trace["min_ground_distance"], trace["max_ground_distance"], trace.where()
    if "timestamp_sample" not in trace:
        # Up to v1.13 each driver published the message itself, and some left out all three limits.
        every = trace.where((near != 0) | (far != 0) | (trace["max_flow_rate"] != 0))
    return (
        every.expect(trace["max_flow_rate"] > 0, "max_flow_rate", "not above 0")
        & every.expect(far > 0, "max_ground_distance", "not above 0")
        & every.expect(near >= 0, "min_ground_distance", "not 0 or more")
        & trace.where((near >= 0) & (far > 0)).expect(
            near < far, "min_ground_distance", "not below max_ground_distance", show=["max_ground_distance"]
        )
    )


@flow_rule("FLOW-DEVICE", "device_id does not change")
def device_constant(trace: Samples) -> Check:
    # Unlike a counter, an id cannot have had a good reason to change inside a hole.
    device, before = trace["device_id"], trace.before("device_id")
    return trace.where(np.arange(len(trace)) > 0).expect(device == before, "device_id", "unlike the sample before")


@flow_rule("FLOW-TIME-ORDER", "timestamp never goes back")
def times_in_order(trace: Samples) -> Check:
    return in_order(trace)


@flow_rule("FLOW-TIME-SAMPLE", "timestamp_sample is not later than timestamp")
def sampled_before_published(trace: Samples) -> Check:
    return not_from_the_future(trace, "timestamp_sample")
