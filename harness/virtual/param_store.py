"""The parameters' values, saved as they change."""

from harness.virtual.hardware import Hardware
from harness.virtual.param_defaults import DEFAULTS, FIRST_BOOT


class ParamStore:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        stored = hardware.load("parameters") or FIRST_BOOT
        self.values: dict[str, float] = {name: stored.get(name, default) for name, default in DEFAULTS.items()}

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def set(self, name: str, value: float) -> None:
        self.values[name] = value
        self.save()

    def save(self) -> None:
        self._hardware.store("parameters", self.values)


def is_integer(name: str) -> bool:
    return isinstance(DEFAULTS[name], int)


def value_format(name: str) -> str:
    """How struct packs the parameter's four bytes."""
    return "<i" if is_integer(name) else "<f"
