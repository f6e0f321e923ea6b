"""One checked log, and the sum of many, which keeps counts and the worst examples and lets the rest go."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from px4hil.contracts.reach import Lack, proves_something
from px4hil.contracts.results import Finding, Judgement
from px4hil.errors import Exit
from px4hil.trace.packing import Source

VERDICTS = {Exit.PASSED: "pass", Exit.FAILED: "fail", Exit.BAD_INPUT: "bad input", Exit.NOT_PROVEN: "not proven"}
EXAMPLES_KEPT = 10

# A proven failure stands whatever else went wrong, and a pass needs every log to pass.
_GRAVEST_FIRST = (Exit.FAILED, Exit.BAD_INPUT, Exit.NOT_PROVEN, Exit.PASSED)
_STAGES = ((255, ""), (192, "-rc"), (128, "-beta"), (64, "-alpha"), (0, "-dev"))

Kind = Literal["violated", "waived", "note"]


class Firmware(NamedTuple):
    version: str = "unknown"
    git_hash: str = ""

    @classmethod
    def of(cls, info: Mapping[str, Any]) -> "Firmware":
        """A log from before 2017 has no version, and goes by its commit."""
        git_hash, release = info.get("ver_sw"), info.get("ver_sw_release")
        git_hash = git_hash[:64] if isinstance(git_hash, str) else ""
        if not isinstance(release, int) or not 2**8 <= release < 2**32:
            return cls(git_hash[:10] or "unknown", git_hash)
        major, minor, patch, stage = release.to_bytes(4)
        return cls(f"v{major}.{minor}.{patch}{next(name for least, name in _STAGES if stage >= least)}", git_hash)


class Waived(NamedTuple):
    finding: Finding
    number: int
    """The waiver's place in its policy, from 1."""
    terms: str


@dataclass(frozen=True)
class CheckedLog:
    name: str
    """A path, which may go on into an archive."""
    source: Source | None = None
    judgement: Judgement = field(default_factory=Judgement)
    firmware: Firmware = field(default_factory=Firmware)
    gaps: int = 0
    lacks: tuple[Lack, ...] = ()
    waived: tuple[Waived, ...] = ()
    """These are no longer among the judgement's violations."""
    error: str = ""
    """What kept the log from being judged in full."""
    bad_input: bool = False

    @property
    def status(self) -> Exit:
        if self.judgement.violations:
            return Exit.FAILED
        if self.bad_input:
            return Exit.BAD_INPUT
        return Exit.PASSED if not self.error and proves_something(self.judgement) else Exit.NOT_PROVEN

    @property
    def why_unproven(self) -> str:
        if any(result.status == "held" for result in self.judgement.results):
            return "nothing to check but timestamps"
        return "nothing to check: no rule applies to any sample in it"


class Example(NamedTuple):
    """What one log has of one rule, the worst finding first."""

    name: str
    source: Source | None
    findings: list[Finding]


def _gravity(finding: Finding) -> tuple[float, int]:
    return finding.size or 0, finding.count


@dataclass
class Group:
    """The findings of one rule on one firmware version. Notes are grouped by their rule alone."""

    kind: Kind
    rule: str
    firmware: str
    logs: int = 0
    findings: int = 0
    samples: int = 0
    fields: set[str] = field(default_factory=set)
    git_hashes: set[str] = field(default_factory=set)
    waivers: set[str] = field(default_factory=set)
    examples: list[Example] = field(default_factory=list)
    """The worst first: by how far a value is off where the rule measures that, and then by how many samples are."""

    @property
    def worst(self) -> Finding:
        return self.examples[0].findings[0]

    def add(self, log: CheckedLog, findings: list[Finding]) -> None:
        self.logs += 1
        self.findings += len(findings)
        self.samples += sum(finding.count for finding in findings)
        self.fields |= {f"{finding.topic}.{finding.field}" for finding in findings if finding.field}
        self.git_hashes |= {log.firmware.git_hash} - {""}
        self.examples.append(Example(log.name, log.source, sorted(findings, key=_gravity, reverse=True)))
        self.examples.sort(key=lambda example: _gravity(example.findings[0]), reverse=True)
        del self.examples[EXAMPLES_KEPT:]


class Fleet:
    def __init__(self) -> None:
        self.tally = Counter[Exit]()
        self.versions = Counter[str]()
        self.exercised = Counter[str]()
        """In how many logs each rule was."""
        self.lacks = Counter[Lack]()
        self.used_waivers = set[int]()
        self.remarks = list[str]()
        """About the command's other inputs."""
        self._groups: dict[tuple[Kind, str, str], Group] = {}

    @property
    def status(self) -> Exit:
        return min(self.tally, key=_GRAVEST_FIRST.index, default=Exit.NOT_PROVEN)

    def add(self, log: CheckedLog) -> None:
        self.tally[log.status] += 1
        if log.judgement.results:
            self.versions[log.firmware.version] += 1
        self.exercised.update({result.rule for result in log.judgement.results if result.status != "not exercised"})
        self.lacks.update(log.lacks)
        self._add("note", "", log, log.judgement.notes)
        self._add("violated", log.firmware.version, log, log.judgement.violations)
        self._add("waived", log.firmware.version, log, [each.finding for each in log.waived])
        for finding, number, terms in log.waived:
            self._groups["waived", finding.rule, log.firmware.version].waivers.add(terms)
            self.used_waivers.add(number)

    def groups(self, *kinds: Kind) -> list[Group]:
        """By kind and rule, and within a rule the version with most logs first."""
        chosen = (group for group in self._groups.values() if group.kind in kinds)
        return sorted(chosen, key=lambda group: (kinds.index(group.kind), group.rule, -group.logs, group.firmware))

    def _add(self, kind: Kind, version: str, log: CheckedLog, findings: Iterable[Finding]) -> None:
        by_rule: dict[str, list[Finding]] = {}
        for finding in findings:
            by_rule.setdefault(finding.rule, []).append(finding)
        for rule, of_rule in by_rule.items():
            self._groups.setdefault((kind, rule, version), Group(kind, rule, version)).add(log, of_rule)
