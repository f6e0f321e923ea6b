"""SIH's ground truth as the path that fed sensors read from, so that vision and flow work in flight too."""

import math

from px4hil.errors import InputError
from px4hil.link.dialect import mav
from px4hil.link.link import Link
from px4hil.rig.body import Body, Pose
from px4hil.rig.geo import Place
from px4hil.run.abilities.orders import order
from px4hil.run.abilities.pilot import READY_S, Pilot
from px4hil.run.case import Case

_TRUTH = mav.MAVLINK_MSG_ID_HIL_STATE_QUATERNION
# As often as flow frames go. It takes 4 kB/s of the link.
_INTERVAL_US = 20_000
_ANSWER_S = 2


class _Flown(Body):
    def __init__(self, link: Link, start: Place) -> None:
        super().__init__(lambda _: 0)
        self._link, self._start = link, start

    def pose(self, time_us: int) -> Pose:
        """The newest that has come, whatever the time."""
        if (truth := self._link.latest(_TRUTH)) is None:
            raise InputError("vision and flow in flight do not carry on over a reboot; reboot first")
        w, x, y, z = truth.attitude_quaternion
        angles = (
            math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            math.asin(max(-1, min(1, 2 * (w * y - z * x)))),
            math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        )
        north_m, east_m = self._start.metres_to(truth.lat / 1e7, truth.lon / 1e7)
        place = (north_m, east_m, self._start.alt_m - truth.alt / 1e3)
        velocity, rates = (
            (truth.vx / 100, truth.vy / 100, truth.vz / 100),
            (truth.rollspeed, truth.pitchspeed, truth.yawspeed),
        )
        return Pose(place, velocity, (0, 0, 0), angles, rates, moving=True)


def follow_truth(case: Case) -> None:
    scene, link = case.sensors.scene, case.bench.link
    if isinstance(scene.body, _Flown):
        return
    scene.host.require("vision or flow in flight")
    # The estimator goes on into the next test, with all that it has made of them.
    scene.host.boot_afterwards()
    with (pilot := Pilot(case)).preparing():
        start = pilot.until("vehicle_local_position_groundtruth", lambda s: s.xy_global, "be simulated", READY_S)
        with link.inbox(_TRUTH) as inbox:
            order(case, mav.MAV_CMD_SET_MESSAGE_INTERVAL, _TRUTH, _INTERVAL_US)
            link.wait(lambda: inbox, "SIH's ground truth", _ANSWER_S)
    scene.body = _Flown(link, Place(start.ref_lat, start.ref_lon, start.ref_alt))
