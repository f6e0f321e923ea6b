"""Right tests of right firmware, for SITL v1. Run in this order, each must pass."""

from px4hil import needs, parameters, requirement

INJECT_FAILURE, MAGNETOMETER, OFF = 420, 2, 1


@requirement("CASE-FAILSAFE", "Ends as crashed, because tidying up asks a vehicle without a position to hold")
def test_gnss_loss_in_flight(flight, vehicle, capture):
    status = capture("vehicle_status")
    flight.hover()
    vehicle.set_parameters(SIM_GPS_USED=0)
    status.wait_for(failsafe=True, within_s=20)


@requirement("CASE-INJECT", "Passes, and leaves the failure behind")
@parameters(SYS_FAILURE_EN=1)
def test_injected_failure(flight, capture):
    flight.hover()
    flight.command(INJECT_FAILURE, MAGNETOMETER, OFF, 0)
    capture("vehicle_local_position").expect(xy_valid=True, for_s=1)


@requirement("CASE-NEXT", "Fails after the test above, and passes alone")
@needs(topics=("vehicle_magnetometer",))
def test_next_has_its_magnetometer(flight, capture):
    capture("vehicle_magnetometer").record(for_s=3)


@requirement("CASE-SHELL", "Stops a module from the shell")
def test_stops_a_module(sensors, vehicle):
    vehicle.shell("land_detector stop")
    assert "not running" in vehicle.shell("land_detector status")


@requirement("CASE-MODULE", "Finds that module running")
def test_next_has_its_module(sensors, capture):
    capture("vehicle_land_detected").record(for_s=3)
