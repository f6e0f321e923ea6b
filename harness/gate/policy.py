"""A policy: what must be proven, on which benches, and which known findings are accepted for now."""

import re
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from px4hil.errors import InputError
from px4hil.gate.names import is_named
from px4hil.gate.plan import Plan, load_plan
from px4hil.gate.record import BenchKind, CaseRecord, Measurement, Observed
from px4hil.tomlfile import Document, Table, load_toml

# Git's own shortest abbreviation, up to a whole SHA-256.
_GIT_HASH = re.compile(r"[0-9a-f]{7,64}")


def is_git_hash(text: str) -> bool:
    """Zeros are what a controller reports when its build did not know its commit."""
    return bool(_GIT_HASH.fullmatch(text.lower()) and text.strip("0"))


def same_commit(one: str, other: str) -> bool:
    """Controllers and people abbreviate a hash to different lengths."""
    short, long = sorted((one.lower(), other.lower()), key=len)
    return is_git_hash(short) and long.startswith(short)


def _git_hash(text: str) -> str:
    if not is_git_hash(text):
        raise ValueError(f"{text!r} is not a git hash of at least 7 hexadecimal digits")
    return text.lower()


def _is_among(name: str, names: list[str]) -> bool:
    return name.casefold() in map(str.casefold, names)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _as_date(value: Any) -> Any:
    # Left alone, pydantic would read a number, or a string of digits, as seconds since 1970.
    if isinstance(value, date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError(f"write the date as YYYY-MM-DD, not {value!r}")


def _no_wildcard(name: str) -> str:
    if "*" in name:
        raise ValueError(f"{name!r} has a wildcard; a waiver names exactly what it covers")
    return name


Text = Annotated[str, Field(min_length=1)]
Name = Annotated[Text, AfterValidator(_no_wildcard)]
Names = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]
GitHash = Annotated[str, AfterValidator(_git_hash)]


class Waiver(Table):
    """Leave to release with one known finding. Each optional key narrows it."""

    requirement: Name
    rule: Name
    topic: Names | None = None
    field: Names | None = None
    test: Names | None = None
    git_hash: Annotated[list[GitHash], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    reason: Text
    owner: Text
    expires: Annotated[date, BeforeValidator(_as_date)]
    """The last day on which it holds, in UTC."""

    def covers(self, case: CaseRecord, seen: Observed) -> bool:
        # An assertion ended its test, so what came after it is unproven. All of a test's measurements share one rule,
        # so a waiver has to say which it means.
        if seen.source == "assertion" or (seen.source == "measurement" and self.field is None):
            return False
        finding = seen.finding
        commit = case.identity.git_hash if case.identity else ""
        return (
            _is_among(case.requirement, [self.requirement])
            and _is_among(finding.rule, [self.rule])
            and (self.topic is None or _is_among(finding.topic, self.topic))
            and (self.field is None or _is_among(finding.field, self.field))
            and (self.test is None or any(is_named(case.test, name) for name in self.test))
            and (self.git_hash is None or any(same_commit(commit, named) for named in self.git_hash))
        )


class Limit(Table):
    """A team's own bounds on a measurement, on top of those of its test."""

    requirement: Text
    measurement: Text
    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("a limit needs low, high or both")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low is above high")
        return self

    def applied_to(self, case: CaseRecord) -> list[Measurement]:
        """The case's measurements of this name, with these bounds in place of their own."""
        if not _is_among(case.requirement, [self.requirement]):
            return []
        bounds = {"low": self.low, "high": self.high}
        return [one.model_copy(update=bounds) for one in case.measurements if _is_among(one.name, [self.measurement])]


class Policy(Document):
    plan: Text = "release"
    benches: Annotated[
        list[Annotated[BenchKind, BeforeValidator(_as_word)]], BeforeValidator(_as_list), Field(min_length=1)
    ] = ["board"]  # noqa: RUF012 (pydantic copies defaults)
    boards: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    git_hash: GitHash | None = None
    waivers: list[Waiver] = Field(default_factory=list)
    limits: list[Limit] = Field(default_factory=list)

    def in_force(self, day: date) -> list[Waiver]:
        return [waiver for waiver in self.waivers if day <= waiver.expires]

    def pinned_to(self, git_hash: str) -> Self:
        """A flag may repeat the policy's pin, but not overrule it."""
        try:
            pin = _git_hash(git_hash.strip())
        except ValueError as error:
            raise InputError(f"--git-hash: {error}") from None
        if self.git_hash and not same_commit(self.git_hash, pin):
            raise InputError(f"--git-hash: the policy pins {self.git_hash}, not {pin}")
        return self.model_copy(update={"git_hash": max(pin, self.git_hash or "", key=len)})


def today() -> date:
    return datetime.now(UTC).date()


def load_policy(path: Path | None) -> tuple[Policy, Plan]:
    """The policy in a file, or the default one, and its plan. A plan file is found relative to the policy."""
    if path is None:
        return Policy(), load_plan(Policy().plan)
    policy = load_toml(path, Policy)
    try:
        return policy, load_plan(policy.plan, path.parent)
    except InputError as error:
        raise InputError(f"{path}: plan: {error}") from None
