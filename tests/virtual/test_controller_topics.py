"""What the virtual controller publishes, read by pyulog, without faults and with them."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mav
from pytest import approx

from support import virtual_wire
from support.virtual_wire import E7_PER_METRE_NORTH, LAT_E7, NAN, list_topics

start = virtual_wire.start
UNKNOWN = 65535


def with_faults(*names):
    return [word for name in names for word in ("--fault", name)]


def first_s(data, mask):
    return data["timestamp"][np.flatnonzero(mask)[0]] / 1e6


def lose_gnss_and_find_it_elsewhere(board, folder):
    list_topics(folder, "vehicle_local_position 100")
    board.reboot(SYS_HITL=1, EKF2_REQ_GPS_H=1.0)
    board.start_log()
    board.run(1.5, at_rest=True)
    board.run(2, board.send_fix, at_rest=True)
    board.run(7.5, at_rest=True)
    board.run(2, lambda: board.send_fix(north_m=30), at_rest=True)
    data = board.log().get_dataset("vehicle_local_position").data
    return data, np.argmax(np.diff(data["x"])) + 1


def test_the_estimate_follows_gnss_with_px4s_timings(start, tmp_path):
    data, jump = lose_gnss_and_find_it_elsewhere(start(), tmp_path)
    assert first_s(data, data["z_valid"]) - data["timestamp"][0] / 1e6 == approx(1.2, abs=0.15)
    valid_s = first_s(data, data["xy_valid"])
    later = data["timestamp"] > valid_s * 1e6
    assert valid_s - data["timestamp"][0] / 1e6 == approx(1.5 + 1.3, abs=0.2)
    assert first_s(data, later & (data["dead_reckoning"] == 1)) - valid_s == approx(0.7 + 1.1, abs=0.2)
    assert first_s(data, later & (data["xy_valid"] == 0)) - valid_s == approx(0.7 + 5.1, abs=0.2)
    assert data["xy_reset_counter"][jump] - data["xy_reset_counter"][jump - 1] == 1
    assert (data["x"][jump], data["delta_xy[0]"][jump]) == approx((30, 30), abs=0.01)
    assert data["eph"][jump - 1] > 4 * data["eph"][jump]
    assert np.isposinf(data["hagl_max_xy"]).all()


def test_faults_bend_the_estimate(start, tmp_path):
    faults = with_faults("xy-valid-sticks", "xy-counter-skips", "xy-delta-wrong-sign")
    data, jump = lose_gnss_and_find_it_elsewhere(start(*faults), tmp_path)
    assert data["xy_valid"][jump - 1]
    assert data["xy_reset_counter"][jump] - data["xy_reset_counter"][jump - 1] == 2
    assert data["delta_xy[0]"][jump] == approx(-30, abs=0.01)


@pytest.mark.parametrize("faulty", [False, True])
def test_flow_range_and_scans(start, tmp_path, faulty):
    list_topics(tmp_path, "vehicle_local_position 100", "vehicle_optical_flow", "obstacle_distance")
    faults = with_faults("flow-distance-minus-one", "unknown-sectors-zero")
    board = start(*(["--layout", "v0", *faults] if faulty else []))
    board.reboot(SYS_HITL=1, SENS_FLOW_ROT=2)
    board.start_log()

    def flow():
        board.link.optical_flow_rad_send(0, 0, 100_000, 0.01, 0, NAN, NAN, NAN, 0, 200, 0, -1)

    def everything():
        board.link.distance_sensor_send(0, 20, 1200, 200, 0, 0, 25, 0)
        flow()
        board.link.obstacle_distance_send(0, 0, [250] + [UNKNOWN] * 71, 5, 20, 2000, 0, 0, 12)

    board.run(0.5, flow, at_rest=True)
    board.run(4.5, everything, at_rest=True)
    board.run(1, at_rest=True)
    log = board.log()
    flows, local = (log.get_dataset(topic).data for topic in ("vehicle_optical_flow", "vehicle_local_position"))
    assert (flows["pixel_flow[0]"][0], flows["pixel_flow[1]"][0]) == approx((0, 0.01))
    assert flows["distance_m"][[0, -1]] == approx([-1 if faulty else NAN, 2], nan_ok=True)
    assert log.get_dataset("obstacle_distance").data["distances[1]"][0] == (0 if faulty else UNKNOWN)
    assert (local["vx"][-1], local["dist_bottom"][-1], local["hagl_min"][-1]) == approx((0.2, 2, 0.2), abs=0.01)
    assert local["hagl_max" if faulty else "hagl_max_xy"][-1] == approx(10.8 if faulty else 9.8)


def test_a_switch_of_estimator_is_announced(start, tmp_path):
    list_topics(tmp_path, "vehicle_local_position", "estimator_selector_status", "estimator_local_position 500")
    board = start()
    board.reboot(SENS_IMU_MODE=0)
    board.start_log()
    board.run(2)
    board.shell("ekf2 select_instance 1")
    board.run(0.5)
    log = board.log()
    local, status = (log.get_dataset(topic).data for topic in ("vehicle_local_position", "estimator_selector_status"))
    (switch,) = np.flatnonzero(np.diff(local["z_reset_counter"])) + 1
    assert local["timestamp"][switch] / 1e6 == first_s(status, status["primary_instance"])
    assert local["delta_z"][switch] == approx(local["z"][switch] - local["z"][switch - 1], abs=0.002)
    assert log.get_dataset("estimator_local_position", 1).data["z_valid"][-1]


@pytest.mark.parametrize("faulty", [False, True])
def test_a_mission_a_scan_and_a_landing(start, tmp_path, faulty):
    list_topics(
        tmp_path,
        "position_setpoint_triplet",
        "obstacle_distance_fused 100",
        "vehicle_local_position_groundtruth 500",
        "vehicle_local_position 100",
    )
    bugs = "mission-yaw-unwrapped", "negative-loiter-radius", "mission-coordinates-rounded", "fused-map-reads-past-scan"
    board = start(*with_faults(*bugs, "xy-counter-sticks") if faulty else [])
    board.reboot(SYS_AUTOSTART=1100, EKF2_REQ_GPS_H=1.0, NAV_LOITER_RAD=-30.0, CP_DIST=2.0)
    board.upload((mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, NAN, 0, 2), (mav.MAV_CMD_NAV_WAYPOINT, 0, 1, 0, 270, 10, 2))
    board.start_log()
    assert board.command(mav.MAV_CMD_MISSION_START) == mav.MAV_RESULT_TEMPORARILY_REJECTED
    board.run(3)
    assert board.command(mav.MAV_CMD_MISSION_START) == mav.MAV_RESULT_ACCEPTED
    assert "Mission finished, loitering" in [m.text for m in board.run(10) if m.get_type() == "STATUSTEXT"]
    assert board.command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1) == mav.MAV_RESULT_DENIED
    assert board.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0) == mav.MAV_RESULT_TEMPORARILY_REJECTED

    def sticks_and_scan():
        board.link.manual_control_send(1, 0, 0, 500, 0, 0)
        board.link.obstacle_distance_send(0, 0, [1500] * 72, 1, 20, 2000, 1, -36, 12)

    sticks_and_scan()
    assert board.command(mav.MAV_CMD_DO_SET_MODE, 1, 3) == mav.MAV_RESULT_ACCEPTED
    board.run(0.5, sticks_and_scan)
    board.run(1)
    assert board.command(mav.MAV_CMD_NAV_LAND) == mav.MAV_RESULT_ACCEPTED
    assert "Disarmed by landing" in [m.text for m in board.run(6.5) if m.get_type() == "STATUSTEXT"]

    log = board.log()
    triplet = log.get_dataset("position_setpoint_triplet").data
    assert list(triplet["current.type"][triplet["current.valid"] == 1]) == [3, 0, 0, 2, 4, 5]
    (waypoint,) = np.flatnonzero(triplet["current.acceptance_radius"] == 1)
    assert triplet["current.yaw"][waypoint] == approx(math.radians(270 if faulty else -90))
    assert triplet["current.loiter_radius"][waypoint] == (-30 if faulty else 30)
    north_m = (triplet["current.lat"][waypoint] * 1e7 - LAT_E7) / E7_PER_METRE_NORTH
    assert north_m == approx(6.45 if faulty else 10, abs=0.01)
    truth, local = (log.get_dataset(f"vehicle_local_position{suffix}").data for suffix in ("_groundtruth", ""))
    assert truth["x"][-1] == approx(north_m, abs=0.3)
    assert local["xy_reset_counter"][-1] == (0 if faulty else 1)
    for name in ("x", "y", "z", "heading"):
        assert local[name][-1] == approx(truth[name][-1], abs=0.15)
    fused = log.get_dataset("obstacle_distance_fused").data
    sectors = np.array([fused[f"distances[{index}]"] for index in range(72)])
    assert set(sectors.flat) - {1500, UNKNOWN} == ({0, 5, 43, 32590} if faulty else set())
    assert faulty or list(np.flatnonzero((sectors == 1500).any(axis=1))) == [*range(8), *range(65, 72)]
    assert set(sectors[:, -1]) == {UNKNOWN}
