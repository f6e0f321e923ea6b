"""A fix that gets worse: the checks are strict before a flight, and lenient in it."""

from px4hil import needs, requirement

from .carried import START_S

pytestmark = needs("real_firmware")


@requirement("LPOS-GNSS-ON-GROUND", "On the ground, a fix that becomes worse than EKF2_REQ_EPH is no longer used")
def test_fix_worsens_on_the_ground(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.gnss.on()
    position.wait_for(xy_valid=True, dead_reckoning=False, within_s=START_S)
    position.record(for_s=0.5)

    sensors.gnss.on(accuracy_m=10)

    measure("dead_reckoning 3 s later", position.record(for_s=3)["dead_reckoning"][-1], near=1)


@requirement("LPOS-GNSS-IN-FLIGHT", "In flight, a fix from fewer satellites than EKF2_REQ_NSATS is still used")
@needs("lenient_gnss_in_flight")
def test_satellites_lost_in_flight(flight, vehicle, capture):
    flight.hover()

    vehicle.set_parameters(SIM_GPS_USED=5)

    # A second for the simulator to notice, and another for the estimator to miss the fixes.
    capture("vehicle_local_position").expect(xy_valid=True, dead_reckoning=False, for_s=3)
