"""A policy's waivers, applied to logs. A log belongs to no test, so a waiver's requirement and test narrow nothing."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from px4hil.gate.policy import load_policy, today
from px4hil.gate.record import CaseRecord, Identity, Observed
from px4hil.report.logs.fleet import CheckedLog, Waived

_ANY = "any"


class Waivers:
    def __init__(self, policy: Path) -> None:
        self._policy, self._day = policy, today()
        waivers = load_policy(policy)[0].waivers
        self._waivers = [waiver.model_copy(update={"requirement": _ANY, "test": None}) for waiver in waivers]

    def applied_to(self, log: CheckedLog) -> CheckedLog:
        identity = Identity(kind="board", bench="", board="", uid="", version="", git_hash=log.firmware.git_hash)
        case = CaseRecord(test=log.name, requirement=_ANY, title="", outcome="failed", identity=identity)
        found = [Observed(finding=finding, source="rule") for finding in log.judgement.violations]
        waived: dict[int, Waived] = {}
        for number, waiver in enumerate(self._waivers, 1):
            for seen in waiver.covered(case, found) if self._day <= waiver.expires else ():
                terms = f"by {waiver.owner} until {waiver.expires}: {waiver.reason}"
                waived.setdefault(id(seen), Waived(seen.finding, number, terms))
        standing = tuple(seen.finding for seen in found if id(seen) not in waived)
        return replace(log, judgement=replace(log.judgement, violations=standing), waived=tuple(waived.values()))

    def remarks(self, used: Collection[int]) -> Iterator[str]:
        unused = []
        for number, waiver in enumerate(self._waivers, 1):
            if self._day > waiver.expires:
                yield f"{self._policy}: waiver {number}, of {waiver.rule}, expired on {waiver.expires}"
            elif number not in used:
                unused.append(str(number))
        if unused:
            yield f"{self._policy}: these waivers covered nothing in these logs: {', '.join(unused)}"
