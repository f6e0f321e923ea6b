"""Seeded faults: plausible firmware bugs, each declared beside the code that it bends."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Fault:
    name: str
    description: str


DECLARED: dict[str, Fault] = {}


def fault(name: str, description: str) -> Fault:
    """Declare a fault, at the top of the module that it bends."""
    if name in DECLARED:
        raise ValueError(f"the fault {name} is declared twice")
    DECLARED[name] = Fault(name, description)
    return DECLARED[name]
