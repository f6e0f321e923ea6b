"""The board on a programmable supply."""

import time

import numpy as np

from px4hil import BenchError, needs, requirement

from .channels import own

# No flight controller runs on this, but its capacitors stay charged, which tells a brown-out from a power cycle.
SAG_V = 1.5
RAMP_STEPS = 5
# Wall-clock time, since the firmware has none meanwhile. A bench supply takes about this long to settle.
STEP_S = 0.1
# Longer than a boot and the bench's set-up together, so that a lower clock afterwards shows a restart.
UPTIME_S = 30


@requirement("RIG-DEVICE-ID", "The flow sensor's device_id is the same after a power cycle", message="Rig")
@needs("physical", "power_cycle")
def test_device_id_outlasts_power_cycle(vehicle, capture, measure):
    flow = own(capture, vehicle, "vehicle_optical_flow")
    before = flow.latest().device_id
    measure("device_id before", before, low=1)

    vehicle.power_cycle()

    flow.wait_for(within_s=10)
    after = set(flow.record(for_s=1)["device_id"].tolist())
    measure.that("the same device_id", after == {before}, f"it went from {before} to {sorted(after)}")


@requirement("RIG-BROWN-OUT", "After a brown-out the board estimates again, with its parameters", message="Rig")
@needs("physical", "power_supply")
def test_recovers_from_brown_out(vehicle, power_supply, capture, measure):
    position = capture("vehicle_local_position")
    radius_m = round(vehicle.get_parameter("NAV_ACC_RAD")) + 0.5
    vehicle.set_parameters(NAV_ACC_RAD=radius_m)
    uptime_s = position.wait_for(z_valid=True, within_s=30).timestamp / 1e6
    vehicle.wait(max(0, UPTIME_S - uptime_s))
    before_us = position.latest().timestamp

    down_v = np.linspace(power_supply.nominal_voltage_v, SAG_V, RAMP_STEPS + 1).round(2)
    with vehicle.outage():
        for voltage_v in (*down_v[1:], *down_v[::-1]):
            power_supply.set_voltage(voltage_v)
            time.sleep(STEP_S)

    if position.wait_for(within_s=30).timestamp > before_us:
        raise BenchError(f"the board ran on at {SAG_V} V, so it has another source of power, such as its USB cable")
    position.wait_for(z_valid=True, v_z_valid=True, within_s=30)
    position.expect(z_valid=True, v_z_valid=True, for_s=2)
    measure("NAV_ACC_RAD", vehicle.get_parameter("NAV_ACC_RAD"), "m", near=radius_m)


@requirement("RIG-CURRENT", "The board draws a current within the bench's expected limits", message="Rig")
@needs("physical", "power_supply")
def test_current_within_limits(checkup, power_supply, vehicle, capture, measure):
    least_a, most_a = checkup.expected_current_a()
    capture("vehicle_local_position").wait_for(z_valid=True, within_s=30)

    currents_a = []
    for _ in range(10):
        vehicle.wait(0.2)
        currents_a.append(power_supply.current_a())

    measure("least current", min(currents_a), "A", low=least_a)
    measure("most current", max(currents_a), "A", high=most_a)
