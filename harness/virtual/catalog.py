"""The faults that the virtual controller can be given, by name."""

from collections.abc import Iterable

import px4hil.virtual.host.loop  # noqa: F401 (it imports every module that declares one)
from px4hil.errors import InputError
from px4hil.virtual.faults import DECLARED, Fault


def all_faults() -> dict[str, Fault]:
    """Every fault, in the order of their names."""
    return dict(sorted(DECLARED.items()))


def find_faults(names: Iterable[str]) -> frozenset[Fault]:
    known = all_faults()
    try:
        return frozenset(known[name] for name in names)
    except KeyError as unknown:
        raise InputError(f"--fault: there is no fault named {unknown}; `px4hil faults` lists them") from None
