"""`px4hil doctor` on this machine, its virtual bench, and a PX4 simulator build."""

import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from px4hil.bench.board.discovery import serial_ports
from px4hil.bench.core.modes import Mode
from px4hil.bench.doctor.bench import examine_bench
from px4hil.bench.doctor.controller import ESSENTIAL, FLYING, describe, lack_of_module, module_note
from px4hil.bench.doctor.forecast import Outlook, forecast
from px4hil.bench.doctor.notes import Note, fault, ok, warning
from px4hil.bench.doctor.ports import modem_manager, obstacle
from px4hil.bench.sitl.bench import SitlBench
from px4hil.bench.state.journal import journal_paths
from px4hil.bench.virtual import VirtualBench
from px4hil.errors import BenchError, FirmwareError, InputError, UnavailableError
from px4hil.rig.emulators.opening import EMULATORS

# Only the log's header is wanted, which has the fields of each topic.
_SELDOM_MS = 1000


def examine_machine(state: Path) -> Iterator[Note]:
    yield ok("machine", f"Python {platform.python_version()} on {platform.system()}")
    nearest = next(folder for folder in (state, *state.parents) if os.path.exists(folder))  # noqa: PTH110
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        mend = "set PX4HIL_STATE_DIR to a folder of yours that outlasts a restart"
        yield fault("machine", f"{state} cannot be written, and a board's journal is kept there", mend)
    if not (shutil.which("node") or shutil.which("allure")):
        yield warning("report", "no Node.js, so runs get no HTML report", "install it from https://nodejs.org")


def examine_ports(state: Path) -> Iterator[Note]:
    """Without opening any. They belong to no bench yet, so what is wrong with one is only a warning."""
    ports = serial_ports()
    if not ports:
        yield ok("ports", "no USB serial port is attached")
    for port in ports:
        yield ok("ports", f"{port.path}: {port.description}")
        if note := obstacle("ports", port.path):
            yield note._replace(verdict="warning")
        yield from modem_manager("ports", port.path)
    for path in journal_paths(state):
        yield warning("journal", f"a board is in a run, or was left changed by one ({path})", "run `px4hil restore`")


def examine_virtual_bench() -> Iterator[Note]:
    try:
        with closing(VirtualBench((), "v1", 0)) as bench, tempfile.TemporaryDirectory(prefix="px4hil-") as state:
            assert bench.file
            troubles = [note for note in examine_bench(bench.file, Path(state)) if note.verdict != "ok"]
    except (BenchError, OSError) as error:
        troubles = [fault("virtual", str(error), "check that the temporary folder can be written, or reinstall px4hil")]
    yield from troubles
    if all(note.verdict != "FAULT" for note in troubles):
        yield ok("virtual", "its controller and instruments answer, and its serial ports open")


def examine_sitl(build: Path, outlook: Outlook) -> Iterator[Note]:
    if not os.access(binary := build / "bin/px4", os.X_OK):
        yield fault("sitl", f"{binary} may not be run", "make it executable, with chmod +x")
        return
    drivers = {kind.driver: f"the {name} emulator" for name, kind in EMULATORS.items()}
    wanted = ESSENTIAL | FLYING | drivers
    missing = {module for module in wanted if not (build / "bin" / f"px4-{module}").exists()}
    yield from (module_note(module, module not in missing, needed_by) for module, needed_by in wanted.items())
    try:
        with closing(SitlBench(build)) as bench:
            bench.enter(Mode.CARRIED)
            yield ok("sitl", f"{describe(bench.identity)} boots and streams its log")
            bench.stream_topics({topic: _SELDOM_MS for demand in outlook.demands for topic in demand.topics})
            yield from forecast(
                outlook, lambda need: lack_of_module(need, missing) or bench.lacks(need), bench.params, bench.stream
            )
    except (BenchError, FirmwareError, InputError, UnavailableError, OSError) as error:
        mend = "--sitl takes a whole build for this machine, such as build/px4_sitl_default"
        yield fault("sitl", str(error), mend)
