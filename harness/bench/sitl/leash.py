"""Stops a process whenever its reader does not attend to it.

What keeps the reader away, such as a garbage collection or a slow disk, keeps all of its threads away. So the leash is
held by a process of its own, which runs this file, and needs nothing but the standard library.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress


class Leash:
    """After each `slacken` the process runs on for `slack_s`, or up to twice that, and then stands until the next."""

    def __init__(self, pid: int, slack_s: float) -> None:
        theirs, self._ours = os.pipe()
        os.set_blocking(self._ours, False)
        command = [sys.executable, "-I", "-S", __file__, str(pid), str(slack_s)]
        self._holder = subprocess.Popen(command, stdin=theirs, stdout=subprocess.DEVNULL, start_new_session=True)
        os.close(theirs)

    def slacken(self) -> None:
        with suppress(BlockingIOError, BrokenPipeError):
            os.write(self._ours, b".")

    def close(self) -> None:
        """Let the process go."""
        os.close(self._ours)
        self._holder.wait()


def _hold(pid: int, slack_s: float) -> None:
    is_open = True
    while is_open:
        time.sleep(slack_s)
        if select.select([0], [], [], 0)[0]:
            is_open = bool(os.read(0, 1 << 16))
        else:
            os.kill(pid, signal.SIGSTOP)
            is_open = bool(os.read(0, 1 << 16))
            _continue(pid)


def _continue(pid: int) -> None:
    # PX4 has a handler for this signal. Its main thread only sleeps, but its shell would end at an interrupted call.
    if tgkill := getattr(ctypes.CDLL(None), "tgkill", None):
        tgkill(pid, pid, signal.SIGCONT)
    else:
        os.kill(pid, signal.SIGCONT)


if __name__ == "__main__":
    with suppress(ProcessLookupError):
        _hold(int(sys.argv[1]), float(sys.argv[2]))
