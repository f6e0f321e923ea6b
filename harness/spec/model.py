"""What a .msg file says."""

from collections.abc import Mapping
from dataclasses import dataclass, field

PRIMITIVE_TYPES = frozenset(
    ["bool", "char", "float32", "float64", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))]
)


@dataclass(frozen=True)
class FieldSpec:
    """One field. Whatever its comment does not state plainly is empty or None, and limits nothing."""

    name: str
    type: str
    """A primitive type, or the name of another message."""
    length: int | None = None
    """None unless it is an array."""
    line: int = 0
    unit: str = ""
    frame: str = ""
    low: float | None = None
    high: float | None = None
    """Both ends are inclusive, and may be infinite."""
    enum: str = ""
    """The prefix of the constants that give the values; several are separated by spaces."""
    enum_values: tuple[int, ...] = ()
    """The allowed values. Empty for a bit mask, and when no constant has the prefix."""
    enum_bits: int | None = None
    """For a bit mask, the bits that may be set."""
    invalid: float | None = None
    """The value that stands for "not available", which may be NaN."""
    source: str = ""
    """The file that `line` is in."""
    unread: tuple[str, ...] = ()
    """Each annotation that limits nothing because it could not be read, with the cause."""

    @property
    def complaints(self) -> list[str]:
        return [f"{self.source}, line {self.line}: {self.name} is not checked by {text}" for text in self.unread]


@dataclass(frozen=True)
class MessageSpec:
    name: str
    source: str
    """The file, as error messages and findings should name it."""
    version: int | None
    """MESSAGE_VERSION, if the file has one."""
    topics: tuple[str, ...]
    fields: tuple[FieldSpec, ...]
    constants: Mapping[str, int | float] = field(default_factory=dict, hash=False)
    """Without MESSAGE_VERSION."""
    constant_types: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def family(self) -> str:
        """The name without the suffix that PX4 gives to a superseded version, such as V0."""
        return self.name.removesuffix(f"V{self.version}")


def name_key(name: str) -> str:
    """What `VehicleLocalPosition` and `vehicle_local_position` have in common."""
    return name.replace("_", "").lower()
