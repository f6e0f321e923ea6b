"""The scratch folder and the instance number with which a stock PX4 simulator build is started."""

import functools
import hashlib
import re
import shutil
import socket
import tempfile
from collections.abc import Mapping
from pathlib import Path

from filelock import FileLock, Timeout

from px4hil.bench.core.budget import USB_LINK
from px4hil.errors import BenchError, InputError
from px4hil.releases.names import airframe_flaw, airframes, parameter_names

_SIMULATOR_PORT = 4560
# Clear of the low numbers that people start by hand; the number plus one must be a MAVLink system id.
_INSTANCES = range(20, 200)
# The stock scripts open UDP ports on all interfaces. They also start a logger, and we start our own.
_LEFT_OUT = re.compile(
    r"^([ \t]*)(?:mavlink (?:start|stream)|(?:uxrce_dds_client|microdds_client|zenoh|logger) start)\b.*$", re.MULTILINE
)
_BOOT_COMPLETE = re.compile(r"^mavlink boot_complete", re.MULTILINE)
# The airframe and the simulator have had their say by then. Only newer scripts read PX4_PARAM_ variables.
_SENSORS_START = re.compile(r"^(?=[ \t]*sensors start)", re.MULTILINE)
# PX4 meters the rate by its own clock, so a capture that would overflow a board's USB overflows here too.
_OUR_LINK = f'mavlink start -x -d "$PX4HIL_LINK" -b 3000000 -r {USB_LINK} -m custom -f\n'


def check_build(build: Path) -> None:
    if not build.is_dir():
        raise InputError(f"{build}: no such folder; --sitl takes a PX4 build, such as build/px4_sitl_default")
    for part in ("bin/px4", "etc/init.d-posix/rcS"):
        if not (build / part).is_file():
            raise InputError(f"{build}: not a PX4 simulator build, since it has no {part}")


def airframe(build: Path, mode: str) -> int | None:
    """The build's airframe for the mode."""
    return next((number for number in airframes("sitl", mode) if _scripts(build, number)), None)


def airframe_lack(build: Path, mode: str) -> str:
    """Why the build has no usable airframe for the mode; empty if it has one."""
    if (number := airframe(build, mode)) is None:
        return f"this build has no airframe {' or '.join(map(str, airframes('sitl', mode)))}, which {mode} mode needs"
    flaw = airframe_flaw("\n".join(script.read_text("latin-1") for script in _scripts(build, number)))
    return flaw and f"this build's airframe {number} cannot fly: {flaw}"


def _scripts(build: Path, number: int) -> list[Path]:
    return list((build / "etc/init.d-posix/airframes").glob(f"{number}_*"))


def digests_of(build: Path) -> dict[str, str]:
    """Of the build as it is now; someone may rebuild it between two boots of one run."""
    scripts = sorted(path for path in (build / "etc").glob("init.d*/**/*") if path.is_file())
    listing = [(path.relative_to(build).as_posix(), _digest(path, path.stat().st_ctime_ns)) for path in scripts]
    program = build / "bin/px4"
    return {
        "digest": _digest(program, program.stat().st_ctime_ns),
        "scripts": hashlib.sha256(ascii(listing).encode()).hexdigest(),
    }


@functools.cache
def _digest(path: Path, _changed_ns: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def lay_out(build: Path, root: Path, parameters: Mapping[str, float] | None = None) -> None:
    """Give `root` a copy of the build's start-up scripts whose only link is the serial line in $PX4HIL_LINK."""
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(build / "etc", root / "etc", copy_function=shutil.copyfile, ignore_dangling_symlinks=True)
    for path in [root / "etc", *(root / "etc").rglob("*")]:
        path.chmod(0o755)
    for script in (root / "etc").glob("init.d*/**/*"):
        if script.is_file():
            script.write_text(_LEFT_OUT.sub(r"\1:", script.read_text("latin-1")), "latin-1")
    start_up = root / "etc/init.d-posix/rcS"
    settings = "".join(
        f"param set {own} {value}\n" for name, value in (parameters or {}).items() for own in parameter_names(name)
    )
    text = _SENSORS_START.sub(settings, start_up.read_text("latin-1"), count=1)
    text, found = _BOOT_COMPLETE.subn(lambda line: _OUR_LINK + line[0], text, count=1)
    # PX4 exits if the script's last command fails, as the stock one does in a build without the replay module.
    start_up.write_text(f"{text}\n{'' if found else _OUR_LINK}true\n", "latin-1")


class Instance:
    """A PX4 instance number that nothing else on this machine uses, and its simulator port, on loopback."""

    def __init__(self) -> None:
        for self.number in _INSTANCES:
            # PX4 keeps these two in /tmp whatever the environment says.
            self.litter = [Path(f"/tmp/px4_lock-{self.number}"), Path(f"/tmp/px4-sock-{self.number}")]
            self._lock = FileLock(Path(tempfile.gettempdir()) / f"px4hil-instance-{self.number}.lock")
            try:
                self._lock.acquire(blocking=False)
                if not self.litter[0].exists():
                    self.listener = socket.create_server(("127.0.0.1", _SIMULATOR_PORT + self.number))
                    return
            except (Timeout, OSError):
                pass
            self._lock.release()
        raise BenchError(f"all PX4 instance numbers from {_INSTANCES[0]} to {_INSTANCES[-1]} are taken")

    def release(self) -> None:
        self.listener.close()
        self._lock.release()
