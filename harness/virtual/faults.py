"""Seeded faults: plausible firmware bugs, each declared beside the code that it bends."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass

from harness.errors import InputError


@dataclass(frozen=True, eq=False)
class Fault:
    name: str
    description: str


_DECLARED: dict[str, Fault] = {}


def fault(name: str, description: str) -> Fault:
    """Declare a fault, at the top of the module that it bends."""
    if name in _DECLARED:
        raise ValueError(f"the fault {name} is declared twice")
    _DECLARED[name] = Fault(name, description)
    return _DECLARED[name]


def all_faults() -> dict[str, Fault]:
    """Every fault, in the order of their names."""
    importlib.import_module("harness.virtual.host")  # It imports every module that declares one.
    return dict(sorted(_DECLARED.items()))


def find_faults(names: Iterable[str]) -> frozenset[Fault]:
    known = all_faults()
    try:
        return frozenset(known[name] for name in names)
    except KeyError as unknown:
        raise InputError(f"--fault: there is no fault named {unknown}; `px4hil faults` lists them") from None
