"""What all of a search's trials showed. Few keep their evidence, but a waiver has to cover every one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from px4hil.contracts.results import RuleResult
from px4hil.gate.record import CaseRecord, Observed


class Ledger:
    def __init__(self) -> None:
        self._widest: dict[tuple[str, str, str], Observed] = {}
        self._held: dict[RuleResult, int] = defaultdict(int)

    @property
    def held(self) -> list[RuleResult]:
        """Added up over the trials that passed."""
        return [replace(result, checked=checked) for result, checked in self._held.items()]

    def add(self, trial: CaseRecord) -> None:
        for seen in trial.violations:
            self._widest[_key(seen)] = self._widened(seen)
        for result in trial.rules:
            if trial.outcome == "passed" and result.status == "held":
                self._held[replace(result, checked=0, blind=0)] += result.checked

    def completed(self, kept: Sequence[Observed], journal: str) -> list[Observed]:
        """Each with the values of all trials, and then the fields whose only evidence is the `journal`."""
        have = set(map(_key, kept))
        others = (seen.model_copy(update={"log": journal}) for key, seen in self._widest.items() if key not in have)
        return [*map(self._widened, kept), *others]

    def _widened(self, seen: Observed) -> Observed:
        one, two = seen.finding.extent, self._widest.get(_key(seen), seen).finding.extent
        extent = (min(*one, *two), max(*one, *two)) if one and two else None
        return seen.model_copy(update={"finding": replace(seen.finding, extent=extent)})


def _key(seen: Observed) -> tuple[str, str, str]:
    """What a waiver can tell apart."""
    return seen.finding.rule, seen.finding.topic, seen.finding.field
