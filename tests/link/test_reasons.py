"""PX4's events as words, and a command that takes its time."""

import struct

import pytest

from px4hil.link.commands import try_command
from px4hil.link.dialect import mav
from px4hil.link.frames import EVENT, Framer, Packer
from px4hil.link.link import Link
from px4hil.link.reasons import event_text

HOLD, MISSION = 4, 3
CATALOGUE = {
    "1": {
        "enums": {
            "modes": {"type": "uint32_t"},
            "fruit": {"type": "uint8_t", "entries": {"2": {"description": "pear"}}},
        },
        "event_groups": {
            "health": {
                "events": {"7": {"message": "{2:.1m} off", "arguments": [{"type": "modes"}, {"type": "float"}]}}
            },
            "default": {"events": {"8": {"message": "No {1}", "arguments": [{"type": "fruit"}]}}},
        },
    }
}


@pytest.mark.parametrize(
    ("number", "level", "arguments", "text"),
    [
        (7, 6, struct.pack("<If", 1 << HOLD, 2.54), "2.5 m off"),
        (7, 3, struct.pack("<If", 1 << MISSION, 2.54), ""),
        (8, 2, b"\2", "No pear"),
        (8, 2, b"\3", "No 3"),
        (8, 6, b"\2", ""),
        (9, 2, b"", ""),
    ],
)
def test_an_event_is_told_if_it_is_a_complaint_about_this_mode(number, level, arguments, text):
    (frame,) = Framer().feed(Packer(1, 1).raw(EVENT, struct.pack("<I8xB", 1 << 24 | number, level) + arguments))
    assert event_text(frame.payload, CATALOGUE, HOLD) == text


class Busy:
    """A port, and the clock behind it, of a controller that needs ten seconds for a command."""

    name = "busy"

    def __init__(self):
        self.now_us, self.asked, self._packer = 0, 0, Packer(1, 1)

    def write(self, _data):
        self.asked += 1

    def read(self, _timeout_s):
        self.now_us += 1_000_000
        result = {2: mav.MAV_RESULT_IN_PROGRESS, 12: mav.MAV_RESULT_ACCEPTED}.get(self.now_us // 1_000_000)
        beat = mav.MAVLink_heartbeat_message(2, mav.MAV_AUTOPILOT_PX4, 0, 0, 0, 3)
        return self._packer.message(beat if result is None else mav.MAVLink_command_ack_message(241, result))


def test_a_command_in_progress_is_not_sent_again(monkeypatch):
    link, port = Link(), Busy()
    monkeypatch.setattr("px4hil.link.link._WALL_SHARE", 0)
    monkeypatch.setattr(Link, "now_us", property(lambda _: port.now_us))
    link.attach(port)
    link.poll(0)
    assert (try_command(link, 241), port.asked) == (mav.MAV_RESULT_ACCEPTED, 1)
