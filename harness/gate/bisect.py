"""What one run tells `git bisect` about one chosen failure."""

from dataclasses import dataclass
from typing import Self

from px4hil.errors import Exit, InputError
from px4hil.gate.outcome import charges, has_holes, is_cured, run_status
from px4hil.gate.policy import is_among
from px4hil.gate.record import CaseRecord, Observed, RunRecord


@dataclass(frozen=True)
class Failure:
    """A rule, or a requirement, which stands for its tests' own checks."""

    name: str
    field: str = ""
    """A field or a measurement, to tell it from other failures of that name."""

    @classmethod
    def parse(cls, text: str) -> Self:
        name, colon, field = (part.strip() for part in text.partition(":"))
        if not name or (colon and not field):
            raise InputError(f"--bisect {text!r}: give a rule or a requirement, as NAME or NAME:FIELD")
        return cls(name, field)

    def __str__(self) -> str:
        return ":".join(filter(None, [self.name, self.field]))

    def is_(self, seen: Observed) -> bool:
        return is_among(seen.finding.rule, [self.name]) and self._has_field([seen.finding.field])

    def could_show(self, case: CaseRecord) -> bool:
        if is_among(case.requirement, [self.name]):
            read = [field for fields in case.fields.values() for field in fields]
            return self._has_field([*read, *(one.name for one in case.measurements)])
        held = (one for one in case.rules if one.status == "held" and is_among(one.rule, [self.name]))
        return any(self._has_field(list(one.fields)) for one in held)

    def _has_field(self, fields: list[str]) -> bool:
        return not self.field or is_among(self.field, fields)


def shows(record: RunRecord, failure: Failure) -> tuple[bool | None, str]:
    """Whether the firmware has the failure, or None if the run cannot tell; and why."""
    cases = [case for case in record.cases if case.outcome != "deselected" and not is_cured(case)]
    for case in cases:
        # Another outcome may have failed checks too, but does not blame the firmware for them.
        if case.outcome == "failed" and (seen := next(filter(failure.is_, charges(case)), None)):
            return True, f"{failure} fails: {seen.finding.message}"
    for case in cases:
        if case.outcome == "failed":
            names = dict.fromkeys(f"{seen.finding.rule}:{seen.finding.field}".rstrip(":") for seen in charges(case))
            return None, f"{case.test} has another failure: {', '.join(names) or case.detail}"
        if case.outcome != "passed" or has_holes(case):
            return None, f"{case.test}: {case.outcome}: {case.detail or 'its capture has holes'}"
    if run_status(record) is not Exit.PASSED:
        return None, next(iter(record.errors), "no test ran, or the run was interrupted")
    if not any(map(failure.could_show, cases)):
        return None, f"no test exercised {failure}"
    return False, f"{failure} holds"
