"""Failures, grouped by their rule and by what the shortest test that shows them is made of."""

import hashlib
import re
from dataclasses import dataclass, field

from px4hil.explore.script import WAIT, Script
from px4hil.explore.trial import Symptom, Trial
from px4hil.releases.data import Fault
from px4hil.releases.findings import known_faults

NOT_SHRUNK, CONFIRMED, NOT_SEEN_AGAIN = "not shrunk", "confirmed on a fresh boot", "not seen again on a fresh boot"


@dataclass(eq=False)
class Cause:
    symptom: Symptom
    trial: Trial
    """The one whose evidence is kept."""
    script: Script
    state: str = NOT_SHRUNK
    shown_by: set[int] = field(default_factory=set)
    """The numbers of the drawn trials that led to it."""

    @property
    def rule(self) -> str:
        return self.symptom.rule

    @property
    def known(self) -> list[Fault]:
        """Empty unless each of its failures is a known one."""
        stimuli = (line for line in self.script.lines if not line.startswith(WAIT))
        test = "\n".join([*(f"{name}={value}" for name, value in self.script.settings.items()), *stimuli])
        failures = self.trial.failures[self.symptom]
        each = [known_faults(seen.finding.rule, seen.finding.message, seen.stimulus, test) for seen in failures]
        return list({fault.title: fault for faults in each for fault in faults}.values()) if all(each) else []

    def name(self, search: str) -> str:
        """The same on every bench that comes to this cause, whose tests then are one."""
        recipe = repr(
            [search, self.symptom, self.state, [f.title for f in self.known] or sorted(self.script.ingredients)]
        )
        return re.sub(r"\W", "_", f"{self.rule}_{hashlib.sha256(recipe.encode()).hexdigest()[:6]}".lower(), flags=re.A)

    def explains(self, other: "Cause") -> bool:
        """Whether a trial's failure is this one again: the same known fault, or else with all that this one needs."""
        is_same = self.known == other.known if self.known else self.script.ingredients <= other.script.ingredients
        return self.state == CONFIRMED and self._shows(other) and is_same

    def is_like(self, other: "Cause") -> bool:
        """Of a failure that was not confirmed the cause is not known, so there is one group for each symptom."""
        if self.state != other.state or not self._shows(other) or self.known != other.known:
            return False
        one, two = self.script.ingredients, other.script.ingredients
        return self.state != CONFIRMED or bool(self.known) or one <= two or two <= one

    def take(self, other: "Cause") -> None:
        self.shown_by |= other.shown_by
        if self.is_like(other) and other.symptom == self.symptom and other.script.ingredients < self.script.ingredients:
            self.trial, self.script = other.trial, other.script

    def _shows(self, other: "Cause") -> bool:
        """One cause may break a rule in several fields. Its own trial must have, or a new failure would be lost."""
        return self.rule == other.rule and other.symptom in self.trial.failures
