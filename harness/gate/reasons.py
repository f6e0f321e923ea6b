"""What the gate answers."""

from dataclasses import dataclass
from typing import Literal

from px4hil.errors import Exit

# In the order in which they are shown. The kinds of reason are part of `gate --json`.
Kind = Literal[
    "rehearsal",
    "firmware unknown",
    "failed",
    "flaky",
    "outside limit",
    "difference",
    "expired waiver",
    "damaged run",
    "incomplete run",
    "not proven",
    "waived",
    "accepted difference",
    "unbounded waiver",
    "unused waiver",
    "note",
]

FAILURES = ("failed", "flaky", "outside limit", "difference", "expired waiver")


@dataclass(frozen=True)
class Reason:
    kind: Kind
    text: str
    requirement: str = ""
    test: str = ""


@dataclass(frozen=True)
class Verdict:
    plan: str
    benches: tuple[str, ...]
    """The kinds of bench, and the boards, on each of which the plan must pass."""
    git_hash: str
    runs: tuple[str, ...]
    requirements: dict[str, str]
    """Each of the plan's, as `passed`, `waived`, `failed`, `flaky` or `not proven`."""
    reasons: tuple[Reason, ...]
    """Any one of them blocks the release."""
    remarks: tuple[Reason, ...]
    """What does not block: waivers, and what else a reader should know."""
    builds: tuple[str, ...] = ()
    """The binaries that were tested, as far as the benches could tell."""

    @property
    def status(self) -> Exit:
        kinds = {reason.kind for reason in self.reasons}
        if not kinds:
            return Exit.PASSED
        # A failure in a rehearsal, or of who knows what firmware, is not this firmware's failure.
        if kinds.isdisjoint(FAILURES) or not kinds.isdisjoint(("rehearsal", "firmware unknown")):
            return Exit.NOT_PROVEN
        return Exit.FAILED

    @property
    def word(self) -> str:
        if any(reason.kind == "rehearsal" for reason in self.reasons):
            return "rehearsal"
        return {Exit.PASSED: "released", Exit.FAILED: "blocked"}.get(self.status, "not proven")
