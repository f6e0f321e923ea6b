"""Other places on Earth."""

import math

from px4hil.bench.core.modes import Mode
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.link.commands import degrees_e7
from px4hil.link.dialect import mav
from px4hil.rig.arguments import finite, within
from px4hil.rig.feed import FORGET_US
from px4hil.rig.geo import Place, check_place, earth_field_gauss
from px4hil.run.abilities.pilot import READY_S, Pilot
from px4hil.run.case import Case
from px4hil.run.preparation import ESTIMATOR_STARTED

# Where the standard atmosphere's lowest layer holds.
_LOWEST_M, _HIGHEST_M = -1000, 11_000
# SIH keeps its place in single precision, and its GNSS is noisy.
_ARRIVED_M = 20


def start_at(case: Case, place: Place, heading_deg: float) -> None:
    check_place(place)
    within("alt_m", place.alt_m, _LOWEST_M, _HIGHEST_M)
    finite(heading_deg=heading_deg)
    if case.bench.mode is Mode.PHYSICAL:
        raise InputError("a vehicle on its own sensors is where it is; start_at is for one that is carried or flies")
    host = case.sensors.scene.host
    host.require("other places on Earth")
    # PX4 learns the barometer's offset and the declination, and keeps them.
    host.boot_afterwards()
    case.timeline.stimulus(f"start at {_said(place)}, heading {heading_deg:g}°")
    (_carry_to if case.bench.mode is Mode.CARRIED else _boot_at)(case, place, heading_deg)


def set_origin(case: Case, place: Place) -> None:
    check_place(place)
    host, link = case.sensors.scene.host, case.bench.link
    host.require("an origin that is given")
    host.boot_afterwards()
    case.timeline.stimulus(f"origin set to {_said(place)}")
    where = (degrees_e7(place.lat_deg), degrees_e7(place.lon_deg), round(place.alt_m * 1000))
    link.send(mav.MAVLink_set_gps_global_origin_message(link.target[0], *where, link.now_us))


def _carry_to(case: Case, place: Place, heading_deg: float) -> None:
    bench, scene = case.bench, case.sensors.scene
    north, east, _ = field_gauss = earth_field_gauss(place)
    with case.new_log(), case.spending("settle_s"):
        bench.shell.insist("ekf2 stop")
        scene.start, scene.field_gauss = place, field_gauss
        scene.body.face(heading_deg)
        bench.changes.set_parameter("EKF2_MAG_DECL", math.degrees(math.atan2(east, north)))
        case.timeline.follow_log(case.timeline.now_us + FORGET_US)
    case.timeline.stimulus(ESTIMATOR_STARTED)
    bench.shell.insist("ekf2 start")


def _boot_at(case: Case, place: Place, heading_deg: float) -> None:
    bench, pilot = case.bench, Pilot(case)
    if reason := bench.lacks("reboot"):
        raise UnavailableError(reason)
    if pilot.armed:
        # An earlier test has left it in the air, and what it publishes as it falls is not this test's.
        with case.new_log(), case.spending("boot_s"):
            bench.reboot()
    # SIH jumps as soon as it reads these, so that is left out of the log too.
    with case.new_log(), case.spending("boot_s"):
        for name, degrees in (("SIH_LOC_LAT0", place.lat_deg), ("SIH_LOC_LON0", place.lon_deg)):
            # Older builds count them in units of 1e-7°.
            is_scaled = isinstance(bench.params.get(name), int)
            bench.changes.set_parameter(name, degrees_e7(degrees) if is_scaled else degrees)
        bench.changes.set_parameter("SIH_LOC_H0", place.alt_m)
        if heading_deg:
            bench.changes.set_parameter("SIH_LOC_YAW0", math.radians(math.remainder(heading_deg, 360)))
        bench.reboot()
    with pilot.preparing():
        truth = pilot.until("vehicle_local_position_groundtruth", lambda s: s.xy_global, "be simulated", READY_S)
    if not place.distance_m(truth.ref_lat, truth.ref_lon) < _ARRIVED_M:
        raise BenchError(f"SIH started at {truth.ref_lat:.6f}, {truth.ref_lon:.6f}, and not at {_said(place)}")


def _said(place: Place) -> str:
    return f"{place.lat_deg:.6f}, {place.lon_deg:.6f}, {place.alt_m:.1f} m"
