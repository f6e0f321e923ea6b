"""What the tests of the estimator's sources share: its parameters by name, and measuring its estimate."""

import math

import numpy as np

from px4hil import FirmwareError, Place, UnavailableError

# EKF2_HGT_REF.
BAROMETER, GNSS, RANGE, VISION = range(4)
# The bits of EKF2_GPS_CTRL and of EKF2_EV_CTRL.
POSITION, HEIGHT, VELOCITY, YAW = 1, 2, 4, 8
# EKF2_RNG_CTRL.
RANGE_WHEN_SLOW, RANGE_ALWAYS = 1, 2
NO_MAGNETOMETER = 5
RANGE_BIT = 1
# v1.14 fuses GNSS after 5 s, and every other source starts sooner.
START_S = 10
# The estimator runs up to 0.2 s behind, and a command or a sample takes a few more cycles to reach it.
AT_ONCE_S = 1
# A sensor is rejected for 5 to 7 s before it is believed.
REJECTED_S = 10
# The fixes have 2 cm of noise, and the barometer a decimetre or two.
PLACE_TOLERANCE_M = 0.5


def lift(sensors, position, by_m):
    """From rest, once the estimator has a height. Gives the last sample."""
    position.wait_for(z_valid=True, within_s=START_S)
    position.record(for_s=0.5)
    sensors.body.move(down_m=-by_m, over_s=2)
    position.record(for_s=2.5)
    return position.latest()


def flow_limits(rows):
    """Where the estimator asks for the limits that it needs when it has nothing but flow."""
    return np.isfinite(rows["vxy_max"])


def wait_for_flow(position):
    return position.wait_for(flow_limits, "a finite vxy_max", within_s=5)


def place_of(sample):
    return Place(sample.ref_lat, sample.ref_lon, sample.ref_alt).offset(sample.x, sample.y, -sample.z)


def measure_place(measure, name, sample, place):
    lat_deg, lon_deg, alt_m = place_of(sample)
    measure(f"distance from {name}", place.distance_m(lat_deg, lon_deg), "m", high=PLACE_TOLERANCE_M)
    measure(f"height over {name}", alt_m - place.alt_m, "m", near=0, within=PLACE_TOLERANCE_M)


def measure_angle(measure, name, angle_rad, near_deg, within_deg):
    error_deg = math.remainder(math.degrees(angle_rad) - near_deg, 360)
    measure(name, near_deg + error_deg, "°", near=near_deg, within=within_deg)


def measure_resets(measure, before, after, when, **counts):
    for kind, count in counts.items():
        counter = f"{kind}_reset_counter"
        measure(f"{kind} resets {when}", (after[counter] - before[counter]) % 256, near=count)


def offered(command, *params, **options):
    """Give a command that older builds do not have, and on those end the test as not run."""
    try:
        command(*params, **options)
    except FirmwareError as error:
        if "UNSUPPORTED" in str(error):
            raise UnavailableError(f"this build lacks a command: {str(error).partition(';')[0]}") from None
        raise
