"""The board bench against real PX4: a simulator build without lockstep, started in HIL mode as a board would be."""

import os
import re
import select
import subprocess
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from px4hil.bench.core.process import Process
from px4hil.bench.sitl.folder import Instance, lay_out
from px4hil.gate.store import load_run
from px4hil.link.ports import PseudoTerminal
from support import px4hil

BUILD = os.environ.get("PX4HIL_SITL_REAL_TIME")
AS_A_BOARD = {
    ". px4-rc.simulator": ":",
    "\nsensors start": "\nsensors start -h",
    "\ncommander start": "\ncommander start -h",
    "pwm_out_sim start -m sim": "pwm_out_sim start -m hil",
}

pytestmark = pytest.mark.skipif(not BUILD, reason="PX4HIL_SITL_REAL_TIME names no PX4 SITL build without lockstep")


def cross_over(ends, stop):
    """A null-modem cable, which like a real one loses what nobody reads."""
    one, other = (end.serial.fileno() for end in ends)
    for descriptor in (one, other):
        os.set_blocking(descriptor, False)
    while not stop.is_set():
        for source in select.select([one, other], [], [], 0.1)[0]:
            with suppress(OSError):
                os.write(other if source == one else one, os.read(source, 65536))


@pytest.fixture
def px4(tmp_path):
    """Gives a bench file, and a function that asks PX4 itself for every parameter."""
    build, root, console = Path(BUILD).resolve(), tmp_path / "px4", tmp_path / "console.txt"
    lay_out(build, root)
    script = root / "etc/init.d-posix/rcS"
    for stock, ours in AS_A_BOARD.items():
        script.write_text(script.read_text().replace(stock, ours))
    with ExitStack() as stack:
        instance, stop = Instance(), threading.Event()
        stack.callback(instance.release)
        ends = [stack.enter_context(closing(PseudoTerminal())) for _ in range(2)]
        cable = threading.Thread(target=cross_over, args=(ends, stop))
        cable.start()
        stack.callback(cable.join)
        stack.callback(stop.set)
        number = str(instance.number)
        env = os.environ | {"PX4HIL_LINK": ends[0].device, "PX4_SYS_AUTOSTART": "10016"}
        command = [str(build / "bin/px4"), "-d", "-i", number, "-s", "etc/init.d-posix/rcS"]
        process = Process("PX4", command, root, env, console, instance.litter)
        stack.callback(process.stop)
        deadline_s = time.monotonic() + 90
        while "Startup script returned" not in console.read_text():
            process.check(0.1)
            assert time.monotonic() < deadline_s

        def parameters():
            shown = subprocess.check_output([build / "bin/px4-param", "--instance", number, "show", "-a"], text=True)
            return dict(re.findall(r"(\w+) \[-?\d+,\d+\] : (\S+)", shown))

        (tmp_path / "bench.toml").write_text(f'[board]\nport = "{ends[1].device}"\n[safety]\npropellers_off = true\n')
        yield tmp_path / "bench.toml", parameters


def test_the_carried_smoke_tests_pass_and_every_parameter_is_left_as_found(px4, tmp_path):
    bench, parameters = px4
    before = parameters()

    arguments = ("--bench", bench, "--out", tmp_path / "run", "--no-report")
    ran = px4hil("run", *arguments, timeout_s=300, env={"PX4HIL_STATE_DIR": str(tmp_path / "state")})

    assert ran.returncode == 0, ran.stdout
    cases = load_run(tmp_path / "run").cases
    assert {(case.mode, case.outcome) for case in cases} == {("carried", "passed"), ("flying", "not run")}
    assert "cannot reboot" in cases[-1].detail
    assert cases[0].identity.kind == "sitl"
    assert len(before) > 1000
    assert parameters() == before
