"""What a comparison gives."""

from dataclasses import dataclass

from px4hil.errors import Exit
from px4hil.gate.policy import Change
from px4hil.trace.trace import Column

Line = tuple[Column, Column]
"""Seconds since the first stimulus that was compared, and the values then."""

# In points. A race in a flight gets up to 2.4.
_CLARITY_OF_OUTCOME = 2.5


@dataclass(frozen=True)
class Picture:
    """What a plot of old over new needs."""

    label: str
    new: Line
    old: tuple[Line, ...]
    stimuli: tuple[tuple[float, str], ...]
    span_s: tuple[float, float] | None = None
    """Where they differ."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """One field of one topic instance, differing in one test. The field is empty if it is about the whole topic."""

    test: str
    topic: str
    field: str
    kind: Change
    text: str
    points: float
    """How much it counts as evidence."""
    grew: bool = True
    """Whether the value went away from zero, or the other way."""
    lasting_s: float = 0
    stimulus: int = 0
    """After which of the compared stimuli it first shows."""
    instance: int = 0
    picture: Picture | None = None
    began_in: str = ""
    """The first test since the boot, if this may be left over from any test since."""
    partner: str = ""
    """The field of which it has become a copy, or no longer is one."""

    @property
    def clarity(self) -> tuple[float, float]:
        """Samples say more than that a check failed on them, unless they differ no more than by chance."""
        return _CLARITY_OF_OUTCOME if self.kind == "outcome" else self.points, self.lasting_s

    @property
    def name(self) -> str:
        return ".".join(filter(None, [self.topic, self.field]))

    @property
    def message(self) -> str:
        return f"{self.name} {self.text}"


@dataclass(frozen=True)
class Difference:
    """A field that differs, with the clearest place at which to see that."""

    clearest: Sighting
    sightings: tuple[Sighting, ...]

    @property
    def name(self) -> str:
        return self.clearest.name

    @property
    def is_layout(self) -> bool:
        """A field that came or went."""
        return self.clearest.kind in ("came", "went") and bool(self.clearest.field)

    @property
    def tests(self) -> list[str]:
        return list(dict.fromkeys(seen.test for seen in (self.clearest, *self.sightings)))

    @property
    def message(self) -> str:
        return self.clearest.message


@dataclass(frozen=True)
class Comparison:
    run: str
    baselines: tuple[str, ...]
    firmware: str
    baseline_firmware: str
    groups: tuple[tuple[Difference, ...], ...]
    """Differences that seem to have one cause. The clearest come first, among the groups and in each."""
    compared: tuple[str, ...]
    left_out: dict[str, str]
    """Why, by test."""
    doubts: tuple[str, ...] = ()
    """Why to find no difference would prove nothing."""
    faint: tuple[Difference, ...] = ()
    """Those that chance may explain."""
    rehearsal: bool = False

    @property
    def differences(self) -> list[Difference]:
        return [difference for group in self.groups for difference in group]

    @property
    def status(self) -> Exit:
        return Exit.FAILED if self.groups else Exit.NOT_PROVEN if self.doubts else Exit.PASSED

    @property
    def word(self) -> str:
        return {Exit.PASSED: "no difference", Exit.FAILED: "different"}.get(self.status, "cannot tell")
