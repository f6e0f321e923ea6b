"""A plain pymavlink client of the virtual controller's process, which shares no code with px4hil's link."""

import io
import json
import struct
import subprocess
import sys
import time

import pytest
import serial
from pymavlink.dialects.v20 import common as mav
from pyulog import ULog

DEADLINE_S = 10
LAT_E7, LON_E7 = 473977420, 85455940
E7_PER_METRE_NORTH = 89.932
NAN = float("nan")


class Controller:
    def __init__(self, folder, *options):
        command = [sys.executable, "-m", "px4hil.virtual", "--dir", str(folder), *options]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.address = json.loads(self.process.stdout.readline())["port"]
        self.inbox, self.packets = [], {}
        self.acknowledges = True
        self.connect()

    def connect(self):
        self.port = serial.serial_for_url(self.address.replace("tcp:", "socket://"), timeout=0.001)
        self.link = mav.MAVLink(self.port, 255, 190)

    def close(self):
        self.process.stdin.close()
        status = self.process.wait(DEADLINE_S)
        self.process.stdout.close()
        self.port.close()
        return status

    def pump(self):
        for message in self.link.parse_buffer(self.port.read(65536)) or []:
            kind = message.get_type()
            if kind == "LOGGING_DATA_ACKED" and self.acknowledges:
                self.link.logging_ack_send(1, 1, message.sequence)
            if kind.startswith("LOGGING_DATA"):
                self.packets[message.sequence] = bytes(message.data[: message.length])
            if kind != "LOGGING_DATA":
                self.inbox.append(message)

    def expect(self, kind, **fields):
        """Take the first such message, and drop those before it."""
        deadline = time.monotonic() + DEADLINE_S
        while time.monotonic() < deadline:
            while self.inbox:
                message = self.inbox.pop(0)
                if message.get_type() == kind and all(getattr(message, k) == v for k, v in fields.items()):
                    return message
            self.pump()
        raise TimeoutError(f"no {kind} {fields}")

    def settle(self):
        """Everything that the controller has to say about what was sent so far."""
        self.link.timesync_send(0, 7)
        deadline = time.monotonic() + DEADLINE_S
        while not any(message.get_type() == "TIMESYNC" for message in self.inbox):
            assert time.monotonic() < deadline, "no answer to TIMESYNC"
            self.pump()
        messages, self.inbox = self.inbox, []
        return messages

    def command(self, command, *params):
        self.link.command_long_send(1, 1, command, 0, *params, *[0] * (7 - len(params)))
        return self.expect("COMMAND_ACK", command=command).result

    def set(self, **params):
        for name, value in params.items():
            if isinstance(value, int):
                self.link.param_set_send(1, 1, name.encode(), *struct.unpack("<f", struct.pack("<i", value)), 6)
            else:
                self.link.param_set_send(1, 1, name.encode(), value, 9)
            self.expect("PARAM_VALUE", param_id=name)

    def reboot(self, **params):
        """Come back in lockstep."""
        self.set(**params)
        assert self.command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1) == mav.MAV_RESULT_ACCEPTED
        assert self.command(mav.MAV_CMD_USER_1, 1) == mav.MAV_RESULT_ACCEPTED

    def shell(self, line):
        data = f"{line}\n".encode()
        self.link.serial_control_send(10, mav.SERIAL_CONTROL_FLAG_RESPOND, 0, 0, len(data), data.ljust(70, b"\0"))
        return b"".join(bytes(m.data[: m.count]) for m in self.settle() if m.get_type() == "SERIAL_CONTROL").decode()

    def upload(self, *items, request="MISSION_REQUEST_INT"):
        """Items are (command, param1 to param4, metres north, height)."""
        self.link.mission_count_send(1, 1, len(items))
        for seq, (command, *params, north_m, height_m) in enumerate(items):
            self.expect(request, seq=seq)
            lat = LAT_E7 + round(north_m * E7_PER_METRE_NORTH)
            self.link.mission_item_int_send(1, 1, seq, 6, command, 0, 1, *params, lat, LON_E7, height_m)
        return self.expect("MISSION_ACK").type

    def start_log(self):
        self.packets = {}
        assert self.command(mav.MAV_CMD_LOGGING_START) == mav.MAV_RESULT_ACCEPTED
        while any(message.get_type() == "LOGGING_DATA_ACKED" for message in self.settle()):
            pass

    def log(self):
        assert list(self.packets) == list(range(len(self.packets)))
        return ULog(io.BytesIO(b"".join(self.packets.values())))

    def run(self, seconds, each_tenth=lambda: None, at_rest=False, pressure_hpa=955.0):
        """Tick the clock, with a vehicle's sensors at rest or with no data."""
        updated = 0b1101111111111 if at_rest else 0
        sensor = mav.MAVLink_hil_sensor_message(
            0, 0, 0, -9.80665, 0, 0, 0, 0.2146, 0.0128, 0.43, pressure_hpa, 0, 0, 20, updated
        )
        tenth = sensor.pack(self.link) * 25
        messages = []
        for count in range(round(seconds * 10)):
            each_tenth()
            self.port.write(tenth)
            if count % 5 == 4:
                messages += self.settle()
        return messages + self.settle()

    def send_fix(self, north_m=0):
        lat = LAT_E7 + round(north_m * E7_PER_METRE_NORTH)
        self.link.hil_gps_send(0, 3, lat, LON_E7, 488_000, 30, 40, 0, 0, 0, 0, 0, 12)


def list_topics(folder, *lines):
    path = folder / "card/etc/logging/logger_topics.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines))


@pytest.fixture
def start(tmp_path):
    """Starts controllers whose state is in tmp_path. Each must exit cleanly when its input closes."""
    started = []

    def start(*options):
        started.append(Controller(tmp_path, *options))
        return started[-1]

    yield start
    assert [controller.close() for controller in started] == [0] * len(started)
