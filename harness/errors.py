"""The ways in which px4hil's work can end, and the exit status of each."""

from enum import IntEnum


class Exit(IntEnum):
    """The exit status of every command."""

    PASSED = 0
    FAILED = 1
    BAD_INPUT = 2
    NOT_PROVEN = 3


class InputError(Exception):
    """A file or argument is wrong. The message names the file, the place and the cause."""


class BenchError(Exception):
    """The bench let the test down (a dead link, a silent instrument). It says nothing about the firmware."""


class FirmwareError(AssertionError):
    """The firmware did not do what a test requires of it."""


class UnavailableError(Exception):
    """This bench or build lacks something that a test needs, so the test is reported as not run."""
