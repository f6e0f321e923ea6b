"""Searches on a carried vehicle: sensors that come, go, jump and lie."""

import math

from hypothesis import strategies as st

from px4hil import parameters, requirement
from px4hil.explore import call, maybe

from .values import ANGLE_DEG, between, scale, signed, whole

ERROR_M = maybe(signed(0.1, 300))
SOURCES = ("gnss", "barometer", "magnetometer", "rangefinder", "flow", "vision")
MOTION_S = 2


def motion(name, **ways):
    """One motion must end before the next begins."""
    return st.tuples(call(f"sensors.body.{name}", **ways, over_s=MOTION_S), call("vehicle.wait", MOTION_S))


@requirement("EXPLORE-ESTIMATOR", "No history of its sensors makes the estimator break a rule")
@parameters(EKF2_OF_CTRL=1)
def test_estimator(explore):
    explore(
        call(
            "sensors.gnss.on",
            north_m=ERROR_M,
            up_m=ERROR_M,
            velocity_error_m_s=maybe((signed(0.1, 10), 0, signed(0.1, 10))),
            accuracy_m=maybe(scale(0.01, 10)),
        ),
        call("sensors.gnss.on", fix_type=maybe(st.integers(0, 6)), satellites=maybe(st.integers(0, 30))),
        call("sensors.barometer.on", up_m=ERROR_M),
        call("sensors.magnetometer.on", heading_error_deg=maybe(ANGLE_DEG)),
        call("sensors.rangefinder.on", distance_m=maybe(scale(0.1, 30)), quality=maybe(whole(0, 100))),
        call("sensors.flow.on", distance_m=maybe(scale(0.1, 30)), quality=maybe(whole(0, 255))),
        call(
            "sensors.vision.on",
            north_m=ERROR_M,
            up_m=ERROR_M,
            heading_error_deg=maybe(ANGLE_DEG),
            frame=maybe("frd"),
        ),
        st.tuples(
            call("sensors.vision.on"),
            call("vehicle.wait", 1),
            call("sensors.vision.reset", north_m=ERROR_M, up_m=ERROR_M, heading_deg=maybe(ANGLE_DEG)),
        ),
        *(call(f"sensors.{source}.off") for source in SOURCES),
        # Only upwards, so that it is never under the ground.
        motion("move", north_m=maybe(between(-5, 5)), down_m=maybe(between(-5, 0))),
        motion("turn", roll_deg=maybe(st.integers(-30, 30)), heading_deg=maybe(st.integers(-180, 180))),
        call("vehicle.set_origin", call("HOME.offset", north_m=ERROR_M, up_m=ERROR_M)),
        start=[
            *(maybe(call(f"sensors.{source}.on")) for source in ("gnss", "rangefinder", "flow", "vision")),
            call("vehicle.wait", 4),
        ],
        parameters=[
            *("EKF2_BARO_CTRL", "EKF2_EV_CTRL", "EKF2_GPS_CTRL", "EKF2_RNG_CTRL", "EKF2_HGT_REF", "EKF2_MAG_TYPE"),
            *("EKF2_MIN_RNG", "EKF2_NOAID_TOUT", "SENS_FLOW_MAX*"),
        ],
        # An estimator gives a sensor up after some seconds.
        pause_s=st.sampled_from([0.5, 1, 2, 6]),
    )


@requirement("EXPLORE-FLOW", "No stream of flow frames breaks a rule")
def test_flow(explore):
    angle_rad = signed(1e-4, 1)
    frame = call(
        "FlowFrame",
        flow_rad=maybe((angle_rad, angle_rad)),
        gyro_rad=maybe(st.tuples(angle_rad, angle_rad, angle_rad) | st.just((math.nan,) * 3)),
        distance_m=maybe(st.just(0) | scale(0.01, 1000)),
        quality=maybe(whole(0, 255)),
        timespan_us=maybe(scale(1, 2e6).map(int)),
    )
    rate_hz = maybe(scale(1, 250))
    explore(
        call("sensors.flow.repeat", frame, rate_hz=rate_hz),
        call("sensors.flow.repeat", frame, frame, rate_hz=rate_hz),
        call("sensors.flow.gap", scale(0.05, 2)),
        call("sensors.rangefinder.on", distance_m=maybe(scale(0.01, 100))),
        call("sensors.rangefinder.off"),
        motion("turn", roll_deg=maybe(st.integers(-30, 30)), heading_deg=maybe(st.integers(-180, 180))),
        start=[call("sensors.flow.on"), call("vehicle.wait", 1)],
        # Not SENS_FLOW_MINHGT: its 0 duly gives a floor of 0, which LPOS-LIMITS cannot tell from an unused limit.
        parameters=["SENS_FLOW_MAX*", "SENS_FLOW_R*", "SENS_FLOW_SCALE"],
        pause_s=st.sampled_from([0.5, 1, 2, 6]),
    )
