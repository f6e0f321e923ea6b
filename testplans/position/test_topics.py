"""The other topics of the message: the estimator instances behind the selector, and the simulator's ground truth."""

import math

import numpy as np
import pytest

from px4hil import Place, UnavailableError, needs, requirement

from .checks import RESETS, boot_selector, counted, two_estimators

# PX4's simulator gives its GNSS and its barometer a few decimetres of noise, and its accelerometer much vibration.
# Up to v1.17 that has put the estimate off by 1.5 m, 0.85 m/s and 12°. The flight goes 4 m or more along each axis, at
# 2 m/s or more, and turns by 120°, so a wrong sign or axis is off by far more than these.
POSITION_TOLERANCE_M = 2.5
VELOCITY_TOLERANCE_M_S = 1.4
HEADING_TOLERANCE_RAD = math.radians(20)
# A board's magnetometer is noisy, and the heading had not quite settled on it.
DECLINATION_TOLERANCE_RAD = math.radians(5)
# The instances differ by little, so a delta is held to what the estimate moves at rest in the samples that a log skips.
SKIPPED_SAMPLES = 2
ROUNDING = 1e-5
MAGNETOMETER_AUTOMATIC, MAGNETOMETER_UNUSED = 0, 5


@pytest.fixture
def selector(vehicle, capture):
    return boot_selector(vehicle, capture)


def largest_move(rows, fields):
    return float(sum(np.abs(np.diff(np.unwrap(rows[field]))).max() for field in fields))


def expect_copy(measure, selected, instance, label):
    """The selected estimate is the instance's own, in every sample of which both were logged."""
    _, ours, theirs = np.intersect1d(selected["timestamp_sample"], instance["timestamp_sample"], return_indices=True)
    # The instances are logged more slowly than the selected estimate.
    first, last = selected["timestamp_sample"][[0, -1]]
    meanwhile = ((instance["timestamp_sample"] >= first) & (instance["timestamp_sample"] <= last)).sum()
    measure(f"samples shared with {label}", len(ours) / max(meanwhile, 1), low=0.5)
    fields = ("x", "y", "z", "vx", "vy", "vz", "heading", "eph", "epv", "z_valid", "xy_valid")
    differing = [field for field in fields if (selected[field][ours] != instance[field][theirs]).any()]
    measure.that(f"the values of {label}", not differing, f"{', '.join(differing)} differed")


@requirement("LPOS-INSTANCE-SWITCH", "The estimate is the primary instance's, and a switch is announced as resets")
@needs("physical", "reboot")
@two_estimators
def test_switch_of_estimator(selector, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    first = selector.latest().primary_instance

    for label, primary in (("the other instance", int(first == 0)), ("the first instance", first)):
        resting = position.record(for_s=0.5)
        vehicle.shell(f"ekf2 select_instance {primary}")
        switch = position.wait_for_reset("z", within_s=3)
        rows = position.record(for_s=0.5)
        for kind in counted(position.fields):
            fields, reset = RESETS[kind], switch.of(kind)
            measure(f"{kind} counts, to {label}", reset.counted, near=1)
            # PX4 leaves delta_dist_bottom as the new instance has it, which the rules note as an erratum.
            if kind != "dist_bottom":
                # The step ends on a sample of the new instance, which may be the livelier one.
                jitter = max(largest_move(resting, fields), largest_move(rows, fields))
                miss = np.linalg.norm(np.subtract(reset.step, reset.delta))
                measure(f"{kind} step less delta, to {label}", miss, high=SKIPPED_SAMPLES * jitter + ROUNDING)
        measure(f"primary, on {label}", selector.latest().primary_instance, near=primary)
        expect_copy(measure, rows, capture("estimator_local_position", primary).history(), label)


@requirement("LPOS-INSTANCE-RESET", "A reset in the primary instance reaches the estimate once, with its delta")
@needs("physical", "reboot", "heading_realignment")
@two_estimators
def test_reset_passes_through_selector(selector, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    if not vehicle.get_parameter("SYS_HAS_MAG"):
        raise UnavailableError("this controller has no magnetometer")
    vehicle.set_parameters(EKF2_MAG_TYPE=MAGNETOMETER_UNUSED, EKF2_MAG_DECL=45)
    position.record(for_s=1.5)

    # Taking the magnetometer back makes each instance align its heading afresh, by the new declination.
    vehicle.set_parameters(EKF2_MAG_TYPE=MAGNETOMETER_AUTOMATIC)

    reset = position.wait_for_reset("heading", larger_than=math.radians(20), within_s=5)
    measure("counts", reset.counted, near=1)
    measure("delta", reset.delta, "rad", near=math.radians(45 - 5), within=DECLINATION_TOLERANCE_RAD)
    position.expect(heading_reset_counter=reset.after.heading_reset_counter, delta_heading=reset.delta, for_s=0.5)
    own = capture("estimator_local_position", selector.latest().primary_instance).latest()
    measure("delta less the instance's", reset.delta - own.delta_heading, "rad", near=0, within=ROUNDING)


def places(rows):
    columns = (rows[field].tolist() for field in ("ref_lat", "ref_lon", "ref_alt", "x", "y", "z"))
    return [Place(lat, lon, alt).offset(x, y, -z) for lat, lon, alt, x, y, z in zip(*columns, strict=True)]


@requirement("LPOS-TRUTH", "In flight the estimate agrees with the ground truth, and its heading is good for control")
def test_estimate_follows_ground_truth(flight, capture, measure):
    position = capture("vehicle_local_position")
    flight.hover()
    start = flight.here()

    flight.reposition(start.offset(north_m=14, east_m=-10, up_m=4), heading_deg=-120)
    truth = capture("vehicle_local_position_groundtruth").expect(xy_global=True, z_global=True, for_s=10)

    estimate = position.history()
    # The two have origins of their own, so they are compared on the globe, each truth with the next estimate.
    rows = np.searchsorted(estimate["timestamp_sample"], truth["timestamp_sample"]).clip(max=len(estimate) - 1)
    true, estimated = places(truth), np.array(places(estimate))[rows]
    measure("distance flown", true[0].distance_m(*true[-1][:2]), "m", low=10)
    errors_m = np.array([(a.distance_m(*b[:2]), abs(a.alt_m - b[2])) for a, b in zip(true, estimated, strict=True)])
    for name, error_m in zip(("horizontal", "vertical"), errors_m.max(axis=0), strict=True):
        measure(f"{name} error", error_m, "m", high=POSITION_TOLERANCE_M)
    for field in ("vx", "vy", "vz", "z_deriv"):
        error_m_s = np.abs(estimate[field][rows] - truth[field]).max()
        measure(f"{field} error", error_m_s, "m/s", high=VELOCITY_TOLERANCE_M_S)
    error_rad = np.abs(np.angle(np.exp(1j * (estimate["heading"][rows] - truth["heading"])))).max()
    measure("heading error", error_rad, "rad", high=HEADING_TOLERANCE_RAD)
    position.expect(heading_good_for_control=True, xy_valid=True, z_valid=True, dead_reckoning=False, for_s=0.5)
