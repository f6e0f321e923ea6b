"""Failures, grouped by their rule and by what the shortest test that shows them is made of."""

import hashlib
import re
from dataclasses import dataclass, field, replace

from px4hil.explore.script import WAIT, Script
from px4hil.explore.trial import CRASH, Trial
from px4hil.gate.record import Observed
from px4hil.releases.data import Fault
from px4hil.releases.findings import known_faults

NOT_SHRUNK, CONFIRMED, NOT_SEEN_AGAIN = "not shrunk", "confirmed on a fresh boot", "not seen again on a fresh boot"


@dataclass(eq=False)
class Cause:
    rule: str
    trial: Trial
    """The one whose evidence is kept."""
    script: Script
    state: str = NOT_SHRUNK
    trials: int = 1
    """How many of those that were drawn have shown it."""
    seen: list[Observed] = field(default_factory=list)
    """In any of them."""

    @property
    def known(self) -> list[Fault]:
        return _known(self.trial.failures[self.rule], self.script)

    @property
    def name(self) -> str:
        """The same in every run that comes to the same ingredients."""
        recipe = " ".join(sorted(self.script.ingredients))
        return re.sub(r"\W", "_", f"{self.rule}_{hashlib.sha256(recipe.encode()).hexdigest()[:4]}".lower(), flags=re.A)

    def explains(self, other: "Cause") -> bool:
        """Whether a trial's failure is this one again: the same known fault, or else with all that this one needs."""
        if self.rule != other.rule or self.state != CONFIRMED:
            return self.rule == other.rule and self.state == NOT_SHRUNK
        is_same = self.known == other.known if self.known else self.script.ingredients <= other.script.ingredients
        return is_same and set(map(_symptom, other.seen)) <= set(map(_symptom, self.seen))

    def take(self, other: "Cause") -> None:
        self.trials += other.trials
        self.seen += other.seen
        if self.state == other.state and other.script.ingredients < self.script.ingredients:
            self.trial, self.script = other.trial, other.script

    def is_like(self, other: "Cause") -> bool:
        """Of a failure that did not come again the cause is not known, so there is one group of them for each rule."""
        if (self.rule, self.state) != (other.rule, other.state) or self.known != other.known:
            return False
        one, two = self.script.ingredients, other.script.ingredients
        return self.state != CONFIRMED or bool(self.known) or one <= two or two <= one

    def violations(self) -> list[Observed]:
        """Those of its trial, each with the extent of all that it stands for, which a waiver has to cover."""
        return [self._widened(seen) for seen in self.trial.record.violations]

    def _widened(self, seen: Observed) -> Observed:
        like = (one for one in self.seen if (one.finding.rule, _symptom(one)) == (seen.finding.rule, _symptom(seen)))
        extents = [one.finding.extent for one in (seen, *like)]
        ends = [end for extent in extents if extent for end in extent]
        extent = (min(ends), max(ends)) if all(extents) else None
        return seen.model_copy(update={"finding": replace(seen.finding, extent=extent)})


def _symptom(seen: Observed) -> str:
    """The field, whichever element or setpoint of a triplet it is in; or the signal of a crash."""
    if seen.source != "rule":
        return "".join(re.findall(r"SIG[A-Z]+", seen.finding.message)[:1]) or CRASH
    return re.sub(r"\[\d+\]", "", seen.finding.field.rpartition(".")[2])


def _known(failures: list[Observed], script: Script) -> list[Fault]:
    """Empty unless each of the failures is a known one."""
    stimuli = (line for line in script.lines if not line.startswith(WAIT))
    test = "\n".join([*(f"{name}={value}" for name, value in script.settings.items()), *stimuli])
    each = [known_faults(seen.finding.rule, seen.finding.message, seen.stimulus, test) for seen in failures]
    return list({fault.title: fault for faults in each for fault in faults}.values()) if all(each) else []
