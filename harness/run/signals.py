"""Keeping signals away from the work that makes a bench safe."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def _handling(handler: "signal._HANDLER") -> Iterator[None]:
    """Give the signals that ask a program to stop to this handler, except those that `nohup` and the like ignore."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def undisturbed() -> AbstractContextManager[None]:
    """A second Ctrl-C must not cut short the restoring that the first began. Each of its steps has a deadline."""
    return _handling(lambda *_: None)


def interruptible() -> AbstractContextManager[None]:
    """A cancelled CI job or a closed terminal ends the run as Ctrl-C does, so that the bench is put back."""
    return _handling(signal.default_int_handler)
