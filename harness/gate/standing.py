"""What one execution of a test is worth to the gate, once its findings and the waivers are weighed."""

from collections.abc import Sequence
from dataclasses import dataclass

from px4hil.gate.outcome import charges, has_holes
from px4hil.gate.policy import Waiver
from px4hil.gate.record import CaseRecord, Observed


@dataclass(frozen=True)
class Standing:
    case: CaseRecord
    status: str
    """An outcome, or `waived`."""
    unwaived: tuple[Observed, ...]
    waived: tuple[tuple[Observed, Waiver], ...]

    @property
    def proves(self) -> bool:
        return self.status in ("passed", "waived")


def weigh(case: CaseRecord, waivers: Sequence[Waiver]) -> Standing:
    """`waivers` are those in force."""
    found = charges(case)
    waived = tuple((seen, waiver) for waiver in waivers if found for seen in waiver.covered(case, found))
    covered = {id(seen) for seen, _ in waived}
    unwaived = tuple(seen for seen in found if id(seen) not in covered)
    if unwaived or (case.outcome == "failed" and not waived):
        status = "failed"
    elif case.outcome not in ("passed", "failed"):
        status = case.outcome
    elif has_holes(case):
        status = "inconclusive"
    else:
        status = "waived" if waived else "passed"
    return Standing(case, status, unwaived, waived)
