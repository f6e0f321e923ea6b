"""The distance to the ground, its valid flag and its sensor bits."""

import numpy as np

from px4hil import START_HEIGHT_M, needs, parameters, requirement

NO_SENSOR, RANGE, FLOW = 0, 1, 2
# The rangefinder counts in centimetres. Taking its slant for the height would be off by 0.5 m.
DISTANCE_TOLERANCE_M = 0.1


@requirement("LPOS-DIST-RANGE", "dist_bottom is the height that the rangefinder gives, and valid only while it does")
# Once a landed PX4 has no sensor, it assumes this clearance, give or take as much. A metre is too vague to be valid.
@parameters(EKF2_MIN_RNG=1)
@needs("range_on_ground")
def test_distance_follows_rangefinder(sensors, capture, measure):
    position = capture("vehicle_local_position")
    # A layout without the variance is from before PX4 doubted that clearance, which is then valid on the ground.
    doubts = "dist_bottom_var" in position.fields
    unaided = {"dist_bottom_sensor_bitfield": NO_SENSOR} | ({"dist_bottom_valid": False} if doubts else {})
    position.wait_for(z_valid=True, within_s=5)
    sensors.body.move(down_m=START_HEIGHT_M - 1, over_s=1.5)
    position.expect(**unaided, for_s=2)

    sensors.rangefinder.on()
    ranging = {"dist_bottom_valid": True, "dist_bottom_sensor_bitfield": RANGE}
    measure("time to valid", position.wait_for(**ranging, within_s=5).after_s, "s", high=3)
    position.record(for_s=1)
    sensors.body.move(down_m=-3, over_s=3)
    sensors.body.turn(roll_deg=20, pitch_deg=-20, over_s=3)
    position.expect(**ranging, for_s=4)
    lifted = position.latest()
    measure("dist_bottom, lifted and tilted", lifted.dist_bottom, "m", near=4, within=DISTANCE_TOLERANCE_M)

    sensors.rangefinder.off()
    lost = position.wait_for(**unaided, within_s=10)
    # PX4 gives a silent sensor up to 7 s, and its estimator runs up to 0.2 s behind.
    measure("time to invalid", lost.after_s, "s", high=7.3)
    later = position.expect(**unaided, for_s=1)
    if doubts:
        # No better than the sensor's centimetre, and at worst the barometer's half metre, which older firmware adds.
        measure("deviation", np.sqrt(lifted.dist_bottom_var), "m", low=0.01, high=0.8)
        measure("growth of dist_bottom_var", later["dist_bottom_var"][-1] / lifted.dist_bottom_var, low=2)


@requirement("LPOS-DIST-FLOW", "The flow bit is set while flow is used for dist_bottom")
@parameters(EKF2_OF_CTRL=1, EKF2_MIN_RNG=0.3)
@needs("flow_height_on_ground")
def test_flow_bit(sensors, capture, measure):
    position = capture("vehicle_local_position")
    # Flow tells the height only if something else tells the speed.
    sensors.gnss.on()
    position.wait_for(xy_valid=True, within_s=10)
    position.expect(dist_bottom_sensor_bitfield=NO_SENSOR, for_s=0.5)

    sensors.flow.on()
    measure("time to set", position.wait_for(dist_bottom_sensor_bitfield=FLOW, within_s=5).after_s, "s", high=3)
    position.expect(dist_bottom_sensor_bitfield=FLOW, for_s=1)

    sensors.flow.off()
    cleared = position.wait_for(dist_bottom_sensor_bitfield=NO_SENSOR, within_s=10)
    measure("time to clear", cleared.after_s, "s", high=8)


@requirement("LPOS-DIST-LOSS", "When the rangefinder is lost its bit clears, and a valid dist_bottom does not jump")
@parameters(EKF2_MIN_RNG=0.1)
@needs("vehicle_local_position.dist_bottom_reset_counter")
def test_rangefinder_lost_above_ground(sensors, capture, measure):
    position = capture("vehicle_local_position")
    sensors.rangefinder.on()
    position.wait_for(dist_bottom_valid=True, within_s=5)
    position.record(for_s=1)
    sensors.body.move(down_m=START_HEIGHT_M - 3, over_s=3)
    rows = position.record(for_s=4)
    measure("dist_bottom, lifted", rows["dist_bottom"][-1], "m", near=3, within=DISTANCE_TOLERANCE_M)

    sensors.rangefinder.off()

    position.wait_for(dist_bottom_sensor_bitfield=NO_SENSOR, within_s=2)
    # A jump in these seconds is for the rule LPOS-RESET-DIST to find.
    position.expect(dist_bottom_sensor_bitfield=NO_SENSOR, for_s=2)
