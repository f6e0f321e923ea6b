"""Recognising a failure as a known fault of PX4."""

import re

from px4hil.releases.data import Fault, Sign, sources

PAGE = "docs/findings.md"
_COMMITS = "https://github.com/PX4/PX4-Autopilot/commit"


def faults() -> dict[str, Fault]:
    return {name: fault for each in reversed(sources()) for name, fault in each.findings.items()}


def known_faults(rule: str, message: str, stimulus: str, test: str = "") -> list[Fault]:
    """Those that show as this failure. It stays a failure."""

    def shows(sign: Sign) -> bool:
        is_its_test = sign.test is None or bool(test and sign.test.search(test))
        return is_its_test and all(map(_fits, (sign.rule, sign.message, sign.stimulus), (rule, message, stimulus)))

    return [fault for fault in faults().values() if any(map(shows, fault.signs))]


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
