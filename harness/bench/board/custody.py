"""Giving a board back as it was found. Every step may be repeated, so a kill at any point loses nothing."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from px4hil.bench.board.airframes import estimator_is_stuck
from px4hil.bench.board.controller import Controller
from px4hil.bench.board.snapshot import Snapshots
from px4hil.bench.core.bench import Bench
from px4hil.bench.state.journal import Journal, Original
from px4hil.gate.record import Identity
from px4hil.link.commands import RefusedError
from px4hil.link.missions import put_mission_back, read_mission
from px4hil.link.parameters import Value

_AIRFRAME = ("SYS_AUTOSTART", "SYS_HITL")
# As PX4's start-up script turns SDLOG_MODE into an option.
_LOGGER_OPTIONS: Mapping[Value, str] = {1: " -e", 2: " -f", 3: " -x", 4: " -a"}


class Custody:
    def __init__(self, bench: Bench, controller: Controller, state: Path) -> None:
        self._bench, self._controller, self._state = bench, controller, state
        self._snapshots = Snapshots(bench.link, bench.params, bench.shell)

    def key(self, identity: Identity) -> str:
        """What tells this board from every other. Simulators share their UIDs, and some boards have none."""
        if identity.uid and identity.kind != "sitl":
            return identity.uid
        return f"{identity.board} on {self._controller.cable.names()[0]}"

    def begin(self, identity: Identity, bench_file: Path | None) -> Journal:
        """Write down what the board is like. Nothing may be changed before this."""
        parameters, mission = self._snapshots.take(), None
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
        return Journal.begin(self._state, original)

    def give_back(self, journal: Journal) -> list[str]:
        """Undo everything, and then end the journal. Gives a line for each difference that was mended."""
        original, bench = journal.original, self._bench
        mended = [path for path in original.files if bench.changes.put_file_back(path, original.content(path))]
        for folder in reversed(original.folders):
            bench.changes.remove_folder(folder)
        if original.mission is not None and put_mission_back(bench.link, original.mission):
            mended.append(f"the mission of {len(original.mission)} items")
        mended += self.put_parameters_back(original) if self._controller.can_reboot else self._while_running(original)
        journal.end()
        return mended

    def put_parameters_back(self, original: Original) -> list[str]:
        """Ends with the board booted on them.

        The airframe goes first. It decides the defaults, and PX4 does not store a value that equals its default.
        """
        params, mended = self._bench.params, []
        for name in _AIRFRAME:
            if name in original.parameters and (now := params.get(name)) != (was := original.parameters[name]):
                params.set(name, was)
                mended.append(f"{name}: {now} -> {was}")
        self._controller.reboot()
        if differences := self._mend(original):
            # Many are read only at boot. What a boot changes by itself is then mended without another.
            self._controller.reboot()
            differences += self._mend(original)
        return list(dict.fromkeys(mended + differences))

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
        return mended + self._mend(original)

    def _mend(self, original: Original) -> list[str]:
        # Of another firmware's parameters the journal does not say that they were at their defaults.
        running = self._controller.identity
        return self._snapshots.put_back(original.parameters, bool(running and running.git_hash == original.git_hash))

    def _logger_command(self, parameters: Mapping[str, Value]) -> str:
        running = re.search(r"Running in mode: (all|file|mavlink)", self._bench.shell.insist("logger status"))
        option = _LOGGER_OPTIONS.get(parameters.get("SDLOG_MODE", 0), "")
        return f"logger start -t -m {running[1]}{option}" if running else ""
