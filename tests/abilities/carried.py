"""A user's tests of each ability of a carried vehicle. test_on_sitl.py runs them."""

import math

import numpy as np
import pytest

from px4hil import Place, needs, parameters, requirement

POSITION = "vehicle_local_position"
SYDNEY = Place(-33.86, 151.21, 40)


@requirement("A-MAVLINK", "Messages go out once or at a rate, answers are awaited, and commands refused")
def test_mavlink(mavlink, capture, vehicle, measure):
    mavlink.send("PING", seq=7, target_system=0, target_component=0)
    mavlink.wait_for("PING", seq=7, within_s=1)
    ranges = mavlink.stream("DISTANCE_SENSOR", rate_hz=20, max_distance=900, current_distance=lambda s: round(100 * s))
    capture("distance_sensor").wait_for(lambda rows: rows["current_distance"] > 1, "1 m", within_s=1.2)
    measure("samples in a second", len(capture("distance_sensor").record(for_s=1)), near=20, within=1)
    measure("roll", mavlink.request("ATTITUDE", rate_hz=10).roll, "rad", near=0, within=0.05)
    mavlink.wait_for("ATTITUDE", lambda attitude: abs(attitude.pitch) < 0.05, within_s=0.3)
    measure.that("refused", mavlink.command("REQUEST_MESSAGE", 9999, refused=True) != "ACCEPTED")
    mavlink.send("PARAM_SET", param_id="NAV_ACC_RAD", param_value=7.7, param_type=9)
    mavlink.wait_for("PARAM_VALUE", param_id="NAV_ACC_RAD", param_value=7.7, within_s=1)
    ranges.on(rate_hz=5, max_distance=900, current_distance=42)
    capture("distance_sensor").wait_for(current_distance=0.42, within_s=0.5)


@requirement("A-MAVLINK-ENDS", "The next test finds nothing of that")
def test_mavlink_has_ended(mavlink, capture, vehicle, measure):
    vehicle.wait(1)
    measure("ranges", len(capture("distance_sensor").history()), high=0)
    measure.that("parameter put back", abs(vehicle.get_parameter("NAV_ACC_RAD") - 7.7) > 0.1)
    measure.that("no stream", "ATTITUDE" not in vehicle.shell("mavlink status streams"))


@requirement("A-VISION", "Vision is followed, and its reset passes through")
@parameters(EKF2_EV_CTRL=15, EKF2_HGT_REF=3)
def test_vision(sensors, capture, measure):
    position = capture(POSITION)
    sensors.vision.on(north_m=3)
    position.wait_for(xy_valid=True, within_s=10)
    sensors.body.move(east_m=2, over_s=2)
    rows = position.record(for_s=2.5)
    measure("x", rows["x"][-1], "m", near=3, within=0.2)
    measure("y", rows["y"][-1], "m", near=2, within=0.2)
    sensors.vision.reset(north_m=5, heading_deg=30)
    reset = position.wait_for_reset("xy", larger_than=1, within_s=2)
    measure("reset", math.dist(reset.delta, (5, 0)), "m", high=0.2)
    measure("heading", position.record(for_s=0.5)["heading"][-1], "rad", near=math.radians(30), within=0.1)


@requirement("A-MOUNT-GAP", "A tilted rangefinder reads the slant, and a gap is a gap")
def test_mounting_and_gap(sensors, capture, measure):
    ranges = capture("distance_sensor")
    sensors.rangefinder.mount(pitch_deg=60, down_m=-0.7)
    sensors.rangefinder.on()
    measure("slant", ranges.record(for_s=1)["current_distance"].mean(), "m", near=2, within=0.02)
    sensors.rangefinder.gap(0.5)
    ranges.record(for_s=1)
    measure("gap", np.diff(ranges.history()["timestamp"]).max() / 1e6, "s", near=0.55, within=0.05)


@requirement("A-SECOND", "Second sensors are second instances; the pitot tube feels the wind")
@needs(topics=("sensor_gps", "sensor_optical_flow", "airspeed"))
def test_second_sensors_and_airspeed(sensors, capture, measure):
    sensors.gnss.on()
    sensors.second_gnss.on(satellites=9)
    sensors.rangefinder.on(1)
    sensors.second_rangefinder.on(2)
    sensors.flow.on(quality=100)
    sensors.second_flow.on(quality=50)
    sensors.airspeed.on()
    sensors.wind(north_m_s=-12)
    capture("sensor_gps", 1).wait_for(satellites_used=9, within_s=3)
    capture("distance_sensor", 1).wait_for(current_distance=2, within_s=3)
    capture("sensor_optical_flow", 1).wait_for(quality=50, within_s=3)
    measure("airspeed", capture("airspeed").record(for_s=1)["true_airspeed_m_s"][-1], "m/s", near=12, within=0.3)


@requirement("A-ELSEWHERE", "All sensors agree on another place")
def test_start_elsewhere(sensors, vehicle, capture, measure):
    vehicle.start_at(SYDNEY, heading_deg=100)
    sensors.gnss.on()
    found = capture(POSITION).wait_for(xy_global=True, xy_valid=True, z_global=True, within_s=15)
    measure("origin", SYDNEY.distance_m(found.ref_lat, found.ref_lon), "m", high=1)
    measure("altitude", found.ref_alt - found.z, "m", near=SYDNEY.alt_m, within=1)
    measure("heading", math.degrees(found.heading), "°", near=100, within=2)


@requirement("A-ORIGIN", "An origin can be given")
def test_given_origin(sensors, vehicle, capture):
    # Beside a sensor on the link, which lockstep waits for while older builds wait for the clock.
    sensors.scan.on({})
    capture(POSITION).wait_for(z_valid=True, within_s=5)
    vehicle.set_origin(SYDNEY)
    capture(POSITION).wait_for(lambda rows: abs(rows["ref_lat"] - SYDNEY.lat_deg) < 1e-6, "it", within_s=2)


@requirement("A-FAILURE", "A failure is injected and taken back")
@pytest.mark.parametrize(("unit", "how"), [("gnss", "off"), ("barometer", "stuck")])
def test_failure(sensors, vehicle, capture, unit, how):
    sensors.gnss.on()
    capture(POSITION).wait_for(xy_valid=True, within_s=15)
    failure = vehicle.fail(unit, how)
    if unit == "gnss":
        capture(POSITION).wait_for(dead_reckoning=True, within_s=3)
    failure.end()
    capture(POSITION).wait_for(dead_reckoning=False, within_s=5)
