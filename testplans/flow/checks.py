"""What the optical flow tests share."""

import numpy as np

# PX4 starts its flow module within a second of the first frame.
START_S = 3.0
# That module looks for changed parameters once a second, those that the test before put back included.
PARAMETER_DELAY_S = 1.1
# Frames that were sent before a change are still on their way for this long, on a slow link.
IN_TRANSIT_S = 0.1
# Sums and rotations of a few float32 values of under 0.1 rad.
ROUNDING_RAD = 1e-6
NO_GYRO = (float("nan"),) * 3


def started(capture):
    """The topic, once it shows the sensor that has just been switched on, under the test's own parameters."""
    flow = capture("vehicle_optical_flow")
    flow.wait_for(within_s=START_S)
    flow.record(for_s=PARAMETER_DELAY_S)
    return flow


def settled(flow, after_s=IN_TRANSIT_S, for_s=0.2):
    """The samples that can only have come from the latest stimulus."""
    flow.record(for_s=after_s)
    return flow.record(for_s=for_s)


def measure_angles(measure, name, rows, field, expected_rad):
    """Every axis of every sample is what was sent."""
    measure(f"{field} error {name}", np.abs(rows[field] - expected_rad).max(), "rad", high=ROUNDING_RAD)
