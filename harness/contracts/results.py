"""What judging a log gives."""

from dataclasses import dataclass
from typing import Literal

RuleStatus = Literal["held", "violated", "not exercised"]


@dataclass(frozen=True)
class Finding:
    """All the samples of one field of one topic instance that break one rule, or one failed check of a test."""

    rule: str
    topic: str
    instance: int
    field: str
    timestamp: int
    """Of the first offending sample, in microseconds of firmware time."""
    count: int
    message: str
    spec: str = ""
    """Where the promise stands, as `msg/VehicleLocalPosition.msg, xy_reset_counter`."""
    statement: str = ""
    """The promise, in one sentence."""
    samples: tuple[dict[str, str], ...] = ()
    """The first few offending samples, as text, so that NaN and infinity survive JSON."""
    extent: tuple[float, float] | None = None
    """The least and the greatest offending value of the field, if all are finite. A waiver can bound them."""
    size: float | None = None
    """How far off the worst sample is, where the rule measures that: past a bound, or in a jump."""


@dataclass(frozen=True)
class RuleResult:
    """How one rule fared on one topic instance."""

    rule: str
    topic: str
    instance: int
    status: RuleStatus
    checked: int
    """Samples, or pairs of samples, that could have shown a fault."""
    inconclusive: int = 0
    """Those that could not be judged because of a hole in the capture."""
    fields: tuple[str, ...] = ()
    """The columns that the rule judged."""
    blind: int = 0
    """Those that met the precondition, but in which a fault could have hidden, as between slow samples."""


@dataclass(frozen=True)
class Judgement:
    results: tuple[RuleResult, ...] = ()
    violations: tuple[Finding, ...] = ()
    notes: tuple[Finding, ...] = ()
    """Known, harmless differences between spec and firmware."""


@dataclass(frozen=True)
class FieldCoverage:
    """What exercised one field of one message in a run, or why nothing did."""

    message: str
    field: str
    rules: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    why_not: str = ""
