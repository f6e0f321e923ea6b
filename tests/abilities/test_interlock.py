"""A test's own messages pass the board's interlock, each one of them."""

from types import SimpleNamespace

import pytest

from px4hil.bench.board.interlock import Interlock, InterlockError
from px4hil.link.dialect import mav
from px4hil.link.frames import Packer
from px4hil.link.link import Link
from px4hil.rig.feed import Feed
from px4hil.rig.sensors import Sensors
from px4hil.run.abilities.mavlink import Mavlink
from px4hil.run.host import BenchHost


class Board:
    """A port that takes what is sent and has a heartbeat to read, and as much of a test as `mavlink` uses."""

    name = "board"

    def __init__(self, propellers_off):
        self.sent, self.link, self.feed = b"", Link(), Feed()
        self.link.attach(self)
        self.link.guards.append(Interlock(self.link, propellers_off, lambda: ""))
        self.reports(mav.MAV_MODE_FLAG_HIL_ENABLED)
        bench = SimpleNamespace(link=self.link, identity=SimpleNamespace(kind="board"), distrust=lambda: None)
        self.sensors = self.feed.sensors = Sensors(lambda _: 0, "", BenchHost(bench, []))
        timeline = SimpleNamespace(stimulus=lambda _: 0, now_us=0)
        self.mavlink = Mavlink(SimpleNamespace(bench=bench, sensors=self.sensors, timeline=timeline, on_exit=[]))

    def reports(self, flags):
        self._beat = Packer(1, 1).message(mav.MAVLink_heartbeat_message(2, mav.MAV_AUTOPILOT_PX4, flags, 0, 0, 3))
        self.link.poll(0)

    def read(self, _timeout_s):
        return self._beat

    def write(self, data):
        self.sent += data


@pytest.mark.parametrize(
    "arm",
    [
        lambda board: board.mavlink.send("COMMAND_LONG", command=mav.MAV_CMD_COMPONENT_ARM_DISARM, param1=1),
        lambda board: board.mavlink.stream("MANUAL_CONTROL", rate_hz=10, r=1000),
        lambda board: board.mavlink.command("COMPONENT_ARM_DISARM", 1, refused=True),
        lambda board: board.sensors.sticks.on(up=-1, clockwise=1),
    ],
)
def test_nothing_that_could_arm_is_sent(arm):
    board = Board(propellers_off=False)
    with pytest.raises(InterlockError):
        arm(board)
    assert board.sent == b""
    assert not any(source.due(board.link.now_us + 10**6) for source in board.sensors.ordinary)


def test_a_stream_is_stopped_when_it_turns_harmful():
    board = Board(propellers_off=False)
    board.mavlink.stream("SET_MODE", rate_hz=10, base_mode=lambda s: mav.MAV_MODE_FLAG_SAFETY_ARMED if s > 30 else 0)
    assert board.sent
    with pytest.raises(InterlockError):
        board.feed.ordinary(board.link.now_us + 60 * 10**6, board.link.packer)
