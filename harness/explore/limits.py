"""The values that a build allows its parameters, from the description that it keeps for ground stations."""

import json
import lzma
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from hypothesis import strategies as st

from px4hil.bench.core.bench import Bench
from px4hil.errors import BenchError, InputError
from px4hil.explore.drawing import Strategy
from px4hil.link.ftp import FtpError

FILE = "/etc/extras/parameters.json.xz"

# Estimation, navigation and control. The others wire outputs, choose the vehicle, guard arming or set up the link.
_HARMLESS = ("CP_", "EKF2_", "FW_", "GF_", "MC_", "MIS_", "MPC_", "NAV_", "PLD_", "RTL_", "SENS_FLOW_")
# A limit that the build leaves open is taken to be this many times the default.
_OPEN_END = 10


def check_patterns(patterns: Sequence[str]) -> None:
    if isinstance(patterns, str) or not all(isinstance(each, str) for each in patterns):
        raise InputError('explore() takes a list of names as its parameters, as in parameters=["EKF2_OF_*"]')
    for pattern in patterns:
        if not pattern.startswith(_HARMLESS):
            raise InputError(
                f"parameters: to keep a board safe, a search draws only names that begin {', '.join(_HARMLESS)};"
                f" {pattern!r} does not"
            )


def read_limits(bench: Bench) -> list[dict[str, Any]]:
    """Empty for a build that has no room for the file."""
    try:
        content = bench.ftp.read(f"{bench.card}{FILE}" if bench.identity.kind == "sitl" else FILE)
    except FtpError:
        return []
    try:
        return list(json.loads(lzma.decompress(content))["parameters"])
    except (lzma.LZMAError, ValueError, KeyError, TypeError) as error:
        raise BenchError(f"the controller's {FILE} cannot be read: {error}") from None


def values_of(limits: Sequence[dict[str, Any]], patterns: Sequence[str]) -> dict[str, Strategy]:
    return {
        each["name"]: _values(each)
        for each in sorted(limits, key=lambda each: str(each["name"]))
        if any(fnmatchcase(each["name"], pattern) for pattern in patterns)
    }


def _values(parameter: dict[str, Any]) -> Strategy:
    kind = float if parameter["type"] == "Float" else int
    if choices := parameter.get("values"):
        return st.sampled_from([kind(choice["value"]) for choice in choices])
    default = parameter["default"]
    reach = _OPEN_END * abs(default) or 1
    low = kind(parameter.get("min", min(0, default)))
    high = kind(parameter.get("max", max(low, 0) + reach))
    if bits := parameter.get("bitmask"):
        masks = st.tuples(*(st.sampled_from([0, 1 << bit["index"]]) for bit in bits)).map(sum)
        return masks.filter(lambda mask: low <= mask <= parameter.get("max", mask))

    def between(least: float, most: float) -> Strategy:
        shares = st.integers(0, 1000).map(lambda share: float(f"{least + (most - least) * share / 1000:.3g}"))
        return shares.map(lambda value: kind(min(max(round(value) if kind is int else value, low), high)))

    return st.sampled_from([low, high]) | between(low, high) | between(max(low, -reach), min(high, reach))
