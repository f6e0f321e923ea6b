"""The bench file's [labgrid] table."""

import os
import re
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from px4hil.rig.instruments.settings import Line, Number
from px4hil.tomlfile import Table

_LABGRID_HOST, _LABGRID_PORT = "127.0.0.1", 20408


class LabgridSettings(Table):
    coordinator: Line | None = None
    place: Line | None = None
    tags: dict[str, Line] = Field(default_factory=dict)
    wait_s: Annotated[Number, Field(ge=0)] = 3600

    @field_validator("coordinator")
    @classmethod
    def _host_and_port(cls, coordinator: str | None) -> str | None:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?", coordinator or "", re.ASCII)
        if coordinator and not (match and 0 < int(match[1] or _LABGRID_PORT) < 2**16):
            raise ValueError(f"{coordinator!r} is not HOST or HOST:PORT")
        return coordinator

    @model_validator(mode="after")
    def _can_be_reserved(self) -> Self:
        if bool(self.place) == bool(self.tags):
            raise ValueError("give exactly one of place and tags")
        for key, value in self.wanted.items():
            if not re.fullmatch(r"[a-z][a-z0-9_][^\s=]*", key):
                raise ValueError(f"labgrid takes no tag {key!r}; its tags are in lower case, and two letters or more")
            if "=" in value:
                raise ValueError(f"labgrid takes no = in {value!r}")
        return self

    @property
    def address(self) -> str:
        """The coordinator's, with its port."""
        given = self.coordinator or os.environ.get("LG_COORDINATOR") or _LABGRID_HOST
        return given if re.search(r":\d+$", given) else f"{given}:{_LABGRID_PORT}"

    @property
    def wanted(self) -> dict[str, str]:
        """To labgrid's scheduler a place's name is one more tag."""
        return {"name": self.place} if self.place else self.tags

    def __str__(self) -> str:
        tags = " ".join(f"{key}={value}" for key, value in self.tags.items())
        return f"the labgrid place {self.place}" if self.place else f"a labgrid place with {tags}"
