"""A user's tests of each ability of a flying vehicle. test_on_sitl.py runs them."""

import math

import numpy as np

from px4hil import Place, mission, needs, parameters, requirement

POSITION = "vehicle_local_position"
LIMA = Place(-12.05, -77.04, 150)


@requirement("A-STICKS", "Sticks fly it")
def test_sticks(flight, capture):
    flight.hover()
    flight.mode("altitude")
    flight.sticks.on(forward=0.5, up=0.6)
    capture(POSITION).wait_for(lambda rows: (rows["vx"] > 1) & (rows["vz"] < -0.5), "forward and up", within_s=5)


@requirement("A-OFFBOARD", "Offboard setpoints of each kind are followed")
def test_offboard(flight, capture):
    position = capture(POSITION)
    flight.hover()
    flight.offboard.on(velocity_m_s=(0, 2, 0))
    now = position.wait_for(lambda rows: rows["vy"] > 1.5, "eastwards", within_s=5)
    flight.offboard.on((now.x, now.y, now.z - 2), yaw_deg=90)
    position.wait_for(lambda rows: (rows["z"] < now.z - 1.5) & (rows["heading"] > 1.4), "up, east", within_s=8)
    flight.offboard.on(flight.here().offset(north_m=-4))
    position.wait_for(lambda rows: rows["x"] < now.x - 3, "south", within_s=8)
    flight.offboard.attitude(pitch_deg=-10, yaw_deg=90, thrust=0.6)
    position.wait_for(lambda rows: rows["vy"] > 1, "eastwards", within_s=5)


@requirement("A-ORBIT", "It orbits")
def test_orbit(flight, capture, vehicle, measure):
    flight.hover()
    centre = flight.here().offset(north_m=5)
    flight.orbit(centre, 5, speed_m_s=2)
    vehicle.wait(6)
    measure("radius", centre.distance_m(*flight.here()[:2]), "m", near=5, within=1)
    capture(POSITION).wait_for(
        lambda rows: np.hypot(rows["vx"], rows["vy"]) > 1.2, "above the default 1 m/s", within_s=5
    )


@requirement("A-MISSION", "A mission is paused, jumped in, resumed and finished")
def test_mission(flight, capture):
    triplet = capture("position_setpoint_triplet")
    flight.hover()
    near, far, last = (flight.here().offset(north_m=metres) for metres in (3, 300, 6))
    flight.mission.upload([mission.item("USER_1")], refused=True)
    flight.start_mission([*map(mission.waypoint, (near, far)), mission.delay(1), mission.waypoint(last)])
    flight.mission.wait_for_item(1)
    flight.mission.pause()
    triplet.wait_for(current__type=2, within_s=2)
    flight.mission.jump_to(3)
    flight.mission.resume()
    triplet.wait_for(lambda rows: abs(rows["current.lat"] - last.lat_deg) < 1e-6, "the last", within_s=2)
    flight.mission.wait_until_finished()


@requirement("A-RETURN", "It returns to a rally point, inside a fence")
@parameters(RTL_RETURN_ALT=4, RTL_DESCEND_ALT=3)
def test_return(flight, measure):
    flight.hover()
    # PX4 takes one within 10 m of home for home.
    rally = flight.here().offset(east_m=-16)
    flight.mission.set_fence(mission.fence_circle(rally, 500))
    flight.mission.set_rally_points([mission.above_home(mission.rally_point(rally), 0)])
    flight.return_home("landing")
    measure("from the rally point", rally.distance_m(*flight.wait_until_disarmed()[:2]), "m", high=1.5)


@requirement("A-FLY-ELSEWHERE", "It flies at another place")
def test_fly_elsewhere(flight, vehicle, measure):
    vehicle.start_at(LIMA)
    flight.hover()
    measure("from there", LIMA.distance_m(*flight.here()[:2]), "m", high=5)


@requirement("A-FLY-BY-VISION", "It flies by vision, and its flow sensor sees that")
@parameters(EKF2_EV_CTRL=5)
def test_fly_by_vision(flight, vehicle, capture, measure):
    flight.on_ground()
    flight.flow.on()
    vehicle.wait(1)
    flight.hover()
    flight.vision.on()
    vehicle.wait(2)
    vehicle.set_parameters(EKF2_GPS_CTRL=0, EKF2_OF_CTRL=0)
    flight.offboard.on(velocity_m_s=(1, 0, 0), yaw_deg=0)
    capture(POSITION).expect(xy_valid=True, for_s=7)
    measure("true speed", capture(f"{POSITION}_groundtruth").latest().vx, "m/s", near=1, within=0.3)
    measure("flow", capture("vehicle_optical_flow").record(for_s=1)["pixel_flow"][:, 1].sum(), "rad", low=0.1, high=0.6)


@requirement("A-WIND", "It leans into the wind")
def test_wind(flight, vehicle, mavlink, measure):
    flight.hover()
    flight.wind(north_m_s=-3)
    vehicle.wait(5)
    measure("pitch", math.degrees(mavlink.request("ATTITUDE").pitch), "°", high=-5)


@requirement("A-VTOL", "A VTOL changes form")
@needs("vtol")
def test_vtol(flight, capture, measure):
    flight.hover()
    flight.go_to(flight.here().offset(up_m=25))
    flight.transition("aeroplane")
    rows = capture(POSITION).record(for_s=3)
    measure("speed", np.hypot(rows["vx"], rows["vy"]).min(), "m/s", low=6)
    flight.hover()
    capture("vehicle_status").wait_for(vehicle_type=1, failsafe=False, within_s=2)
