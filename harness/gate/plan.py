"""A plan: the requirements that a run must prove, and the test modules that prove them."""

from importlib import resources
from pathlib import Path
from typing import Literal

from pydantic import Field

from harness.errors import InputError
from harness.tomlfile import Table, load_toml, suggestion


class PlanFile(Table):
    format: Literal[1] = 1
    description: str = ""
    tests: list[str] = Field(min_length=1)
    """Test modules or folders, relative to the plan."""
    requirements: list[str] = Field(min_length=1)
    rules: list[str] = Field(default_factory=list)
    """Rules that the run must exercise."""


class Plan(PlanFile):
    name: str
    path: Path

    @property
    def test_paths(self) -> list[Path]:
        return [self.path.parent / test for test in self.tests]


def load_plan(name_or_file: str, relative_to: Path = Path()) -> Plan:
    """A plan that ships with px4hil, by its name, or a plan file."""
    shipped = {path.stem: path for path in shipped_plans_folder().glob("*.toml")}
    path = shipped.get(name_or_file.lower(), relative_to / name_or_file)
    if not path.is_file():
        raise InputError(
            f"unknown plan {name_or_file!r}: it is neither a file nor one of {', '.join(sorted(shipped))}"
            + suggestion(name_or_file, shipped)
        )
    return Plan(**load_toml(path, PlanFile).model_dump(), name=path.stem, path=path.resolve())


def shipped_plans_folder() -> Path:
    return Path(str(resources.files("harness.testplans")))
