"""Each emulator against PX4's own driver, over a pseudo-terminal."""

import os
import re
import subprocess
import time
from pathlib import Path

import pytest

from px4hil.bench.sitl.emulators import PtyPort
from px4hil.bench.sitl.folder import Instance
from px4hil.rig.emulators.sf45 import Sf45
from px4hil.rig.emulators.tfmini import Tfmini
from px4hil.rig.emulators.ublox import Ublox
from support import needs_sitl

pytestmark = needs_sitl

# SIH is there to drive a lockstep build's clock, which it does at real time while nothing flies. No port is opened.
# With nothing else scheduled, such a build stops waking the SF45 driver; `sensors` keeps its timers going.
STARTUP = ". px4-alias.sh\nsimulator_sih start\nsensors start\necho started\n"
PATIENCE_S = 30
UNSEEN = 65535


class Px4:
    def __init__(self, binaries, number):
        self.binaries, self.number = binaries, number
        self.sensor = None

    def plug(self, kind):
        port = PtyPort(kind.baud)
        self.sensor = kind(port, port.device)
        return self.sensor

    def shell(self, command):
        name, *arguments = command.split()
        line = [self.binaries / f"px4-{name}", "--instance", self.number, *arguments]
        deadline_s = time.monotonic() + PATIENCE_S
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as client:
            while client.poll() is None and time.monotonic() < deadline_s:
                self.sensor.tick(time.monotonic_ns() // 1000)
                time.sleep(0.004)
            client.kill()
            return client.stdout.read()

    def samples(self):
        """Without end, what PX4 holds of the sensor's topic, leaving out the instance that SIH simulates."""
        deadline_s, text = time.monotonic() + PATIENCE_S, ""
        while time.monotonic() < deadline_s:
            text = self.shell(f"listener {self.sensor.topic} -n 1")
            yield from (part for part in text.split("Instance") if "timestamp" in part and "SIMULATION" not in part)
        pytest.fail(f"waited {PATIENCE_S} s in vain; the last answer was: {text}")

    def wait_for(self, pattern):
        return next(sample for sample in self.samples() if re.search(pattern, sample))

    def stays_right_through_corruption(self, right):
        self.sensor.corrupt()
        for sample in self.samples():
            assert re.search(right, sample)
            if float(re.search(r"\(([\d.]+) seconds ago", sample)[1]) > 0.6:
                break
        self.sensor.corrupt(0)
        assert re.search(right, self.wait_for(r"\(0\.[01]\d* seconds ago"))


@pytest.fixture
def px4(tmp_path):
    instance = Instance()
    px4 = Px4(Path(os.environ["PX4HIL_SITL"]).resolve() / "bin", str(instance.number))
    (tmp_path / "startup").write_text(STARTUP)
    command = [px4.binaries / "px4", "-d", "-i", px4.number, "-s", "startup", px4.binaries.parent / "etc"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(line == "started\n" for line in process.stdout), "PX4 did not start"
            yield px4
        finally:
            process.kill()
            for path in instance.litter:
                path.unlink(missing_ok=True)
            instance.release()
            if px4.sensor:
                px4.sensor.close()


def start(px4):
    driver = px4.sensor.driver
    if not (px4.binaries / f"px4-{driver}").exists():
        pytest.skip(f"this build has no {driver} driver")
    px4.shell(px4.sensor.start_command)


def test_tfmini(px4):
    # Where char is signed, the driver misreads a frame whose low distance byte or checksum is above 127.
    px4.plug(Tfmini).on(6.0)
    start(px4)
    px4.wait_for("current_distance: 6.00000")
    px4.stays_right_through_corruption("current_distance: 6.00000")


def test_ublox(px4):
    px4.plug(Ublox).on(47.125, -8.5, 500)
    start(px4)
    place = r"latitude_deg: 47.125000\s+longitude_deg: -8.500000\s+altitude_msl_m: 500.0"
    assert "fix_type: 3" in px4.wait_for(place)
    px4.stays_right_through_corruption(place)


def test_sf45(px4):
    px4.plug(Sf45).on(lambda angle_deg: 3 if angle_deg > 0 else 7)
    px4.shell("param set SF45_UPDATE_CFG 2")  # 100 Hz; a lockstep build cannot keep up with the default 500 Hz.
    start(px4)
    seen = {}
    for sample in px4.samples():
        distances = map(int, re.search(r"distances: \[(.*?)\]", sample)[1].split(","))
        seen |= {sector * 5: cm for sector, cm in enumerate(distances) if cm != UNSEEN}
        if {10, 90, 150, 210, 270} <= seen.keys():
            break
    assert (seen[90], seen[270]) == pytest.approx((300, 700), abs=1)
    assert not {170, 175, 180, 185, 190} & seen.keys()
    px4.stays_right_through_corruption(r"distances: \[((299|300|699|700|65535)(, )?)+\]")
