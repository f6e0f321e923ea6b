"""The parameters' values, saved as they change."""

from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.faults import fault
from px4hil.virtual.firmware.platform.param_defaults import DEFAULTS, FIRST_BOOT

SAVED_AS_TEXT = fault("parameters-saved-as-text", "Parameters are saved with four decimals")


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
        values = self.values
        if SAVED_AS_TEXT in self._hardware.faults:
            values = {name: round(value, 4) for name, value in values.items()}
        self._hardware.store("parameters", values)


def is_integer(name: str) -> bool:
    return isinstance(DEFAULTS[name], int)


def value_format(name: str) -> str:
    """How struct packs the parameter's four bytes."""
    return "<i" if is_integer(name) else "<f"
