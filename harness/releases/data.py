"""The shipped data, and that which a team adds for its fork."""

import functools
import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from px4hil.releases import FOLDER, VARIABLE
from px4hil.tomlfile import Document, Table, load_toml

# These go into shell commands and the logger's list.
Name = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
ParameterName = Annotated[Name, Field(max_length=16)]
ModeName = Literal["carried", "flying", "aeroplane", "vtol", "physical"]
Airframes = dict[ModeName, list[Annotated[int, Field(gt=0)]]]


class Witness(Table):
    """How the firmware's own data shows a fed sensor."""

    arrives: Name
    """The topic that the firmware first makes of it."""
    switches: dict[ParameterName, int] = Field(default_factory=dict)
    """The estimator fuses it only if each of these parameters has one of these bits set."""
    fused: list[Name] = Field(default_factory=list)
    """Flags of estimator_status_flags, of which one is then set."""


class Ability(Table):
    """Something that not every build can do, told by a parameter that came or went with it. Either is enough."""

    having: ParameterName | None = None
    lacking: ParameterName | None = None
    otherwise: str
    """Why a test that needs it is not run."""


class Sign(Table):
    """A failure by which a fault shows, in the words of its report. `*` stands for any text."""

    rule: str
    message: str
    stimulus: str = "*"
    test: re.Pattern[str] | None = None
    """With it, the sign fits only a search's failure, and one in whose parameters and stimuli this is found."""


class Fault(Table):
    title: str
    cause: str
    seen: list[str] = Field(default_factory=list)
    """The builds that have it."""
    fix: Annotated[str, Field(pattern=r"^[0-9a-f]*$")] = ""
    """The upstream commit that mends it."""
    link: Annotated[str, Field(pattern=r"^(https?://\S+)?$")] = ""
    """Where a team keeps its own. Ours are on the page of findings."""
    shown_by: str = ""
    """A shipped plan and a requirement of it."""
    signs: list[Sign] = Field(default_factory=list)


class Releases(Document):
    parameters: dict[ParameterName, list[ParameterName]] = Field(default_factory=dict)
    topics: dict[Name, list[Name]] = Field(default_factory=dict)
    fields: dict[Name, dict[Name, list[Name]]] = Field(default_factory=dict)
    commands: dict[Name, list[Name]] = Field(default_factory=dict)
    airframes: dict[Literal["sitl", "board"], Airframes] = Field(default_factory=dict)
    unfit_airframes: dict[str, str] = Field(default_factory=dict)
    defaults: dict[ModeName, dict[ParameterName, float]] = Field(default_factory=dict)
    abilities: dict[Name, Ability] = Field(default_factory=dict)
    stimuli: dict[str, Witness] = Field(default_factory=dict)
    findings: dict[Annotated[str, Field(pattern=r"^[a-z0-9-]+$")], Fault] = Field(default_factory=dict)


def sources() -> tuple[Releases, ...]:
    """A team's files first, since what they say wins."""
    return _load(os.environ.get(VARIABLE, ""))


@functools.cache
def _load(listed: str) -> tuple[Releases, ...]:
    own = [Path(path) for path in listed.split(os.pathsep) if path]
    return tuple(load_toml(path, Releases) for path in [*own, FOLDER / "names.toml", FOLDER / "findings.toml"])
