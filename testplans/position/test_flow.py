"""When flow begins and ends as an aid."""

import math

import numpy as np

from px4hil import START_HEIGHT_M, needs, parameters, requirement

from .carried import BAROMETER, START_S, VELOCITY, flow_limits, lift, measure_resets, wait_for_flow

pytestmark = [needs("real_firmware", "range_on_ground"), parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=START_HEIGHT_M)]


@requirement("LPOS-FLOW-START", "Flow starts on the ground at any quality, and resets the velocity, not the position")
def test_flow_starts(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    lift(sensors, position, 2)

    # A sensor that stands on the ground cannot focus, so EKF2_OF_QMIN_GND is 0.
    sensors.flow.on(quality=0)

    started = wait_for_flow(position)
    # Some builds hold the position by a reset of their own a moment earlier, so only this one step counts.
    rows = position.history()
    row = np.flatnonzero(rows["timestamp"] < started.timestamp)[-1]
    before = {counter: int(rows[counter][row]) for counter in ("xy_reset_counter", "vxy_reset_counter")}
    measure_resets(measure, before, started, "as flow starts", xy=0, vxy=1)


@requirement("LPOS-FLOW-REACH", "Flow is an aid only between SENS_FLOW_MINHGT and SENS_FLOW_MAXHGT")
@parameters(SENS_FLOW_MINHGT=1, SENS_FLOW_MAXHGT=3)
def test_flow_within_its_reach(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    sensors.flow.on()
    position.wait_for(z_valid=True, within_s=START_S)
    measure("flow's limits below its reach", flow_limits(position.record(for_s=2.5)).any(), near=0)

    sensors.body.move(down_m=-1.7, over_s=1.5)
    position.record(for_s=1.5)
    wait_for_flow(position)

    sensors.body.move(down_m=-2.5, over_s=2)
    position.record(for_s=2)
    position.wait_for(vxy_max=math.inf, within_s=1)


@requirement("LPOS-FLOW-BESIDE", "Flow sets no limits while another source of velocity is fused")
@parameters(EKF2_GPS_CTRL=VELOCITY, EKF2_HGT_REF=BAROMETER)
def test_flow_beside_a_velocity(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    sensors.flow.on()
    wait_for_flow(position)

    sensors.gnss.on()

    position.record(for_s=3)
    measure("flow's limits beside GNSS velocity", flow_limits(position.record(for_s=0.3)).any(), near=0)
