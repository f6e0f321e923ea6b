"""Questions to a running controller. None of them changes it."""

import re
from collections.abc import Iterator, Mapping, Set
from functools import partial
from pathlib import Path

from px4hil.bench.board.bench import BoardBench
from px4hil.bench.board.interlock import reports
from px4hil.bench.board.polled import PolledStream
from px4hil.bench.config.file import BenchFile
from px4hil.bench.core.budget import link_needed
from px4hil.bench.core.identity import identify
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.modules import how_to_add, module_status
from px4hil.bench.core.naming import NamedParameters
from px4hil.bench.doctor.forecast import Outlook, forecast
from px4hil.bench.doctor.notes import Note, fault, ok, warning
from px4hil.bench.state.journal import Journal
from px4hil.errors import BenchError
from px4hil.gate.record import Identity
from px4hil.link.dialect import mav
from px4hil.link.ftp import Ftp, FtpError
from px4hil.link.greeting import SigningError, greet
from px4hil.link.link import HOST_COMPONENT, HOST_SYSTEM, Link
from px4hil.link.ports import Port
from px4hil.link.shell import Shell
from px4hil.releases.names import airframes
from px4hil.rig.emulators.opening import EMULATORS

_REFUSED_BELOW_B_S = 5_000
_AIRFRAMES = "/etc/init.d/airframes"
_FASTER = "use USB, or 921600 baud (SER_TELn_BAUD, and `baud` in the bench file) with MAV_n_RATE = 90000"
_SILENT = (
    "check its power, `baud` and that this port carries MAVLink. "
    "A board that waits in its bootloader needs `px4hil run --firmware FILE.px4`"
)
ESSENTIAL = {"logger": "every test", "ekf2": "every test of the local position"}
FLYING = {"simulator_sih": "flying tests"}


def examine_controller(link: Link, port: Port, file: BenchFile, state: Path, outlook: Outlook | None) -> Iterator[Note]:
    try:
        greet(link, port)
    except SigningError as error:
        yield fault("board", *str(error).split(". ", 1))
        return
    except BenchError as error:
        yield fault("board", str(error), _SILENT)
        return
    try:
        yield from _question(link, file, state, outlook)
    except BenchError as error:
        yield fault("board", str(error), "check the cable, and close any ground station that uses this link")


def module_note(module: str, present: bool, needed_by: str) -> Note:
    if present:
        return ok("modules", module)
    found = f"this build has no {module}, which {needed_by} would need"
    return (fault if module in ESSENTIAL else warning)("modules", found, how_to_add(module).removeprefix("; "))


def _question(link: Link, file: BenchFile, state: Path, outlook: Outlook | None) -> Iterator[Note]:
    shell = Shell(link)
    identity = identify(shell, file.name)
    yield ok("board", f"{describe(identity)} on {link.name}")
    if reports(link, mav.MAV_MODE_FLAG_SAFETY_ARMED):
        yield fault("board", "it is armed", "disarm it")
    if identity.uid and (journal := Journal.left_for(state, identity.uid)):
        yield warning("board", f"a killed run left its changes on it ({journal.path})", "run `px4hil restore`")
    # By now it has had our MAVLink 2, after which a link that can switch to that has done so.
    if link.is_mavlink2:
        yield ok("link", "MAVLink 2")
    else:
        yield fault("link", "MAVLink 1, which cannot carry the log", "set MAV_PROTO_VER to 2, and reboot")
    yield link_speed(shell.insist("mavlink status"))
    yield _card(Ftp(link), identity)
    wanted = _wanted_modules(file, identity)
    missing = {module for module in wanted if module_status(shell, module) is None}
    yield from (module_note(module, module not in missing, needed_by) for module, needed_by in wanted.items())
    if outlook:
        # `listener` shows what topics and fields there are, and unlike the logger needs no change to the board.
        topics = PolledStream(link, shell, "")
        topics.start()
        lacks = partial(_lacks, BoardBench(file), identity, missing, shell.insist(f"ls {_AIRFRAMES}"))
        yield from forecast(outlook, lacks, NamedParameters(link), topics)


def _lacks(untouched: BoardBench, identity: Identity, missing: Set[str], listed_airframes: str, need: str) -> str:
    if need in tuple(Mode) and Mode(need).flies and identity.kind == "board" and "simulator_sih" not in missing:
        numbers = airframes("board", need)
        if not any(f" {number}_" in listed_airframes for number in numbers):
            return f"this build has no airframe {' or '.join(map(str, numbers))}, which {need} mode needs"
    return lack_of_module(need, missing) or untouched.lacks(need)


def lack_of_module(need: str, missing: Set[str]) -> str:
    """Why a test with this need cannot run on a build without these modules; empty if it can."""
    flies = need in tuple(Mode) and Mode(need).flies
    module = "simulator_sih" if flies else EMULATORS[need].driver if need in EMULATORS else ""
    return f"this build has no {module}{how_to_add(module)}" if module in missing else ""


def describe(identity: Identity) -> str:
    return f"{identity.board} with PX4 {identity.version} ({identity.git_hash[:10]})"


def link_speed(status: str) -> Note:
    """From what `mavlink status` prints of the instances that hear us, or failing that, a ground station."""
    instances = status.split("instance #")
    ours = [each for each in instances if re.search(rf"sysid: *{HOST_SYSTEM}, compid: *{HOST_COMPONENT}", each)]
    ours = ours or [each for each in instances if "GCS heartbeat" in each]
    rates = {int(rate) for rate in re.findall(r"tx rate max: (\d+)", "".join(ours))}
    needed = {mode: link_needed(mode) for mode in Mode}
    most = max(needed.values())
    if rates and min(rates) >= most:
        return ok("link", f"{min(rates):,} bytes a second, of the {most:,} that the busiest mode needs")
    if not rates or max(rates) >= most:
        mend = f"close other ground stations and try again, or see there that `tx rate max` is {most} or more"
        return warning("link", "`mavlink status` does not show how fast this link is", mend)
    rate = max(rates)
    short = ", ".join(f"{mode} mode needs {least:,}" for mode, least in needed.items() if least > rate)
    outcome = "PX4 will not stream its log" if rate < _REFUSED_BELOW_B_S else "the log will lose samples"
    note = fault if rate < min(needed.values()) else warning
    return note("link", f"too slow: {rate:,} bytes a second, and {short}, so {outcome}", _FASTER)


def _card(ftp: Ftp, identity: Identity) -> Note:
    try:
        ftp.entries("." if identity.kind == "sitl" else "/fs/microsd")
    except FtpError as error:
        found = f"no storage card, so the logger cannot be told its topics ({error})"
        return fault("card", found, "insert a microSD card formatted as FAT32, and reboot")
    return ok("card", "present")


def _wanted_modules(file: BenchFile, identity: Identity) -> Mapping[str, str]:
    simulation = FLYING if identity.kind == "board" else {}
    drivers = {EMULATORS[name].driver: f"the {name} emulator" for name, settings in file.emulators if settings}
    return ESSENTIAL | simulation | drivers
