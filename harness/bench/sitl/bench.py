"""The SITL bench: a stock, lockstep PX4 simulator build, started in a scratch folder."""

import os
import select
import shutil
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.pacing import TURN_US
from px4hil.bench.core.process import DYING_S, CrashedError, DiedError, Process, on_one_core
from px4hil.bench.sitl.emulators import emulator_on_pty
from px4hil.bench.sitl.folder import Instance, airframe, airframe_lack, check_build, digests_of, lay_out
from px4hil.bench.sitl.free_running import SIH_SPEED, FreeRunning
from px4hil.bench.sitl.pacing import Lockstep
from px4hil.errors import BenchError, InputError
from px4hil.link.link import LostError
from px4hil.link.ports import PseudoTerminal, TcpPort
from px4hil.link.shell import plain_text
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.opening import EMULATORS
from px4hil.rig.geo import HOME

# A simulator has no sensors of its own, so in physical mode it is fed what a Pixhawk on a desk would read.
_IMUS = {Mode.CARRIED: 1, Mode.PHYSICAL: 2}
_ESTIMATORS = {
    Mode.CARRIED: {"SENS_IMU_MODE": 1},
    Mode.PHYSICAL: {"SENS_IMU_MODE": 0, "EKF2_MULTI_IMU": 2},
}
# The script makes a parameter of this. A reboot goes without it, and so keeps the place that a test has set.
# HOME's coordinates are newer SIH's own. Older SIH counts in 1e-7 degrees, and by them would be sent to 0°, 0°.
_HOME = {"PX4_HOME_ALT": str(HOME.alt_m)}
# The start-up script runs some hundred processes, which takes long on a busy host.
_BOOT_S = 90


class SitlBench(Bench):
    waits_for_its_imu = True

    def __init__(self, build: Path) -> None:
        check_build(build)
        super().__init__("sitl")
        self._build = build.resolve()
        self._held = ExitStack()
        self._instance = Instance()
        self._held.callback(self._instance.release)
        self._held.enter_context(on_one_core(self._instance.number))
        self._scratch = Path(tempfile.mkdtemp(prefix="px4hil-sitl-"))
        self._process: Process | None = None
        self._console = self._scratch / "console.txt"
        self._console.touch()
        self._console_read = 0

    def lacks(self, need: str) -> str:
        if need in tuple(Mode):
            return airframe_lack(self._build, need)
        return "" if need in EMULATORS else super().lacks(need)

    def _open_emulator(self, name: str) -> Emulator:
        return emulator_on_pty(name)

    def enter(self, mode: Mode) -> None:
        try:
            if self.mode and self._process:
                self._process.check()
            super().enter(mode)
        except CrashedError as crash:
            # It has had no input from this test.
            self.distrust()
            raise DiedError(f"before the test began, {crash}") from None

    def diagnose(self, trouble: BaseException | None) -> BaseException | None:
        try:
            if self._process and not isinstance(trouble, DiedError):
                self._process.check(DYING_S if isinstance(trouble, LostError) else 0)
        except (CrashedError, DiedError) as death:
            return death
        return trouble

    def console(self) -> str:
        with self._console.open("rb") as file:
            file.seek(self._console_read)
            new = file.read()
        self._console_read += len(new)
        return plain_text(new)

    def _boot(self, mode: Mode) -> None:
        self._stop()
        self.changes.forget()
        lay_out(self._build, self._scratch / "root", _ESTIMATORS.get(mode, {}))
        self._start(mode, _HOME)
        for name, value in {"SYS_AUTOSTART": airframe(self._build, mode), **_ESTIMATORS.get(mode, {})}.items():
            if (found := self.params.get(name)) != value:
                raise BenchError(f"PX4 booted with {name} = {found}, and not with the {value} that {mode} mode needs")

    def _reboot(self, mode: Mode) -> None:
        # A simulator build cannot reboot itself. What it has saved stays in its folder for the next process.
        self.shell.run("param save")
        self._stop()
        self._start(mode, {})

    def _release(self) -> None:
        self._stop()
        self._held.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _start(self, mode: Mode, variables: Mapping[str, str]) -> None:
        self._digests = digests_of(self._build)
        port = PseudoTerminal()
        self.link.attach(port)
        self.feed.imus = _IMUS.get(mode, 0)
        command = [str(self._build / "bin/px4"), "-d", "-i", str(self._instance.number), "-s", "etc/init.d-posix/rcS"]
        environment = _environment(mode, airframe(self._build, mode), port.device) | dict(variables)
        root = self._scratch / "root"
        process = self._process = Process("PX4", command, root, environment, self._console, self._instance.litter)
        if self.feed.imus:
            self.link.pace = Lockstep(self.link, self.feed, self.stream, self._accept(process), process)
        self._await_heartbeat(process)
        with process.blamed():
            self.link.catch_up()
        if not self.feed.imus:
            self.link.pace = FreeRunning(self.link, self.feed, process)
        elif abs(self.link.told_us - self.link.now_us) > TURN_US:
            raise InputError(
                f"{self._build}: it is built without lockstep, so px4hil cannot drive its clock. Give --sitl a stock "
                "build, such as build/px4_sitl_default, or start this one by hand and reach it with --bench"
            )
        self.link.waited_us += self.link.now_us

    def _accept(self, process: Process) -> TcpPort:
        deadline_s = time.monotonic() + _BOOT_S
        while not select.select([self._instance.listener], [], [], 0.1)[0]:
            process.check()
            if time.monotonic() > deadline_s:
                raise BenchError(f"PX4 did not connect to its simulator port within {_BOOT_S} s")
        return TcpPort("the simulator port", self._instance.listener.accept()[0])

    def _await_heartbeat(self, process: Process) -> None:
        # Nothing is sent yet: PX4 has not opened the line, and what piles up in it would arrive stale.
        deadline_s = time.monotonic() + _BOOT_S
        while not self.link.target[0]:
            process.check()
            if time.monotonic() > deadline_s:
                raise BenchError(f"PX4 sent no heartbeat within {_BOOT_S} s of its start")
            self.link.pace.turn()

    def _stop(self) -> None:
        # The link first, or its reader may go on waiting for an answer from the dead.
        self.link.detach()
        if self._process:
            self._process.stop()
        self._process = None


def _environment(mode: Mode, autostart: int | None, device: str) -> dict[str, str]:
    """Without the user's own PX4 settings, which could point the simulator at another host."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PX4_", "replay"))}
    ours = {
        "PX4HIL_LINK": device,
        "PX4_SYS_AUTOSTART": autostart,
        "PX4_SIM_HOST_ADDR": "127.0.0.1",
        **({} if mode in _IMUS else {"PX4_SIM_SPEED_FACTOR": SIH_SPEED}),
    }
    return inherited | {name: str(value) for name, value in ours.items()}
