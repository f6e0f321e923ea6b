"""What `px4hil init` writes. In the TOML files, `## ` explains and `# ` is a line to be uncommented."""

import json
from collections.abc import Sequence

from px4hil.bench.board.discovery import FoundPort
from px4hil.report.text import one_line

_BENCH = """\
## Your bench. Only [board] is needed; uncomment what else you have, and check it with `px4hil doctor --bench`.
{ports}
format = 1

[board]
## A device, a /dev/serial/by-id path or a pyserial URL. In its place you can give
## usb_serial = "3A0027001551" or address = "udp:192.168.0.3:14550".
port = {port}
## USB ignores this. On a UART the log needs 921600.
# baud = 921600

[safety]
## Nothing arms the board until this is true, so until then flying tests are not run.
propellers_off = false
## No test can pass these limits. With a supply:
# max_voltage_v = 5.4
# nominal_voltage_v = 5.1
# max_current_a = 2.0
# supply_safe_state = "off"
## With a rate table:
# max_rate_deg_s = 90
## With a linear stage:
# min_position_m = 0.0
# max_position_m = 1.0
# max_speed_m_s = 0.2

## The debug UART. With it, a hard fault's dump is part of the evidence.
# [console]
# port = "/dev/ttyUSB0"

## Instruments, by VISA resource. There are also multimeter, relay, table and stage.
## The profiles are generic, rigol-dp800, keysight-e36300 and siglent-spd3303x.
# [instruments.supply]
# resource = "TCPIP::192.168.0.20::INSTR"
# profile = "rigol-dp800"
# channel = 1

## What the rig plan holds the board's current to.
# [expected]
# min_current_a = 0.15
# max_current_a = 0.8

## A serial sensor, played through a UART adapter. There are also ublox, sf45 and vectornav.
## `port` is this machine's end of the cable, and `device` the board's.
# [emulators.tfmini]
# port = "/dev/ttyUSB1"
# device = "/dev/ttyS2"
"""

_TEST = '''\
"""A first test. Every rule of the message specs is also checked on what it captures."""

from px4hil import requirement


@requirement("FIRST-GNSS", "The position becomes valid with GNSS, and invalid without it")
def test_position_follows_gnss(sensors, capture, measure):
    position = capture("vehicle_local_position")

    sensors.gnss.on()
    valid = position.wait_for(xy_valid=True, within_s=15)
    measure("time to a valid position", valid.after_s, "s", high=10)

    sensors.gnss.off()
    position.wait_for(xy_valid=False, within_s=10)
'''

_PLAN = """\
## What a run must prove, and the test modules that prove it. List each new requirement here.
format = 1
description = "Our own tests"
tests = ["test_first.py"]
requirements = ["FIRST-GNSS"]
"""

_POLICY = """\
## What `px4hil gate` demands before it lets firmware be released.
format = 1
## A plan file, or one of px4hil's own plans, such as "release".
plan = "plan.toml"
## The plan must pass on each of these: "board", "sitl" or both. The virtual bench never counts.
benches = ["board"]
"""


def starter_files(ports: Sequence[FoundPort]) -> dict[str, str]:
    """By name. An adapter is never taken for the board, since something else may well be behind it."""
    listing = [f"##   {one_line(port.path)}  {one_line(port.description)}" for port in ports]
    board = next((port.path for port in ports if port.is_controller), "/dev/ttyACM0")
    bench = _BENCH.format(
        ports="\n".join(["## USB serial ports that were attached:", *(listing or ["##   none"])]),
        port=json.dumps(board, ensure_ascii=False),
    )
    return {"bench.toml": bench, "test_first.py": _TEST, "plan.toml": _PLAN, "policy.toml": _POLICY}
