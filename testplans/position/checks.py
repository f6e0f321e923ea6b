"""What the tests of the local position share."""

import numpy as np

from px4hil import UnavailableError, parameters

# With no GNSS, and so the same on a desk as by a window. Bit 1 of EKF2_DECL_TYPE selects EKF2_MAG_DECL.
two_estimators = parameters(
    SENS_IMU_MODE=0,
    EKF2_MULTI_IMU=2,
    EKF2_HGT_REF=0,
    EKF2_GPS_CTRL=0,
    EKF2_DECL_TYPE=2,
    EKF2_MAG_DECL=5,
    EKF2_MAG_TYPE=0,
)

# Each kind of reset, and the fields that it moves.
RESETS = {
    "xy": ("x", "y"),
    "z": ("z",),
    "vxy": ("vx", "vy"),
    "vz": ("vz",),
    "heading": ("heading",),
    "dist_bottom": ("dist_bottom",),
}


def counts(rows, since_us=0):
    """How many resets of each kind that the build counts were announced after the first sample that is so recent."""
    recent = rows["timestamp"] >= since_us
    counters = {kind: rows[f"{kind}_reset_counter"] for kind in counted(rows)}
    return {kind: int((np.diff(counter[recent].astype(int)) % 256).sum()) for kind, counter in counters.items()}


def counted(fields, kinds=RESETS):
    """Those of the kinds that the layout has a counter for. Before v1.16, dist_bottom has none."""
    return [kind for kind in kinds if kind != "dist_bottom" or "dist_bottom_reset_counter" in fields]


def boot_selector(vehicle, capture):
    """The selector's status, after a boot with an estimator on each of two IMUs."""
    vehicle.reboot()
    capture("vehicle_local_position").wait_for(z_valid=True, within_s=15)
    vehicle.wait(2)
    status = capture("estimator_selector_status")
    if not status.latest() or status.latest().instances_available < 2:
        raise UnavailableError("this controller does not run two estimators")
    return status
