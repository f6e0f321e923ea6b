"""Giving a board back as it was found. Every step may be repeated, so a kill at any point loses nothing."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from px4hil.bench.board.airframes import estimator_is_stuck, simulates
from px4hil.bench.board.controller import BOOT_S, Controller
from px4hil.bench.board.notices import notices
from px4hil.bench.board.outputs import ARMS_ITSELF, Outputs, is_function
from px4hil.bench.board.snapshot import Snapshots
from px4hil.bench.core.bench import Bench
from px4hil.bench.state.journal import Journal, Original
from px4hil.errors import BenchError, UnavailableError
from px4hil.gate.record import Identity
from px4hil.link.commands import RefusedError
from px4hil.link.missions import put_mission_back, read_mission
from px4hil.link.parameters import Parameters, Value

_AIRFRAME = ("SYS_HITL", "SYS_AUTOSTART", "SYS_PARAM_VER")
# As PX4's start-up script turns SDLOG_MODE into an option.
_LOGGER_OPTIONS: Mapping[Value, str] = {1: " -e", 2: " -f", 3: " -x", 4: " -a"}


class Custody:
    def __init__(self, bench: Bench, controller: Controller, outputs: Outputs, state: Path) -> None:
        self._bench, self._controller, self._outputs, self._state = bench, controller, outputs, state
        # Not the bench's own, which remember for good that a name went unanswered, and take one name for another.
        self._snapshots = Snapshots(bench.link, Parameters(bench.link), bench.shell)

    def key(self, identity: Identity) -> str:
        """What tells this board from every other. Simulators share their UIDs, and some boards have none."""
        if identity.uid and identity.kind != "sitl":
            return identity.uid
        return f"{identity.board} on {self._controller.cable.names()[0]}"

    def begin(self, identity: Identity, bench_file: Path | None, say: Callable[[str], None]) -> Journal:
        """Write down what the board is like. Nothing may be changed before this."""
        changed = self._snapshots.changed()
        parameters, mission = self._snapshots.values(changed), None
        if parameters.get(ARMS_ITSELF) and ARMS_ITSELF not in changed:
            raise BenchError(f"the board's airframe has {ARMS_ITSELF} = 1, so a reboot could start its motors")
        with suppress(RefusedError):
            mission = read_mission(self._bench.link)
        original = Original(
            board=self.key(identity),
            git_hash=identity.git_hash,
            bench_file=bench_file,
            begun=datetime.now(UTC),
            parameters=parameters,
            mission=mission,
            logger=self._logger_command(parameters),
        )
        for notice in notices(self._bench, original, changed):
            say(notice)
        return Journal.begin(self._state, original)

    def give_back(self, journal: Journal) -> list[str]:
        """Undo all that can be undone, and end the journal if that is everything. Gives a line for each mending."""
        original, bench, reboots = journal.original, self._bench, self._controller.can_reboot
        self._outputs.release()
        # The last boot's logger reads the files, and that boot decides where the mission is stored.
        parts: list[Callable[[], list[str]]] = [partial(self._leave_simulation, original)] * reboots
        parts += [partial(self._put_file_back, original, path) for path in original.files]
        parts += [partial(self._remove_folder, folder) for folder in reversed(original.folders)]
        parts += [partial(self._bring_outputs_back if reboots else self._while_running, original)]
        parts += [partial(self._put_mission_back, original)]
        mended, troubles = [], []
        for part in parts:
            try:
                mended += part()
            except (BenchError, UnavailableError) as error:
                troubles.append(str(error))
                if not isinstance(error, RefusedError):
                    bench.link.detach()
                    self._controller.connect(BOOT_S)
        if troubles:
            raise BenchError(f"all is back but for this: {'; '.join(dict.fromkeys(troubles))}")
        journal.end()
        return list(dict.fromkeys(mended))

    def _leave_simulation(self, original: Original) -> list[str]:
        """Boot on the owner's airframe, and put back every parameter that cannot make an output move.

        The airframe decides the defaults, and PX4 does not store a value that equals its default. It may give the
        outputs their functions, so it is stored only after SYS_HITL.
        """
        params, mended = self._bench.params, []
        if original.parameters.get(ARMS_ITSELF):
            params.set(ARMS_ITSELF, 0)
        for name in _AIRFRAME:
            if name in original.parameters and (now := params.get(name)) != (was := original.parameters[name]):
                params.set(name, was)
                mended.append(f"{name}: {now} -> {was}")
        with suppress(BenchError):
            self._bench.ftp.close_file()
        self._controller.reboot()
        return mended + self._mend(original, but=lambda name: is_function(name) or name == ARMS_ITSELF)

    def _bring_outputs_back(self, original: Original) -> list[str]:
        """Ends with the board booted on its own parameters."""
        controller = self._controller
        if (controller.in_hil or self._bench.params.get("SYS_HITL")) and not simulates(original.parameters):
            raise BenchError("the board is still in HIL mode, so its outputs stay switched off")
        self._outputs.stop_drivers()
        try:
            mended = self._mend(original, but=lambda name: name == ARMS_ITSELF)
        finally:
            controller.reboot()
        # What a boot changes by itself is mended without another.
        mended += self._mend(original)
        controller.save()
        if not (controller.identity and controller.identity.git_hash):
            raise BenchError("the shell does not answer, so parameters that MAVLink does not list may still differ")
        return mended

    def _put_file_back(self, original: Original, path: str) -> list[str]:
        return [path] * self._bench.changes.put_file_back(path, original.content(path))

    def _remove_folder(self, path: str) -> list[str]:
        self._bench.changes.remove_folder(path)
        return []

    def _put_mission_back(self, original: Original) -> list[str]:
        if original.mission is not None and put_mission_back(self._bench.link, original.mission):
            return [f"the mission of {len(original.mission)} items"]
        return []

    def _while_running(self, original: Original) -> list[str]:
        shell = self._bench.shell
        shell.insist("logger stop")
        # The estimator reads some parameters only as it starts, and writes others while it runs.
        if restart := original.parameters.get("EKF2_EN", 1) and not estimator_is_stuck(self._bench):
            shell.insist("ekf2 stop")
        mended = self._mend(original)
        if restart:
            shell.insist("ekf2 start")
        if original.logger:
            shell.insist(original.logger)
        mended += self._mend(original)
        self._controller.save()
        return mended

    def _mend(self, original: Original, but: Callable[[str], bool] = lambda _: False) -> list[str]:
        # Of another firmware's parameters the journal does not say that they were at their defaults.
        running = self._controller.identity
        is_the_same = bool(running and running.git_hash == original.git_hash)
        return self._snapshots.put_back(original.parameters, is_the_same, but)

    def _logger_command(self, parameters: Mapping[str, Value]) -> str:
        running = re.search(r"Running in mode: (all|file|mavlink)", self._bench.shell.insist("logger status"))
        option = _LOGGER_OPTIONS.get(parameters.get("SDLOG_MODE", 0), "")
        return f"logger start -t -m {running[1]}{option}" if running else ""
