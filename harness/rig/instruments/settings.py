"""What a bench file says about its instruments, and the limits that they must keep to."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from px4hil.rig.instruments import profiles
from px4hil.tomlfile import Table, suggestion

_TERMINATORS = {"\n": "lf", "\r": "cr", "\r\n": "crlf"}

Terminator = Annotated[
    Literal["lf", "cr", "crlf"], BeforeValidator(lambda text: _TERMINATORS.get(str(text), str(text).strip().lower()))
]
AnyCase = BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)
# Strict, so that `true` is not taken for 1 V.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Baud = Annotated[int, Field(gt=0, le=12_000_000, strict=True)]
Line = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f\x7f]*$")]


class InstrumentSettings(Table):
    profiles: ClassVar[dict[str, profiles.Commands]]

    resource: Line
    backend: str = "@py"
    profile: Annotated[str, AnyCase] = "generic"
    channel: int = Field(default=1, ge=0, strict=True)
    baud: Baud | None = None
    read_termination: Terminator = "lf"
    write_termination: Terminator = "lf"
    timeout_s: Positive = Field(default=2.0, le=600)
    command_gap_s: Annotated[Number, Field(ge=0, le=5)] | None = None
    commands: dict[str, str] = Field(default_factory=dict)

    @field_validator("profile")
    @classmethod
    def _known_profile(cls, profile: str) -> str:
        if profile not in cls.profiles:
            raise ValueError(f"{profile!r} is not one of {', '.join(cls.profiles)}{suggestion(profile, cls.profiles)}")
        return profile

    @field_validator("commands")
    @classmethod
    def _usable_commands(cls, commands: dict[str, str]) -> dict[str, str]:
        known = cls.profiles["generic"]
        folded = {name.lower().replace("-", "_"): text for name, text in commands.items()}
        if len(folded) < len(commands):
            raise ValueError("a command is given twice")
        for name, text in folded.items():
            if name not in known:
                raise ValueError(f"unknown command {name!r}{suggestion(name, known)}")
            if not re.fullmatch(r"[ -~]*", text) or not (text or name == "next_error"):
                raise ValueError(f"{name} must be one line of ASCII text")
            if re.search(r"[{}]", re.sub(r"\{(value|channel)\}", "", text)):
                raise ValueError(f"{name} may have only {{value}} and {{channel}} in braces")
            if ("{value}" in text) != ("{value}" in known[name]):
                raise ValueError(f"{name} {'takes no' if '{value}' in text else 'needs a'} {{value}}")
        return folded

    @model_validator(mode="after")
    def _channel_is_used(self) -> Self:
        # Otherwise the commands would go to whichever channel the front panel has selected.
        if "channel" in self.model_fields_set and self.channel != 1 and "{channel}" not in str(self.all_commands):
            raise ValueError("channel is set, but no command has {channel}; choose a profile or change the commands")
        return self

    @property
    def gap_s(self) -> float:
        return profiles.GAPS_S.get(self.profile, 0) if self.command_gap_s is None else self.command_gap_s

    @property
    def all_commands(self) -> dict[str, str]:
        return self.profiles[self.profile] | self.commands


class SupplySettings(InstrumentSettings):
    profiles = profiles.SUPPLY


class MultimeterSettings(InstrumentSettings):
    profiles = profiles.MULTIMETER


class RelaySettings(InstrumentSettings):
    profiles = profiles.RELAY


class TableSettings(InstrumentSettings):
    profiles = profiles.TABLE


class StageSettings(InstrumentSettings):
    profiles = profiles.STAGE


class InstrumentsSettings(Table):
    supply: SupplySettings | None = None
    multimeter: MultimeterSettings | None = None
    relay: RelaySettings | None = None
    table: TableSettings | None = None
    stage: StageSettings | None = None


_LIMITS_OF = {
    "supply": ("max_voltage_v", "nominal_voltage_v", "max_current_a"),
    "table": ("max_rate_deg_s",),
    "stage": ("min_position_m", "max_position_m", "max_speed_m_s"),
}


class Limits(Table):
    """No limit has a default, because no value is safe on every bench."""

    max_voltage_v: Positive | None = None
    nominal_voltage_v: Positive | None = None
    max_current_a: Positive | None = None
    supply_safe_state: Annotated[Literal["off", "on"], AnyCase] = "off"
    relay_safe_state: Annotated[Literal["open", "closed"], AnyCase] = "open"
    max_rate_deg_s: Positive | None = None
    min_position_m: Number | None = None
    max_position_m: Number | None = None
    max_speed_m_s: Positive | None = None

    @field_validator("nominal_voltage_v")
    @classmethod
    def _nominal_within_limit(cls, nominal_v: float | None, info: ValidationInfo) -> float | None:
        max_v = info.data.get("max_voltage_v")
        if nominal_v is not None and max_v is not None and nominal_v > max_v:
            raise ValueError(f"{nominal_v:g} V is above max_voltage_v, {max_v:g} V")
        return nominal_v

    @field_validator("max_position_m")
    @classmethod
    def _some_travel(cls, max_m: float | None, info: ValidationInfo) -> float | None:
        min_m = info.data.get("min_position_m")
        if max_m is not None and min_m is not None and max_m <= min_m:
            raise ValueError(f"{max_m:g} m is not above min_position_m, {min_m:g} m")
        return max_m

    def of(self, instrument: str) -> list[float]:
        """The limits that this kind of instrument needs. Raises ValueError if one is missing."""
        names = _LIMITS_OF.get(instrument, ())
        if missing := [name for name in names if getattr(self, name) is None]:
            raise ValueError(f"a bench with a {instrument} needs {', '.join(missing)} under [safety]")
        return [getattr(self, name) for name in names]
