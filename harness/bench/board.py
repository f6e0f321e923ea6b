"""The board bench: a controller that is already there, at the end of a cable or a network address."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

from harness.bench.base import Bench
from harness.bench.config import BenchFile
from harness.bench.identity import identify
from harness.bench.modes import Mode
from harness.bench.pacing import RealTime, Stepped
from harness.bench.power import switches_of
from harness.errors import BenchError
from harness.link.commands import command, try_command
from harness.link.dialect import mav
from harness.link.link import Pace
from harness.link.ports import open_port
from harness.rig.emulators.base import Emulator
from harness.rig.emulators.opening import open_emulator
from harness.rig.instruments.base import try_all
from harness.rig.instruments.rack import Rack

_BOOT_PARAMETERS = {
    Mode.CARRIED: {"SYS_HITL": 1, "SYS_AUTOSTART": 1001},
    Mode.FLYING: {"SYS_HITL": 2, "SYS_AUTOSTART": 1100},
    Mode.AEROPLANE: {"SYS_HITL": 2, "SYS_AUTOSTART": 1101},
    Mode.PHYSICAL: {"SYS_HITL": 0},
}
_BOOT_S = 40


class BoardBench(Bench):
    def __init__(self, file: BenchFile) -> None:
        super().__init__(file.name)
        self._file = self.file = file
        self._said: list[str] = []
        self._rack = self.rack = Rack(file.instruments, file.safety, self._said.append)
        self._switches = switches_of(self._rack)

    def lacks(self, need: str) -> str:
        has = {*self._rack.present, *(name for name, settings in self._file.emulators if settings)}
        has |= {"power_cycle"} if self._switches else set()
        return "" if {"power_supply": "supply"}.get(need, need) in has else super().lacks(need)

    def transcript(self) -> str:
        text = "".join(f"{line}\n" for line in self._said)
        self._said.clear()
        return text

    def power_cycle(self) -> None:
        with self.outage():
            try_all(*(switch.off for switch in self._switches))
            time.sleep(0.1)

    @contextmanager
    def outage(self) -> Iterator[None]:
        with self._restarting():
            self.shell.run("param save")
            self.link.detach()
            yield
            self._power_on()
            self._connect()

    def end_test(self) -> None:
        super().end_test()
        rack = self._rack
        if self._said:
            try_all(*(each.make_safe for each in (rack.table, rack.stage) if each), self._power_on)

    def _power_on(self) -> None:
        if self._rack.supply:
            self._rack.supply.reset()
        for switch in self._switches:
            switch.on()

    def _open_emulator(self, name: str) -> Emulator:
        return open_emulator(name, getattr(self._file.emulators, name))

    def _boot(self, mode: Mode) -> None:
        self._power_on()
        self._connect()
        command(self.link, mav.MAV_CMD_COMPONENT_ARM_DISARM, 0, 21196)
        self.changes.undo()
        for name, value in _BOOT_PARAMETERS[mode].items():
            self.changes.set_parameter(name, value)
        self._reboot(mode)

    def _reboot(self, mode: Mode) -> None:
        self.shell.run("param save")
        self.link.pace.close()
        self.link.pace = Pace(self.link)
        command(self.link, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
        time.sleep(0.2)
        self.feed.imus = int(mode is Mode.CARRIED)
        self._connect()

    def _release(self) -> None:
        try:
            if self.changes.mark():
                self.changes.undo()
        finally:
            self.link.detach()

    def _connect(self) -> None:
        retry = retry_if_exception_type(BenchError)
        Retrying(stop=stop_after_delay(_BOOT_S), wait=wait_fixed(0.1), retry=retry, reraise=True)(self._open)
        virtual = identify(self.shell, self.name).kind == "virtual"
        if virtual and try_command(self.link, mav.MAV_CMD_USER_1, 1) == mav.MAV_RESULT_ACCEPTED:
            self.link.pace = Stepped(self.link, self.feed)
        else:
            self.link.pace = RealTime(self.link, self.feed)

    def _open(self) -> None:
        board = self._file.board
        self.link.detach()
        self.link.attach(open_port(board.port or board.address or "", board.baud))
        self.link.find_controller(3)
