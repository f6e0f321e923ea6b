"""The heading of a vehicle that is far from level, or whose magnetometer changes."""

import math

import numpy as np

from px4hil import needs, parameters, requirement

from .carried import POSITION, START_S, measure_angle

pytestmark = needs("real_firmware")

# A degree of tilt error turns the magnetic heading by two, and by more when the nose is high.
TOLERANCE_DEG = 5


@requirement("LPOS-HEADING-TILTED", "Pitch and roll change neither heading, nor mix up their variances")
def test_heading_when_tilted(sensors, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=1)
    level = position.latest()

    for turn in ({"pitch_deg": 40}, {"roll_deg": 60}):
        sensors.body.turn(**turn, over_s=1.5)
        position.record(for_s=1.6)

    tilted = position.latest()
    for field in {"heading", "unaided_heading"}.intersection(position.fields):
        measure_angle(measure, f"change in {field}", tilted[field] - level[field], 0, TOLERANCE_DEG)
    if "tilt_var" in position.fields:
        # Gravity tells the tilt far better than the magnetic field tells the heading, however the vehicle is held.
        measure("tilt_var over heading_var", tilted.tilt_var / tilted.heading_var, high=0.5)


@requirement("LPOS-HEADING-CALIBRATED", "On the ground, a new magnetometer calibration resets the heading at once")
@needs("heading_reset_on_ground")
def test_new_calibration(sensors, vehicle, capture, measure):
    position = capture("vehicle_local_position")
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=1.5)

    vehicle.set_parameters(CAL_MAG0_YOFF=0.1, CAL_MAG1_YOFF=0.1)

    # A module may overlook a parameter for a second.
    reset = position.wait_for_reset("heading", larger_than=math.radians(10), within_s=2.5)
    # That offset across the 0.215 gauss which point north.
    measure_angle(measure, "delta_heading", reset.delta, 25, TOLERANCE_DEG)


@requirement("LPOS-HEADING-KEPT", "When the magnetometer stops, the heading stays good on vision that points north")
@parameters(EKF2_EV_CTRL=POSITION)
def test_magnetometer_lost_on_vision(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.vision.on()
    position.wait_for(xy_valid=True, within_s=START_S)
    position.record(for_s=1)

    sensors.magnetometer.off()

    rows = position.expect(xy_valid=True, for_s=3)
    measure("dead_reckoning", rows["dead_reckoning"].max(), near=0)
    measure("largest heading", np.degrees(np.abs(rows["heading"]).max()), "°", high=TOLERANCE_DEG)
