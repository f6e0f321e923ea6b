"""A plan: the requirements that a run must prove, and the test modules that prove them."""

import difflib
import functools
import os
import re
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from px4hil.errors import InputError
from px4hil.files import is_file, real_path
from px4hil.tomlfile import MAX_BYTES, MAX_ENTRIES, Document, load_toml, suggestion

MAX_COUNT = 1_000_000
MAX_COUNTS = 100
MAX_PLANS = 64
"""A plan, and those that it includes at any depth."""
# `reboot` is this like `reboots`, while `power_cuts` and `power_cycles` are two things.
_LIKE_A_SLIP = 0.85


class PlanFile(Document):
    description: str = ""
    include: list[str] = Field(default_factory=list)
    """Plans whose tests, requirements, rules and counts this one has too: shipped names, or files relative to it."""
    exclude: list[str] = Field(default_factory=list)
    """Included requirements to leave out, such as those that a bench cannot run."""
    tests: list[str] = Field(default_factory=list)
    """Test modules or folders, relative to the plan."""
    requirements: list[str] = Field(default_factory=list)
    rules: list[str] = Field(default_factory=list)
    """Rules that the run must exercise."""
    counts: dict[str, Annotated[int, Field(ge=1, le=MAX_COUNT, strict=True)]] = Field(default_factory=dict)
    """How often, or how much, tests do what they do."""

    @field_validator("counts")
    @classmethod
    def _plain_names(cls, counts: dict[str, int]) -> dict[str, int]:
        if len(counts) > MAX_COUNTS:
            raise ValueError(f"more than {MAX_COUNTS} counts")
        names = [_folded(name) for name in counts]
        for name in names:
            if not re.fullmatch(r"[a-z]\w*", name, re.ASCII):
                raise ValueError(f"{name!r} is not a name of letters, digits and underscores")
            if names.count(name) > 1:
                raise ValueError(f"{name} is given twice")
        return dict(zip(names, counts.values(), strict=True))

    @model_validator(mode="after")
    def _proves_something(self) -> Self:
        if not self.tests and not self.include:
            raise ValueError("tests: name at least one module or folder, or include a plan")
        if self.exclude and not self.include:
            raise ValueError("exclude: there is no included plan to leave anything out of")
        # Only the tests of a plan's requirements run, so tests without any would be left out unseen.
        if self.tests and not self.requirements:
            raise ValueError("requirements: name those that the plan's tests prove")
        return self


class Plan(PlanFile):
    """With all that it includes merged in."""

    name: str
    path: Path

    @property
    def test_paths(self) -> list[Path]:
        return [self.path.parent / test for test in self.tests]


def load_plan(name_or_file: str, relative_to: Path = Path()) -> Plan:
    """A plan that ships with px4hil, by its name, or a plan file."""
    return _load(_find(name_or_file, relative_to), (), {})


def counts_of(plan: Plan | None, options: Iterable[str] = ()) -> dict[str, int]:
    """The counts of a run: `NAME=N` options override the plan's, and those the shipped plans'."""
    counts = load_plan("health").counts | load_plan("explore").counts | (plan.counts if plan else {})
    for option in options:
        given, _, number = option.partition("=")
        if (name := _folded(given)) not in counts:
            hint = suggestion(name, counts) or f"; there are {', '.join(sorted(counts))}"
            raise InputError(f"--count {option}: no count is named {given!r}{hint}")
        if not re.fullmatch(r"\d{1,7}", number.strip(), re.ASCII) or not 1 <= int(number) <= MAX_COUNT:
            raise InputError(f"--count {option}: give {name}=N, with a whole number from 1 to {MAX_COUNT}")
        counts[name] = int(number)
    return counts


def shipped_plans_folder() -> Path:
    return Path(str(resources.files("px4hil.testplans")))


@functools.cache
def _shipped() -> dict[str, Path]:
    return {path.stem: path for path in shipped_plans_folder().glob("*.toml")}


def _find(name_or_file: str, relative_to: Path, place: str = "") -> Path:
    shipped = _shipped()
    path = shipped.get(name_or_file.lower(), relative_to / name_or_file)
    if not is_file(path):
        raise InputError(
            f"{place}unknown plan {name_or_file!r:.300}: it is neither a file nor one of {', '.join(sorted(shipped))}"
            + suggestion(name_or_file, shipped)
        )
    return path


def _load(path: Path, includers: Sequence[Path], loaded: dict[Path, Plan]) -> Plan:
    """`loaded` has the plans that are read already, so that one which many include is read once."""
    real = real_path(path)
    if real in includers:
        circle = " includes ".join(each.name for each in (*includers[includers.index(real) :], real))
        raise InputError(f"{includers[-1]}: include: a plan cannot include itself, but {circle}")
    if real not in loaded:
        files = [*includers, *loaded, real]
        if len(files) > MAX_PLANS:
            raise InputError(f"{includers[0]}: include: more than {MAX_PLANS} plans in all")
        if includers and sum(file.stat().st_size for file in files) > MAX_BYTES:
            raise InputError(f"{includers[0]}: include: the plans have more than {MAX_BYTES // 2**20} MiB in all")
        own = Plan(**load_toml(path, PlanFile).model_dump(), name=path.stem, path=real)
        if len(own.include) > MAX_PLANS:
            raise InputError(f"{path}: include: more than {MAX_PLANS} plans")
        found = [_find(name, real.parent, f"{path}: include: ") for name in own.include]
        parts = [_load(one, (*includers, real), loaded) for one in found]
        if parts or includers:
            own = own.model_copy(update={"tests": [os.path.realpath(test) for test in own.test_paths]})
        loaded[real] = _merge(own, parts) if parts else own
    return loaded[real]


def _merge(own: Plan, parts: Sequence[Plan]) -> Plan:
    path = own.path
    # Where included plans differ, only the larger count proves both.
    inherited = dict(sorted(count for part in parts for count in part.counts.items()))
    for name in own.counts.keys() - inherited.keys():
        if close := difflib.get_close_matches(name, inherited, n=1, cutoff=_LIKE_A_SLIP):
            raise InputError(f"{path}: counts.{name}: no included plan has this count; did you mean {close[0]}?")
    included = dict.fromkeys(requirement for part in parts for requirement in part.requirements)
    for name in dict.fromkeys(own.exclude):
        if name not in included:
            raise InputError(f"{path}: exclude: no included plan has {name!r:.80}{suggestion(name, included)}")
        del included[name]
    if not (requirements := [*included, *own.requirements]):
        raise InputError(f"{path}: exclude: no requirement is left")
    parts = [*parts, own]
    merged = {
        "tests": _once_each(test for part in parts for test in part.tests),
        "requirements": _once_each(requirements),
        "rules": _once_each(rule for part in parts for rule in part.rules),
        "counts": inherited | own.counts,
    }
    for key, entries in merged.items():
        if len(entries) > (most := MAX_COUNTS if key == "counts" else MAX_ENTRIES):
            raise InputError(f"{path}: {key}: more than {most}, with those of the included plans")
    return own.model_copy(update=merged)


def _once_each(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _folded(name: str) -> str:
    return name.strip().lower().replace("-", "_")
