"""Telling a message's layouts apart by their fields, since PX4 has changed fields without changing the version."""

from collections.abc import Iterable
from typing import Literal


def local_position_layout(field_names: Iterable[str]) -> Literal["V0", "V1", ""]:
    """The layout of VehicleLocalPosition that has these fields; empty for one from before the height limits."""
    names = set(field_names)
    if {"hagl_max_z", "hagl_max_xy"} <= names:
        return "V1"
    return "V0" if "hagl_max" in names else ""
