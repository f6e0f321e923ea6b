"""All that a search's trials broke. Few of them keep their evidence, but a waiver has to cover every one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from px4hil.gate.record import Observed


class Ledger:
    def __init__(self) -> None:
        self._widest: dict[tuple[str, str, str], Observed] = {}

    def add(self, violations: Iterable[Observed]) -> None:
        for seen in violations:
            self._widest[_key(seen)] = self._widened(seen).model_copy(update={"log": ""})

    def completed(self, kept: Sequence[Observed]) -> list[Observed]:
        """Each with the values of all trials, and then the fields that only a trial without evidence broke."""
        have = set(map(_key, kept))
        return [*map(self._widened, kept), *(seen for key, seen in self._widest.items() if key not in have)]

    def _widened(self, seen: Observed) -> Observed:
        one, two = seen.finding.extent, self._widest.get(_key(seen), seen).finding.extent
        extent = (min(*one, *two), max(*one, *two)) if one and two else None
        return seen.model_copy(update={"finding": replace(seen.finding, extent=extent)})


def _key(seen: Observed) -> tuple[str, str, str]:
    """What a waiver can tell apart."""
    return seen.finding.rule, seen.finding.topic, seen.finding.field
