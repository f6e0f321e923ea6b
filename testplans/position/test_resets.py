"""Each reset counter, provoked by a sensor that jumps. No estimate is 0 beforehand, so a new value is not a delta."""

import math

import numpy as np

from px4hil import needs, parameters, requirement

from .checks import counted, counts

# For each kind: its unit, how far the estimate may stray while its sensor is rejected, and how far it moves in a step.
TOLERANCES = {
    # Seven seconds on the IMU alone, from a velocity that was never measured. The test also checks where it lands.
    "xy": ("m", 15.0, 0.3),
    # PX4 goes on learning the bias of a barometer that it rejects, which was seen to take up 1.5 m of the jump.
    "z": ("m", 4.0, 0.2),
    "vxy": ("m/s", 0.7, 0.1),
    "vz": ("m/s", 0.5, 0.1),
    "heading": ("rad", math.radians(5), 0.01),
    "dist_bottom": ("m", 0.3, 0.1),
}
# The fixes have 2 cm of noise, but the velocity that the estimate strayed by takes a moment to die away.
FIX_TOLERANCE_M = 1.0
# A sensor is rejected for 5 to 7 s before it is believed.
REJECTED_S = 10
# The bits of EKF2_GPS_CTRL. Older firmware never follows a fix's position while it agrees with its velocity.
GNSS_POSITION, GNSS_HEIGHT, GNSS_VELOCITY = 1, 2, 4
# For EKF2_HGT_REF. While that names GNSS, v1.14 switches all three bits back on.
BAROMETER = 0


def expect_reset(position, measure, kind, injected, label="", untouched=()):
    """One reset of this kind by what was injected, and meanwhile none of the `untouched` kinds."""
    unit, drift, motion = TOLERANCES[kind]
    since = position.latest()
    reset = position.wait_for_reset(kind, larger_than=np.linalg.norm(injected) / 2, within_s=REJECTED_S)
    measure(f"counts{label}", reset.counted, near=1)
    axes = (" north", " east") if np.ndim(injected) else ("",)
    for axis, delta, step, wanted in zip(axes, *map(np.atleast_1d, (reset.delta, reset.step, injected)), strict=True):
        measure(f"delta{axis}{label}", delta, unit, near=wanted, within=drift)
        measure(f"step less delta{axis}{label}", step - delta, unit, near=0, within=motion)
    for other in counted(position.fields, untouched):
        counter = f"{other}_reset_counter"
        measure(f"{other} resets{label}", (reset.after[counter] - since[counter]) % 256, near=0)
    # A consumer may miss the sample of the reset, so the announcement has to stay.
    position.expect(
        **{field: reset.after[field] for field in (f"delta_{kind}", f"{kind}_reset_counter")},
        for_s=0.3,
    )


@requirement("LPOS-RESET-XY", "A jump in position is announced by one count and by its delta")
@parameters(EKF2_GPS_CHECK=0, EKF2_GPS_CTRL=GNSS_POSITION | GNSS_HEIGHT)
def test_gnss_jumps_away_from_origin(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    sensors.body.move(north_m=5, east_m=4, over_s=4)
    position.record(for_s=7)

    sensors.gnss.on(north_m=-120, east_m=70)

    expect_reset(position, measure, "xy", (-120, 70), untouched=("z", "heading", "dist_bottom"))
    landed = position.latest()
    measure("distance from the fix", math.dist((landed.x, landed.y), (5 - 120, 4 + 70)), "m", high=FIX_TOLERANCE_M)


@requirement("LPOS-RESET-Z", "A jump in height is announced by one count and by its delta")
def test_barometer_jumps(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    position.record(for_s=2)

    for label, up_m, delta_m in ((", up", 25, -25), (", down", -15, 40)):
        sensors.barometer.on(up_m=up_m)
        expect_reset(position, measure, "z", delta_m, label, untouched=("xy", "vxy", "heading"))


@requirement("LPOS-RESET-VXY", "A jump in horizontal velocity is announced by one count and by its delta")
@parameters(EKF2_GPS_CHECK=0, EKF2_GPS_CTRL=GNSS_VELOCITY, EKF2_HGT_REF=BAROMETER)
def test_gnss_velocity_jumps(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    position.record(for_s=1)

    for label, error_m_s, delta_m_s in ((", first", (6, -4, 0), (6, -4)), (", second", (-8, 5, 0), (-14, 9))):
        sensors.gnss.on(velocity_error_m_s=error_m_s)
        expect_reset(position, measure, "vxy", delta_m_s, label, untouched=("z", "dist_bottom"))


@requirement("LPOS-RESET-VZ", "A jump in vertical velocity is announced by one count and by its delta")
@parameters(EKF2_GPS_CHECK=0, EKF2_GPS_CTRL=GNSS_VELOCITY, EKF2_HGT_REF=BAROMETER)
def test_gnss_sink_rate_jumps(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    position.record(for_s=1)
    sensors.body.move(down_m=-5, over_s=5)
    position.record(for_s=1)

    # PX4 resets to a first fix only if its horizontal velocity disagrees too.
    sensors.gnss.on(velocity_error_m_s=(6, -5, 4))

    expect_reset(position, measure, "vz", 4, untouched=("z", "dist_bottom"))


@requirement("LPOS-RESET-HEADING", "A jump in heading is announced by one count and by its delta, the short way round")
@needs("heading_reset_on_ground")
def test_magnetic_field_turns(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=5)
    before = position.record(for_s=2)

    for label, error_deg, delta_deg in ((", right", 130, 130), (", across ±π", -120, 110), (", left", 120, -120)):
        sensors.magnetometer.on(heading_error_deg=error_deg)
        expect_reset(position, measure, "heading", math.radians(delta_deg), label, untouched=("z", "dist_bottom"))
    if "unaided_heading" in before:
        drift_rad = position.latest().unaided_heading - before["unaided_heading"][-1]
        measure("change in unaided_heading", drift_rad, "rad", near=0, within=TOLERANCES["heading"][1])


@requirement("LPOS-RESET-DIST", "A jump in the distance to the ground is announced by one count and by its delta")
# Ground that is taken to be smooth, or else the estimator would accept the step as a slope.
@parameters(EKF2_MIN_RNG=2, EKF2_TERR_NOISE=0.5, EKF2_GPS_CTRL=GNSS_POSITION, EKF2_HGT_REF=BAROMETER)
@needs("vehicle_local_position.dist_bottom_reset_counter")
def test_ground_drops_away(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on(2)
    # With an origin there is a global position, whose terrain the rules hold to this reset.
    sensors.gnss.on()
    position.wait_for(dist_bottom_valid=True, xy_global=True, within_s=5)
    position.record(for_s=2)

    # A step of 5 m can come within the gate while it is rejected, and is then blended in.
    sensors.rangefinder.on(11)

    expect_reset(position, measure, "dist_bottom", 9, untouched=("xy", "vxy", "z", "vz", "heading"))
    position.record(for_s=0.3)


@requirement("LPOS-RESET-QUIET", "Small errors and short outages cause no reset")
# Without the height of GNSS, to which older firmware resets after any outage.
@parameters(EKF2_MIN_RNG=0.3, EKF2_GPS_CTRL=GNSS_POSITION | GNSS_VELOCITY, EKF2_HGT_REF=BAROMETER)
def test_no_reset_without_cause(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    sensors.rangefinder.on()
    ranging = {"dist_bottom_valid": True} if "dist_bottom" in counted(position.fields) else {}
    position.wait_for(xy_valid=True, **ranging, within_s=10)
    settled_us = position.record(for_s=2)["timestamp"][-1]

    sensors.gnss.on(north_m=0.2, east_m=-0.2)
    sensors.barometer.on(up_m=1)
    sensors.magnetometer.on(heading_error_deg=5)
    position.record(for_s=3)
    sensors.gnss.off()
    position.wait_for(dead_reckoning=True, within_s=3)
    sensors.gnss.on(north_m=0.2, east_m=-0.2)
    position.wait_for(dead_reckoning=False, within_s=5)
    position.expect(xy_valid=True, z_valid=True, for_s=2)

    for kind, count in counts(position.history(), settled_us).items():
        measure(f"{kind} resets", count, near=0)
