"""Resets on their way through the selector, which counts them anew."""

import numpy as np

from px4hil import needs, parameters, requirement

from .carried import AT_ONCE_S, BAROMETER, HEIGHT, POSITION, REJECTED_S, START_S, VELOCITY, VISION, YAW
from .checks import boot_selector, two_estimators

# One IMU is fed. In HIL mode a board's estimator would wait for ever for a second, and take the shell with it.
pytestmark = [needs("real_firmware"), parameters(SENS_IMU_MODE=0, EKF2_MULTI_IMU=1)]

# More than an 8-bit counter holds, and far enough apart for the log to have each.
RESETS, RESETS_HZ = 270, 40
# Time for the estimator to take vision into use.
CALM_S = 2.5
DISTANCE_JITTER_M = 0.05


def measure_deltas(measure, capture, kinds):
    ours, own = capture("vehicle_local_position").latest(), capture("estimator_local_position").latest()
    for delta in (f"delta_{kind}" for kind in kinds):
        measure(f"{delta} less the instance's", np.abs(np.subtract(ours[delta], own[delta])).max(), near=0)


@requirement("LPOS-SELECTOR-VELOCITY", "The selector passes on a reset of the velocity, each delta in its own field")
@parameters(EKF2_GPS_CHECK=0, EKF2_GPS_CTRL=VELOCITY, EKF2_HGT_REF=BAROMETER)
def test_velocity_reset(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=1)

    sensors.gnss.on(velocity_error_m_s=(6, -5, 4))

    position.wait_for_reset("vz", larger_than=2, within_s=REJECTED_S)
    position.record(for_s=0.2)
    measure_deltas(measure, capture, ("vxy", "vz"))


@requirement("LPOS-SELECTOR-WRAP", "The selector passes on every reset, also as the counters wrap")
@parameters(EKF2_EV_CTRL=POSITION | HEIGHT | YAW, EKF2_HGT_REF=VISION, EKF2_GPS_CTRL=0)
def test_counters_wrap(sensors, mavlink, capture, measure):
    position = capture("vehicle_local_position")

    def count(since_s):
        return int(np.clip((since_s - CALM_S) * RESETS_HZ, 0, RESETS))

    def jumping(size):
        return lambda since_s: size * (count(since_s) % 2)

    mavlink.stream(
        "VISION_POSITION_ESTIMATE",
        rate_hz=50,
        x=jumping(3),
        z=jumping(-2),
        yaw=jumping(0.4),
        reset_counter=lambda since_s: count(since_s) % 256,
    )
    position.wait_for(xy_valid=True, z_valid=True, within_s=START_S)

    rows = position.record(for_s=CALM_S + RESETS / RESETS_HZ + AT_ONCE_S)

    for kind in ("xy", "z", "heading"):
        counted = (np.diff(rows[f"{kind}_reset_counter"].astype(int)) % 256).sum()
        # The estimator's own start may add some.
        measure(f"{kind} resets", counted, low=256, high=RESETS + 2)
    measure_deltas(measure, capture, ("xy", "z", "heading"))


@requirement("LPOS-INSTANCE-DIST", "At a switch of estimator, delta_dist_bottom is the step in dist_bottom")
@needs("physical", "reboot", "vehicle_local_position.dist_bottom_reset_counter")
@two_estimators
def test_switch_and_distance(vehicle, capture, measure):
    selector = boot_selector(vehicle, capture)

    vehicle.shell(f"ekf2 select_instance {int(selector.latest().primary_instance == 0)}")

    reset = capture("vehicle_local_position").wait_for_reset("dist_bottom", within_s=3)

    measure("dist_bottom step less delta", reset.step - reset.delta, "m", near=0, within=DISTANCE_JITTER_M)
