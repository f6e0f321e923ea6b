"""A policy: what must be proven, on which benches, and which known findings are accepted for now."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, StrictBool, model_validator

from px4hil.errors import InputError
from px4hil.files import read_text, real_path
from px4hil.gate.firmware import is_git_hash, same_commit
from px4hil.gate.names import is_named
from px4hil.gate.outcome import failed_measurements
from px4hil.gate.plan import Plan, load_plan
from px4hil.gate.record import BenchKind, CaseRecord, Measurement, Observed
from px4hil.tomlfile import Document, Table, load_toml, suggestion

NO_DATE = "YYYY-MM-DD"
"""The expiry of a waiver that nobody has filled in."""

Change = Literal["level", "spread", "timing", "nan", "precision", "values", "came", "went", "rate", "outcome"]
"""The ways in which a field or a topic can differ from its baseline."""

_KINDS = get_args(BenchKind)
_LONE_HASH = re.compile(r"""\s*["']?git[-_]hash["']?\s*=\s*["']\s*([0-9a-f]+)\s*["']""", re.IGNORECASE)


def _git_hash(text: str) -> str:
    if not is_git_hash(text):
        raise ValueError(f"{text!r} is not a git hash of at least 7 hexadecimal digits")
    return text.lower()


def is_among(name: str, names: list[str]) -> bool:
    """A name that was copied from a report's page may have no-break spaces, or one space for several."""
    return any(name.casefold().split() == other.casefold().split() for other in names)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_bench(name: str) -> str:
    return name.lower() if name.lower() in _KINDS else name


def _as_date(value: Any) -> Any:
    # Left alone, pydantic would read a number, or a string of digits, as seconds since 1970.
    if isinstance(value, date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError(f"write the date as YYYY-MM-DD, not {value!r}")


def _no_truth(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _no_wildcard(name: str) -> str:
    if "*" in name:
        raise ValueError(f"{name!r} has a wildcard; a waiver names exactly what it covers")
    return name


Text = Annotated[str, Field(min_length=1)]
Bound = Annotated[float, BeforeValidator(_no_truth)]
Name = Annotated[Text, AfterValidator(_no_wildcard)]
Names = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]
GitHash = Annotated[str, AfterValidator(_git_hash)]


def _between(low: float | None, value: float, high: float | None) -> bool:
    return (low is None or low <= value) and (high is None or value <= high)


class Waiver(Table):
    """Leave to release with one known finding. Each optional key narrows it."""

    requirement: Name
    rule: Name
    topic: Names | None = None
    field: Names | None = None
    test: Names | None = None
    git_hash: Annotated[list[GitHash], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    low: Bound | None = None
    high: Bound | None = None
    not_finite: StrictBool = False
    max_count: Annotated[int, Field(ge=1, strict=True)] | None = None
    """Offending samples, or failed measurements, in one execution of a test."""
    reason: Text
    owner: Text
    expires: Annotated[date, BeforeValidator(_as_date)]
    """The last day on which it holds, in UTC."""

    @model_validator(mode="before")
    @classmethod
    def _is_filled_in(cls, data: Any) -> Any:
        blanks = {"reason": "", "owner": "", "expires": NO_DATE}
        if isinstance(data, dict) and (left := [key for key, blank in blanks.items() if data.get(key) == blank]):
            raise ValueError(f"this waiver is a draft; fill in: {', '.join(left)}")
        return data

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low is above high")
        return self

    @property
    def bounds_size(self) -> bool:
        return self.low is not None or self.high is not None or self.not_finite

    def covered(self, case: CaseRecord, found: Sequence[Observed]) -> list[Observed]:
        """Those of a test's findings that it names, and that are within its bounds."""
        fitting = [seen for seen in found if self.names(case, seen) and self._fits(case, seen)]
        return fitting if sum(seen.finding.count for seen in fitting) <= (self.max_count or math.inf) else []

    def _fits(self, case: CaseRecord, seen: Observed) -> bool:
        if not self.bounds_size:
            return True
        if seen.source == "measurement":
            taken = failed_measurements(case, seen)
            return bool(taken) and all(map(self._allows, taken))
        extent = seen.finding.extent
        return extent is not None and _between(self.low, extent[0], None) and _between(None, extent[1], self.high)

    def _allows(self, taken: Measurement) -> bool:
        """On a side for which the waiver has no bound, the test's own limit stands."""
        low, high = (taken.low if self.low is None else self.low), (taken.high if self.high is None else self.high)
        return self.not_finite if taken.value is None else _between(low, taken.value, high)

    def names(self, case: CaseRecord, seen: Observed) -> bool:
        # An assertion ended its test, so what came after it is unproven. All of a test's measurements share one rule,
        # so a waiver has to say which it means.
        if seen.source not in ("rule", "measurement") or (seen.source == "measurement" and self.field is None):
            return False
        finding = seen.finding
        commit = case.identity.git_hash if case.identity else ""
        return (
            is_among(case.requirement, [self.requirement])
            and is_among(finding.rule, [self.rule])
            and (self.topic is None or is_among(finding.topic, self.topic))
            and (self.field is None or is_among(finding.field, self.field))
            and (self.test is None or any(is_named(case.test, name) for name in self.test))
            and (self.git_hash is None or any(same_commit(commit, named) for named in self.git_hash))
        )


class Limit(Table):
    """A team's own bounds on a measurement, on top of those of its test."""

    requirement: Text
    measurement: Text
    low: Bound | None = None
    high: Bound | None = None

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("a limit needs low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low is above high")
        return self

    def applied_to(self, case: CaseRecord) -> list[Measurement]:
        """The case's measurements of this name, with these bounds in place of their own."""
        if not is_among(case.requirement, [self.requirement]):
            return []
        bounds = {"low": self.low, "high": self.high}
        return [one.model_copy(update=bounds) for one in case.measurements if is_among(one.name, [self.measurement])]


class Acceptance(Table):
    """A difference from the last release that is meant. Each optional key narrows it."""

    topic: Names
    field: Names | None = None
    """Left out, it is about the topic itself, such as its rate, and about none of its fields."""
    kind: Annotated[list[Change], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    test: Names | None = None
    reason: Text

    @model_validator(mode="before")
    @classmethod
    def _is_filled_in(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("reason") == "":
            raise ValueError("this is a draft; fill in the reason why the difference is meant")
        return data

    def covers(self, test: str, topic: str, field: str, kind: Change) -> bool:
        return (
            is_among(topic, self.topic)
            and is_among(field, self.field or [""])
            and (self.kind is None or kind in self.kind)
            and (self.test is None or any(is_named(test, name) for name in self.test))
        )


class LastRelease(Table):
    """The demand that the firmware behaves as this commit did, but for what is accepted."""

    commit: GitHash
    accepted: list[Acceptance] = Field(default_factory=list)


class Policy(Document):
    newest: ClassVar[int] = 2

    plan: Text = "release"
    benches: Annotated[
        list[Annotated[Text, AfterValidator(_as_bench)]], BeforeValidator(_as_list), Field(min_length=1)
    ] = ["board"]  # noqa: RUF012 (pydantic copies defaults)
    boards: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    git_hash: GitHash | None = None
    waivers: list[Waiver] = Field(default_factory=list)
    limits: list[Limit] = Field(default_factory=list)
    last_release: LastRelease | None = None

    _stray_pins: dict[str, str] = PrivateAttr(default_factory=dict)

    def check_against(self, cases: Sequence[CaseRecord]) -> None:
        """Refuse the slips that only the runs can show to be such."""
        identities = [case.identity for case in cases if case.identity]
        known = [*_KINDS, *{identity.bench for identity in identities}]
        for bench in self.benches:
            if not is_among(bench, known) and bench.isalpha() and (hint := suggestion(bench, _KINDS)):
                raise InputError(f"benches: {bench!r} is no kind of bench, nor the name of one in these runs{hint}")
        for place, pin in self._stray_pins.items():
            # On this commit both readings give one verdict. On another, one of them would release it.
            if other := next((one.git_hash for one in identities if not same_commit(one.git_hash, pin)), None):
                raise InputError(
                    f"{place}: TOML makes this git_hash a key of the waiver above it, so it pins nothing, and the runs "
                    f"are of {other}. To pin the release, move it to the top of the file. To narrow the waiver, "
                    f'write git_hash = ["{pin}"]'
                )

    def in_force(self, day: date) -> list[Waiver]:
        return [waiver for waiver in self.waivers if day <= waiver.expires]

    def pinned_to(self, git_hash: str) -> Self:
        """A flag may repeat the policy's pin, but not overrule it."""
        try:
            pin = _git_hash(git_hash.strip())
        except ValueError as error:
            raise InputError(f"--git-hash: {error}") from None
        if self.git_hash and not same_commit(self.git_hash, pin):
            raise InputError(f"--git-hash: the release is pinned to {self.git_hash} already, not to {pin}")
        return self.model_copy(update={"git_hash": max(pin, self.git_hash or "", key=len)})


def today() -> date:
    return datetime.now(UTC).date()


def _stray_pins(text: str) -> Iterator[tuple[int, str]]:
    """A lone `git_hash` in a waiver that stands where a pin gets typed: after a gap, or at the end of the waivers."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("#")]
    in_table, after_gap, last = False, False, None
    for number, line in lines:
        if line.lstrip().startswith("["):
            if last and "waivers" not in line.lower():
                yield last
            in_table = True
        if line.strip():
            match = _LONE_HASH.match(line) if in_table else None
            last = (number, match[1]) if match else None
            if last and after_gap:
                yield last
        after_gap = not line.strip()
    if last:
        yield last


def load_policy(path: Path | None) -> tuple[Policy, Plan]:
    """The policy in a file, or the default one, and its plan. A plan file is found relative to the policy."""
    if path is None:
        return Policy(), load_plan(Policy().plan)
    policy = load_toml(path, Policy)
    policy._stray_pins = {f"{path}, line {line}": pin for line, pin in _stray_pins(read_text(path))}
    try:
        plan = load_plan(policy.plan, path.parent)
    except InputError as error:
        raise InputError(f"{path}: plan: {error}") from None
    if _asks_more(namesake := f"{policy.plan}.toml", path.parent, plan):
        raise InputError(
            f'{path}: plan: "{policy.plan}" is the plan that ships with px4hil, but {namesake} beside the policy asks '
            f'for more; write plan = "{namesake}", or rename that file'
        )
    return policy, plan


def _asks_more(name: str, folder: Path, plan: Plan) -> bool:
    try:
        other = load_plan(name, folder)
    except InputError:
        return False
    return not (
        set(other.requirements) <= set(plan.requirements)
        and set(map(real_path, other.test_paths)) <= set(map(real_path, plan.test_paths))
        and all(count <= plan.counts.get(name, 0) for name, count in other.counts.items())
    )
