"""Optical flow: signs and axes, and the rotation that goes with each frame."""

import numpy as np
import pytest

from px4hil import START_HEIGHT_M, FlowFrame, parameters, requirement

from .checks import NO_GYRO, PARAMETER_DELAY_S, measure_angles, settled, started

# A board's gyro samples do not line up with a frame, which gains or loses up to one of its five.
GYRO_SHARE = 0.25
# That evens out over many frames, as does the delay between the true motion and a sample's time.
MEDIAN_SHARE = 0.05
# The fed gyro's noise within one frame is a tenth of this.
STILL_RAD_S = 0.05
HALF_A_RIGHT_ANGLE_DEG = 45


def rates(rows, field):
    return rows[field] / (rows["integration_timespan_us"][:, None] / 1e6)


def true_poses(body, rows):
    """In the middle of each frame."""
    ends_us, spans_us = rows["timestamp_sample"].tolist(), rows["integration_timespan_us"].tolist()
    return [body.pose(end_us - span_us // 2) for end_us, span_us in zip(ends_us, spans_us, strict=True)]


def true_rates(body, rows):
    return np.array([pose.rates_rad_s for pose in true_poses(body, rows)])


def middle_of_motion(flow, over_s):
    """The samples of the fast half of a motion that has just begun. Returns when it has ended."""
    rows = settled(flow, after_s=over_s / 4, for_s=over_s / 2)
    flow.record(for_s=over_s / 4 + 0.05)
    return rows


def measure_axis(measure, name, seen_rad_s, true_rad_s, axis):
    """One axis follows the truth in size and sign, and the others stay still."""
    if axis < seen_rad_s.shape[1]:
        measure(f"{name} over the truth", np.median(seen_rad_s[:, axis] / true_rad_s), near=1, within=MEDIAN_SHARE)
    others = seen_rad_s[:, np.arange(seen_rad_s.shape[1]) != axis]
    measure(f"{name} on the other axes", np.abs(np.median(others, axis=0)).max(), "rad/s", high=STILL_RAD_S)


@requirement("FLOW-SIGN", "A right-hand rotation about a body axis gives positive flow and delta_angle on that axis")
@pytest.mark.parametrize(
    ("mounted_deg", "gyro_rad"),
    [
        pytest.param(0, None, id="straight-own-gyro"),
        pytest.param(225, NO_GYRO, marks=parameters(SENS_FLOW_ROT=5), id="turned-board-gyro"),
    ],
)
def test_rotation_is_right_handed(sensors, capture, measure, mounted_deg, gyro_rad):
    sensors.flow.repeat(FlowFrame(gyro_rad=gyro_rad), mounted_deg=mounted_deg)
    flow = started(capture)

    # In this order each turn is about one body axis alone.
    for axis, name, angle_deg in ((2, "heading", 15), (1, "pitch", -15), (0, "roll", 15)):
        sensors.body.turn(**{f"{name}_deg": angle_deg}, over_s=0.8)

        rows = middle_of_motion(flow, over_s=0.8)
        true_rad_s = true_rates(sensors.body, rows)[:, axis]
        for field in ("pixel_flow", "delta_angle"):
            measure_axis(measure, f"{field} in {angle_deg:+}° of {name}", rates(rows, field), true_rad_s, axis)


@requirement("FLOW-SIGN", "A right-hand rotation about a body axis gives positive flow and delta_angle on that axis")
def test_travel_gives_flow_without_rotation(sensors, capture, measure):
    sensors.flow.on()
    flow = started(capture)

    # The ground passes as it would in a nose-up pitch when going ahead, and as in a roll to the left when going right.
    for name, along, axis, sign in (("north", 0, 1, 1), ("east", 1, 0, -1)):
        sensors.body.move(**{f"{name}_m": 0.2}, over_s=1)

        rows = middle_of_motion(flow, over_s=1)
        speed_m_s = np.array([pose.velocity_m_s[along] for pose in true_poses(sensors.body, rows)])
        true_rad_s = sign * speed_m_s / START_HEIGHT_M
        measure_axis(measure, f"pixel_flow going {name}", rates(rows, "pixel_flow"), true_rad_s, axis)
        measure_angles(measure, f"going {name}", rows, "delta_angle", 0)


@requirement("FLOW-MOUNTING", "SENS_FLOW_ROT turns flow and delta_angle into the body frame")
def test_mountings(sensors, vehicle, capture, measure):
    flow_rad, gyro_rad = (0.03, -0.01), (-0.02, 0.05, 0.007)
    sensors.flow.on(flow_rad=flow_rad, gyro_rad=gyro_rad)
    flow = started(capture)

    for step in (1, 4, 6):
        vehicle.set_parameters(SENS_FLOW_ROT=step)

        rows = settled(flow, after_s=PARAMETER_DELAY_S, for_s=0.1)
        mounted_deg = step * HALF_A_RIGHT_ANGLE_DEG
        for field, (x, y, *z) in (("pixel_flow", flow_rad), ("delta_angle", gyro_rad)):
            body = complex(x, y) * np.exp(1j * np.radians(mounted_deg))
            measure_angles(measure, f"at {mounted_deg}°", rows, field, (body.real, body.imag, *z))


@requirement("FLOW-NO-GYRO", "For a frame without gyro data, delta_angle is the vehicle's own rotation, or NaN")
@pytest.mark.parametrize(
    ("frames", "rate_hz"),
    [
        pytest.param([FlowFrame(gyro_rad=NO_GYRO), FlowFrame()], 50, id="every-other-frame"),
        pytest.param([FlowFrame(gyro_rad=NO_GYRO, timespan_us=250_000)], 4, id="long-frames"),
    ],
)
def test_missing_gyro_is_not_made_up(sensors, capture, measure, frames, rate_hz):
    sensors.flow.repeat(*frames, rate_hz=rate_hz)
    flow = started(capture)

    sensors.body.turn(heading_deg=60, over_s=2)

    rows = middle_of_motion(flow, over_s=2)
    share = rates(rows, "delta_angle")[:, 2] / true_rates(sensors.body, rows)[:, 2]
    error = np.where(np.isnan(share), 0, np.abs(share - 1))
    # The upper quartile, because a frame that the link delays is matched with the wrong stretch of the gyro.
    measure("delta_angle error over the true rotation", np.quantile(error, 0.75), high=GYRO_SHARE)
