"""Tracebacks that end at the test's own line, also for failures that raise nothing there."""

import sys
from collections.abc import Iterable
from itertools import takewhile
from traceback import walk_stack, walk_tb
from types import FrameType, TracebackType

_RUNNERS = ("_pytest", "pluggy")
_BETWEEN = ("contextlib", "allure_commons")


def package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def is_ours(frame: FrameType) -> bool:
    """A shipped test is a test like any other."""
    return package_of(frame) == "px4hil" and not frame.f_globals["__name__"].startswith("px4hil.testplans")


def here() -> TracebackType | None:
    """The calls from the test or fixture to this point. None when it is px4hil that acts."""
    calls = takewhile(lambda call: package_of(call[0]) not in _RUNNERS, walk_stack(sys._getframe(1)))
    return _chain((frame, frame.f_lasti, line) for frame, line in calls)


def theirs(traceback: TracebackType | None) -> TracebackType | None:
    """Without the frames of px4hil and pytest."""
    calls = []
    while traceback:
        calls.append((traceback.tb_frame, traceback.tb_lasti, traceback.tb_lineno))
        traceback = traceback.tb_next
    return _chain(reversed(calls))


def raiser(error: BaseException) -> FrameType | None:
    """The frame in which an error began, looking through `pytest.fail`."""
    frames = [frame for frame, _ in walk_tb(error.__traceback__)]
    return next((frame for frame in reversed(frames) if frame.f_globals.get("__name__") != "_pytest.outcomes"), None)


def passed_through_us(error: BaseException) -> bool:
    """Whether it came from px4hil's work, which the plugin's hooks around every test are not."""
    names = (str(frame.f_globals.get("__name__")) for frame, _ in walk_tb(error.__traceback__) if is_ours(frame))
    return any(not name.startswith("px4hil.fixtures") for name in names)


def _chain(inner_first: Iterable[tuple[FrameType, int, int]]) -> TracebackType | None:
    traceback = None
    for frame, instruction, line in inner_first:
        if not is_ours(frame) and package_of(frame) not in (*_RUNNERS, *_BETWEEN):
            traceback = TracebackType(traceback, frame, instruction, line)
    return traceback
