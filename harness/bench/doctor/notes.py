"""What `px4hil doctor` has to say about one part."""

from typing import Literal, NamedTuple


class Note(NamedTuple):
    verdict: Literal["ok", "warning", "FAULT"]
    """A fault keeps a run from proving anything. A warning costs some tests, or the report."""
    part: str
    found: str
    mend: str = ""


def ok(part: str, found: str) -> Note:
    return Note("ok", part, found)


def warning(part: str, found: str, mend: str) -> Note:
    return Note("warning", part, found, mend)


def fault(part: str, found: str, mend: str) -> Note:
    return Note("FAULT", part, found, mend)
