"""The board bench: a controller that is already there, at the end of a cable or a network address."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from px4hil.bench.board.airframes import estimator_is_stuck, missing_module, running_mode
from px4hil.bench.board.cable import Cable, LocalCable
from px4hil.bench.board.controller import BOOT_S, LOOK_S, Controller
from px4hil.bench.board.crashes import Crashes
from px4hil.bench.board.custody import Custody
from px4hil.bench.board.equipment import Equipment, Switch
from px4hil.bench.board.flashing import flash, keep_parameters, leaves_bootloader, waits_in_bootloader
from px4hil.bench.board.interlock import PROPELLERS_ON, Interlock
from px4hil.bench.board.notices import some
from px4hil.bench.board.outputs import Outputs
from px4hil.bench.board.polled import PolledStream
from px4hil.bench.board.rivals import holder, prober
from px4hil.bench.board.snapshot import Snapshots, same
from px4hil.bench.board.staging import Staging
from px4hil.bench.config.file import BenchFile
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.state.folder import state_folder
from px4hil.bench.state.journal import Journal, journal_paths
from px4hil.bench.state.lock import Locks
from px4hil.errors import BenchError, InputError, UnavailableError
from px4hil.gate.record import Identity
from px4hil.link.firmware_file import Firmware
from px4hil.link.ftp import FtpError
from px4hil.link.logstream import CannotStreamError
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.opening import open_emulator
from px4hil.rig.feed import idle_sensors

_CANNOT_REBOOT = "this controller is a simulator build that was started by hand, and cannot reboot"
_STUCK = "PX4's estimator waits for more IMUs than HIL mode can feed; start PX4 with SENS_IMU_MODE = 1"
# For the board's capacitors to drain. Nothing shows when they have, so this is the one wait that is a sleep.
_OFF_S = 1.0


class BoardBench(Bench):
    """`cable` and `switches` are for a board that is reached or powered in a way that the file does not describe."""

    def __init__(
        self,
        file: BenchFile,
        path: Path | None = None,
        firmware: Firmware | None = None,
        *,
        cable: Cable | None = None,
        switches: Sequence[Switch] = (),
        state: Path | None = None,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(file.name)
        self._path, self._firmware, self._state = path and path.absolute(), firmware, state or state_folder()
        self._file = self.file = file
        self._equipment = Equipment(file, switches)
        self.rack = self._equipment.rack
        cable = cable or LocalCable(file.board)
        self._controller = Controller(self.link, self.shell, self.feed, cable, file.board.baud, file.name)
        self._say = say
        self._outputs = Outputs(self)
        self._staging = Staging(self, self._controller, self._outputs)
        self._custody = Custody(self, self._controller, self._outputs, self._state)
        self._crashes = Crashes(self, self._controller, self._equipment)
        self._locks = Locks(self._state)
        self._held = ExitStack()
        self._holds = False
        self._impossible: dict[str, str] = {}
        self.link.guards.append(Interlock(self.link, file.safety.propellers_off, self._outputs.live))

    def lacks(self, need: str) -> str:
        if need in tuple(Mode) and Mode(need).flies and not self._file.safety.propellers_off:
            return f"it would arm the board, and {PROPELLERS_ON}"
        return self._impossible.get(need) or ("" if self._equipment.has(need) else super().lacks(need))

    def console(self) -> str:
        return self._crashes.take_text()

    def transcript(self) -> str:
        return self._equipment.transcript()

    def diagnose(self, trouble: BaseException | None) -> BaseException | None:
        if self.changes.journal:
            return self._crashes.diagnose(trouble)
        self._crashes.pass_over_console()
        return trouble

    def power_cycle(self) -> None:
        with self._restarting():
            moment = self._controller.leave()
            self._cut_power()
            self._controller.connect(BOOT_S)
            if not moment.booted_since(self.link.told_us):
                raise BenchError("the board ran on while its power was off; it must have another source, such as USB")

    @contextmanager
    def outage(self) -> Iterator[None]:
        with self._restarting():
            self._controller.leave()
            self.link.detach()
            yield
            self._equipment.power_on()
            self._controller.connect(BOOT_S)

    def end_test(self) -> None:
        super().end_test()
        if self._holds and self._equipment.was_used:
            self._equipment.rest()

    def restore(self) -> list[str] | None:
        """Undo what a killed run left on this board. Gives what was mended, or None if no run left anything."""
        self._hold()
        self._controller.does_without_shell = True
        return self._recover(self._find())

    @property
    def _first_look_s(self) -> float:
        """A board that has just been given power, or that a run was killed on, may be in the middle of a boot."""
        return BOOT_S if self._equipment.switches or journal_paths(self._state) else LOOK_S

    def _hold(self) -> None:
        """Nothing is touched before the locks are ours, and nothing is made safe unless they were."""
        if self._holds:
            return
        self._held.callback(self._locks.release)
        for name in (*self._controller.cable.names(), *self._equipment.names()):
            self._locks.take(name)
        self._look_for_rivals()
        self._holds = True
        self._held.callback(self._equipment.shut_down)
        self._held.callback(self._crashes.close)
        self._held.callback(self.link.detach)
        self._crashes.listen(self._file.console)
        self._equipment.start()

    def _look_for_rivals(self) -> None:
        try:
            address = LocalCable(self._file.board).addresses()[0]
        except BenchError:
            return  # It may have no power yet.
        if rival := holder(address):
            raise BenchError("; ".join(rival))
        if rival := prober(address):
            self._say("; ".join(rival))

    def _find(self) -> Identity:
        try:
            return self._controller.connect(self._first_look_s)
        except BenchError:
            # On a UART the bootloader listens at a baud rate of its own.
            if self._file.board.address or not leaves_bootloader(self._controller):
                raise
        return self._controller.connect(BOOT_S)

    def _recover(self, identity: Identity) -> list[str] | None:
        key = self._custody.key(identity)
        self._locks.take(f"the board {key}")
        self._controller.disarm()
        journal = Journal.left_for(self._state, key)
        return self._custody.give_back(journal) if journal else None

    def _take(self) -> Journal:
        controller = self._controller
        if self._firmware and self._file.board.address:
            raise InputError(f"--firmware needs a serial port, but {self.name} has {self._file.board.address}")
        self._hold()
        if self._firmware:
            self._flash(self._firmware)
        self._identity = self._find()
        self._recover(self._identity)
        if not controller.can_reboot:
            found_in = running_mode(controller, self.params)
            others = {str(mode): f"{_CANNOT_REBOOT} into {mode} mode" for mode in Mode if mode is not found_in}
            self._impossible |= {"reboot": _CANNOT_REBOOT, **others}
        self._crashes.begin()
        return self._custody.begin(self._identity, self._path, self._say)

    def _firmware_to_replace(self) -> Identity | None:
        """None if the board is to be caught in its bootloader instead."""
        if not self._equipment.switches:
            return None if waits_in_bootloader(self._controller) else self._find()
        # We may just have given it power, and then its bootloader answers whatever state the firmware is in.
        with suppress(BenchError):
            return self._controller.connect(BOOT_S)
        self._cut_power()
        return None

    def _cut_power(self) -> None:
        self.link.detach()
        self._equipment.power_off()
        time.sleep(0 if self._identity and self._identity.kind == "virtual" else _OFF_S)
        self._equipment.power_on()

    def _flash(self, firmware: Firmware) -> None:
        snapshots, own, kept = Snapshots(self.link, self.params, self.shell), {}, None
        if identity := self._firmware_to_replace():
            self._recover(identity)
            if not self._controller.can_reboot:
                raise InputError(f"--firmware: {_CANNOT_REBOOT} into a bootloader")
            values = snapshots.values(changed := snapshots.changed())
            own = {name: value for name, value in values.items() if name in changed}
            kept = keep_parameters(self._state, self._custody.key(identity), self.link.target, values)
            self._controller.reboot_to_bootloader()
        else:
            self._say("no firmware runs on the board, so its parameters cannot be kept before the erase")
        flash(self._controller, firmware)
        self.params.lacking.clear()
        now = snapshots.values(own)
        if lost := sorted(name for name in own if name not in now or not same(now[name], own[name])):
            self._say(f"the new firmware has dropped or changed the board's {some(lost)}; the old values are in {kept}")
        self._firmware, self._digests = None, {"digest": hashlib.sha256(firmware.image).hexdigest()}

    def _boot(self, mode: Mode) -> None:
        untouched = self.changes.journal is None
        journal = self.changes.journal = self.changes.journal or self._take()
        if not untouched:
            self._equipment.power_on()
            self._regain()
        if not self.lacks(mode) and (reason := missing_module(self, mode)):
            self._impossible[mode] = reason
        if reason := self.lacks(mode):
            raise UnavailableError(reason)
        try:
            self._stage(mode, journal)
        except UnavailableError as error:
            self._impossible[mode] = str(error)
            raise

    def _stage(self, mode: Mode, journal: Journal) -> None:
        if self._controller.can_reboot:
            # PX4 calibrates itself on what it is fed, which must not begin before the last mode's traces are gone.
            self.feed.imus = 0
            self._staging.boot_into(mode, journal.original)
        else:
            self._outputs.clear(self.params.all())
        self.feed.imus = int(mode is Mode.CARRIED)
        if mode is Mode.CARRIED and not self._controller.can_reboot and estimator_is_stuck(self):
            raise UnavailableError(_STUCK)

    def _regain(self) -> None:
        """From any state to a disarmed board without the changes that we know of."""
        self.feed.sensors = idle_sensors()
        self._controller.connect(BOOT_S)
        self._controller.disarm()
        self.changes.undo()

    def _reboot(self, mode: Mode) -> None:
        self._controller.reboot()

    def _start_logger(self) -> None:
        if not isinstance(self.stream, PolledStream):
            try:
                return super()._start_logger()
            except FtpError as error:
                reason = f"the logger's topic list cannot be put on the storage card ({error})"
            except CannotStreamError as error:
                reason = f"the log cannot be streamed ({error})"
            self.stream = PolledStream(self.link, self.shell, reason)
        return self.stream.start()

    def _open_emulator(self, name: str) -> Emulator:
        return open_emulator(name, getattr(self._file.emulators, name))

    def _release(self) -> None:
        journal, self.changes.journal = self.changes.journal, None
        self._holds = False
        with self._held:
            super().end_test()
            if journal:
                with suppress(BenchError):  # A silent instrument is reported when all is made safe.
                    self._equipment.rest()
                self._give_back(journal)

    def _give_back(self, journal: Journal) -> None:
        try:
            self.stream.forget()
            # PX4 writes calibration parameters for the sensors that it is fed.
            self.feed.imus = 0
            self.feed.sensors = idle_sensors()
            self.changes.forget()
            self._controller.does_without_shell = True
            self._controller.connect(BOOT_S)
            self._controller.disarm()
            self._custody.give_back(journal)
        except BenchError as error:
            raise BenchError(f"{error}. Its journal is kept in {journal.path}; run `px4hil restore`") from None
