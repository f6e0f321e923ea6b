"""A child process that cannot outlive us, however we end."""

import ctypes
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from px4hil.bench.core.pacing import RebootedError
from px4hil.errors import BenchError

# It waits for the end of its input, which comes even when we are killed with -9.
_GUARDIAN = 'read _; kill -KILL "-$0"; rm -f -- "$@"'
# A dying process closes its ports a moment before it can be waited for.
DYING_S = 0.5
_PR_CAPBSET_DROP, _CAP_SYS_NICE = 24, 23
# What a program's own fault raises. The kernel and abort() deliver these even while they are blocked, and `kill`
# cannot. So the child starts with them blocked: one that ends it is its own, and one that is pending came from outside.
_FAULTS = {number for number in signal.Signals if number.name in ("SIGSEGV", "SIGFPE", "SIGILL", "SIGBUS", "SIGABRT")}
_LOOK_FOR_SIGNALS_S = 0.2


class CrashedError(RebootedError):
    """The firmware's process died of a fault of its own. That fails the test, and the next one gets a new process."""


class DiedError(BenchError):
    """The firmware's process was killed, or exited. The run stops, since nothing after that could release it."""


def ending(status: int) -> str:
    return f"was killed by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"


@contextmanager
def on_one_core(choice: int) -> Iterator[None]:
    """Keep this thread, and the threads and processes that it starts, on one of its cores.

    Lockstep is a chain of hand-overs, and each is dearer between cores: this makes it half as fast again. And when a
    virtual machine loses a core for a while, the firmware stops together with its reader and does not overrun it.
    """
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {sorted(cores)[choice % len(cores)]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _prepare_to_start() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, _FAULTS)
    _give_up_real_time()


def _give_up_real_time() -> None:
    """Started by root, PX4 takes real-time priority, and on a busy host runs on while its reader is starved.

    Its timers count on not being preempted by the threads that they wake, though, and batch scheduling keeps that.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_CAPBSET_DROP, _CAP_SYS_NICE, 0, 0, 0)
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class Process:
    """Its output goes to `log`; `litter` is removed when it ends."""

    def __init__(
        self, name: str, command: Sequence[str], folder: Path, env: Mapping[str, str], log: Path, litter: Sequence[Path]
    ) -> None:
        self._name, self._log = name, log
        self._looked_s = 0.0
        self._sent: int | None = None
        try:
            # From a thread of its own, because what that gives up is lost to it for good.
            with log.open("ab") as output, ThreadPoolExecutor(1, initializer=_prepare_to_start) as starter:
                self._child = starter.submit(
                    subprocess.Popen,
                    command,
                    cwd=folder,
                    env=env,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                ).result()
        except OSError as error:
            raise BenchError(f"cannot start {command[0]}: {error.strerror}") from None
        self.pid = self._child.pid
        self._guardian = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDIAN, str(self._child.pid), *map(str, litter)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def check(self, patience_s: float = 0) -> None:
        """Raise if the process has ended, with the last that it printed."""
        self._obey_signals()
        try:
            status = self._child.wait(patience_s) if patience_s else self._child.poll()
        except subprocess.TimeoutExpired:
            return
        if status is not None:
            last = self._log.read_text(errors="replace").strip().splitlines()[-3:]
            output = f"; its last output was {last}" if last else ""
            if self._sent:
                raise DiedError(f"{self._name} {ending(-self._sent)} from outside{output}")
            if -status in _FAULTS:
                raise CrashedError(f"{self._name} crashed with {signal.Signals(-status).name}{output}")
            raise DiedError(f"{self._name} {ending(status)}{output}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the process's death as the cause of a bench error, where it is."""
        self.check()
        try:
            yield
        except BenchError:
            self.check(DYING_S)
            raise

    def _obey_signals(self) -> None:
        """End the process if somebody has sent it one of the signals that we blocked."""
        if (now_s := time.monotonic()) - self._looked_s < _LOOK_FOR_SIGNALS_S or self._child.returncode is not None:
            return
        self._looked_s = now_s
        with suppress(OSError):  # Only Linux shows them.
            found = re.search(r"^ShdPnd:\s*(\w+)", Path(f"/proc/{self._child.pid}/status").read_text(), re.MULTILINE)
            if found and (sent := [number for number in _FAULTS if int(found[1], 16) >> (number - 1) & 1]):
                self._sent = sent[0]
                self._child.kill()
                self._child.wait()

    def stop(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)
        self._guardian.communicate()
        self._child.wait()
