"""Recognising a failure as a known fault of PX4."""

import re

from px4hil.releases.data import Fault, sources

PAGE = "docs/findings.md"
_COMMITS = "https://github.com/PX4/PX4-Autopilot/commit"


def faults() -> dict[str, Fault]:
    return {name: fault for each in reversed(sources()) for name, fault in each.findings.items()}


def known_faults(rule: str, message: str, stimulus: str, test: str = "") -> list[Fault]:
    """Those that show as this failure. It stays a failure."""
    shown = (rule, message, stimulus, test)
    return [
        fault
        for fault in faults().values()
        if any(all(map(_fits, (s.rule, s.message, s.stimulus, s.test), shown)) for s in fault.signs)
    ]


def link(fault: Fault) -> str:
    return fault.link or f"{PAGE}#{anchor(fault)}"


def anchor(fault: Fault) -> str:
    """The one that Markdown gives to its heading."""
    return re.sub(r"[^\w -]", "", fault.title.lower()).replace(" ", "-")


def fix_link(fault: Fault) -> str:
    return f"{_COMMITS}/{fault.fix}"


def _fits(pattern: str, text: str) -> bool:
    # Not fnmatch, to which the brackets of an instance or an index would be a set.
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), text, re.DOTALL) is not None
