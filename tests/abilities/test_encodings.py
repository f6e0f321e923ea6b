"""What the stimuli put on the wire, and what they say to arguments that make no sense."""

import binascii
import json
import math
import struct
import sys

import pytest

from px4hil import HOME, Place, mission
from px4hil.bench.core.process import CrashedError, DiedError, Process
from px4hil.bench.sitl.emulators import PtyPort
from px4hil.errors import InputError
from px4hil.link.frames import Packer, decode
from px4hil.link.messages import build, command_number
from px4hil.rig.emulators.vectornav import Vectornav
from px4hil.rig.geo import HOME_FIELD_GAUSS, earth_field_gauss
from px4hil.rig.sensors import Sensors
from support.plans import wait_until

SECOND_US = 1_000_000


@pytest.fixture(scope="module")
def new_sensors():
    return lambda: Sensors(lambda _: 0, seed="test")


def wire(message):
    return decode(Packer(1, 1).message(message))


def test_a_message_has_its_target_its_time_and_zeros():
    sent = wire(build("set_attitude_target", {"q": [1], "thrust": 0.5}, (3, 4), 7_000))
    assert (sent.target_system, sent.target_component, sent.time_boot_ms) == (3, 4, 7)
    assert (sent.q, sent.thrust, sent.type_mask) == ([1, 0, 0, 0], 0.5, 0)
    assert wire(build("STATUSTEXT", {"text": "hi"}, (1, 1), 0)).text == "hi"
    assert command_number("do_orbit") == command_number("MAV_CMD_DO_ORBIT") == command_number(34) == 34


@pytest.mark.parametrize(
    ("nonsense", "said"),
    [
        (lambda _: build("ODOMETRI", {}, (1, 1), 0), "did you mean ODOMETRY"),
        (lambda _: build("PING", {"sec": 1}, (1, 1), 0), "did you mean seq"),
        (lambda _: build("HIL_GPS", {"lat": 47.4}, (1, 1), 0), "scale it to the field's unit"),
        (lambda _: build("PING", {"target_system": 256}, (1, 1), 0), "uint8_t, which cannot hold 256"),
        (lambda _: build("ODOMETRY", {"q": [0] * 5}, (1, 1), 0), "at most 4 numbers"),
        (lambda _: mission.item("NAV_WAYPIONT"), "did you mean NAV_WAYPOINT"),
        (lambda _: mission.item(16, 1, 2, 3, 4, 5, at=HOME), "4 parameters beside a place"),
        (lambda _: mission.waypoint((47, 8, 500)), "is a Place"),
        (lambda _: mission.transition("airplane"), "did you mean aeroplane"),
        (lambda s: s.sticks.on(forward=500), "from -1 to 1"),
        (lambda s: s.gnss.on(north_m=math.nan), "north_m must be a finite number"),
        (lambda s: s.gnss.on(start=Place(95, 0, 0)), "from -90 to 90"),
        (lambda s: s.gnss.gap(-1), "at least 0"),
        (lambda s: s.second_gnss.on(), "switch the first GNSS on"),
        (lambda s: s.vision.reset(1), "only while it is on"),
        (lambda s: s.vision.on(frame="enu"), "one of ned, frd"),
    ],
)
def test_nonsense_is_an_error_that_says_what_was_meant(nonsense, said, sensors=Sensors(lambda _: 0, "")):  # noqa: B008
    with pytest.raises(InputError, match=said):
        nonsense(sensors)


def test_a_reset_of_vision_turns_about_the_vehicle_and_is_counted(new_sensors):
    sensors = new_sensors()
    sensors.vision.on(north_m=10)
    sensors.body.move(north_m=1.6, over_s=2)
    sensors.vision.reset(up_m=2, heading_deg=90)
    sent = wire(sensors.vision.due(SECOND_US))
    assert (sent.x, sent.y, sent.z) == pytest.approx((10, 0.8, -2), abs=0.01)
    assert (sent.vx, sent.vy) == pytest.approx((1.5, 0), abs=0.01)
    assert sent.q == pytest.approx([math.sqrt(0.5), 0, 0, math.sqrt(0.5)])
    assert sent.reset_counter == 1


def test_a_mounted_sensor_sees_the_motion_from_its_own_place(new_sensors):
    sensors = new_sensors()
    sensors.gnss.mount(forward_m=2)
    sensors.gnss.on()
    sensors.imu.mount(roll_deg=90)
    sensors.body.turn(heading_deg=180, over_s=2)
    fix, rate_rad_s = sensors.gnss.due(SECOND_US), 1.875 * math.pi / 2
    assert HOME.offset(east_m=2).distance_m(fix.lat / 1e7, fix.lon / 1e7) < 0.1
    assert (fix.vn / 100, fix.ve / 100) == pytest.approx((-2 * rate_rad_s, 0), abs=0.05)
    assert sensors.imu.read(SECOND_US, 0) == pytest.approx([0, -9.81, 0, 0, rate_rad_s, 0], abs=0.1)


def test_the_second_sensor_lets_the_first_be_heard_and_a_gap_ends(new_sensors):
    sensors = new_sensors()
    sensors.gnss.on()
    sensors.second_gnss.on()
    sensors.gnss.gap(0.35)
    steps = range(100_000, 700_000, 100_000)
    heard = [(at // 100_000, fix.id) for at in steps for each in sensors.simulated if (fix := each.due(at))]
    assert heard == [(4, 0), (5, 0), (5, 1), (6, 0), (6, 1)]


def test_a_ground_stations_plan_is_moved_as_a_whole(tmp_path):
    there = Place(-60, 20, 100)
    lat_deg, lon_deg, _ = there.offset(east_m=50)
    simple = {"type": "SimpleItem", "autoContinue": True}
    items = [
        simple | {"command": 16, "frame": 0, "params": [0, 0, 0, None, lat_deg, lon_deg, 130]},
        simple | {"command": 177, "frame": 2, "params": [1, 3, 0, 0, 0, 0, 0]},
    ]
    circle = {"inclusion": False, "circle": {"center": [lat_deg, lon_deg], "radius": 9}}
    plan = {"mission": {"plannedHomePosition": there, "items": items}, "geoFence": {"circles": [circle]}}
    (path := tmp_path / "a.plan").write_text(json.dumps(plan), "utf-16")
    (waypoint, jump), (fence,), _ = mission.read_plan(path, HOME)
    assert (waypoint.lat_deg, waypoint.lon_deg, waypoint.alt_m) == pytest.approx(HOME.offset(0, 50, 30), abs=1e-8)
    assert jump == mission.jump(0, times=3)
    assert (fence.command, fence.lon_deg) == (5004, waypoint.lon_deg)
    del items[1]["frame"]
    path.write_text(json.dumps(plan))
    with pytest.raises(InputError, match=r"a\.plan: .* in mission\.items\[1\]: it has no 'frame'"):
        mission.read_plan(path, HOME)


def test_the_magnetic_model_agrees_at_home_and_points_up_in_the_south():
    assert earth_field_gauss(HOME) == pytest.approx(HOME_FIELD_GAUSS, abs=0.005)
    assert earth_field_gauss(Place(-33.86, 151.21, 0))[2] < -0.4


def test_the_ins_answers_its_driver_and_sends_what_it_asked_for():
    port = PtyPort(Vectornav.baud)
    ins = Vectornav(port, port.device)
    ins.on(up_m=3)
    with open(port.board_fd, "r+b", buffering=0, closefd=False) as driver:

        def exchange(request):
            driver.write(request)
            return wait_until(lambda: ins.tick(0) or driver.read(), "an answer", 5)

        assert exchange(b"$VNRRG,01*00\r\n$VNRRG,01*72\r\n") == b"$VNRRG,01,VN-300*58\r\n"
        sent = exchange(b"$VNWRG,76,2,8,36,1,130,84,613*6F\r\n")
        sent += wait_until(driver.read, "a packet", 5) if b"\xfa" not in sent else b""
    ins.close()
    packet = sent[sent.index(b"\xfa") :]
    assert binascii.crc_hqx(packet[1:], 0) == 0
    assert struct.unpack_from("<H3d", packet, 66) == pytest.approx((0b110, *HOME.offset(up_m=3)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows pending signals")
@pytest.mark.parametrize(
    ("code", "error", "said"),
    [
        ("import ctypes; ctypes.string_at(0)", CrashedError, "crashed with SIGSEGV"),
        ("import os; os.abort()", CrashedError, "crashed with SIGABRT"),
        ("import os, time; os.system(f'kill -SEGV {os.getpid()}'); time.sleep(60)", DiedError, "SIGSEGV from outside"),
        ("import os; os.system(f'kill -KILL {os.getpid()}')", DiedError, "killed by SIGKILL"),
    ],
)
def test_only_a_fault_of_its_own_is_a_crash(tmp_path, code, error, said):
    process = Process("it", [sys.executable, "-S", "-c", code], tmp_path, {}, tmp_path / "log", [])
    try:
        with pytest.raises(error, match=said):
            wait_until(process.check, "its end")
    finally:
        process.stop()
