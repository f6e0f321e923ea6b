"""All of a board's parameters: taking them down, and putting them back.

MAVLink lists only those that the firmware has used since it booted. An airframe's script sets others too, so the
shell is asked which are not at their defaults.
"""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from px4hil.errors import BenchError, UnavailableError
from px4hil.link.link import Link
from px4hil.link.parameters import FLOAT_EPSILON, Parameters, Value
from px4hil.link.shell import Shell

_LISTED = re.compile(r"\b([A-Z]\w{0,15}) \[-?\d+,\d+\] :", re.ASCII)
# With 5% of the packets lost, a line is missing from all of these once in a million times.
_LISTINGS = 6
_LISTING_S = 15
_ROUNDS = 4


class Snapshots:
    def __init__(self, link: Link, params: Parameters, shell: Shell) -> None:
        self._link, self._params, self._shell = link, params, shell

    def take(self) -> dict[str, Value]:
        return self._values(self._changed())

    def put_back(self, saved: Mapping[str, Value], reset_others: bool) -> list[str]:
        """Mend each difference until a fresh reading shows none, and save. Gives a line for each that was mended."""
        mended: list[str] = []
        for _ in range(_ROUNDS):
            now = self._values(saved)
            wrong = [name for name in saved if name in now and not _same(now[name], saved[name])]
            # A lost packet can splice two lines into a name that no parameter has.
            others = self._read(self._changed() - saved.keys()) if reset_others else {}
            if not wrong and not others:
                self._shell.insist("param save")
                return mended
            for name in wrong:
                self._params.set(name, saved[name])
                mended.append(f"{name}: {now[name]:.9g} -> {saved[name]:.9g}")
            for name, value in others.items():
                self._shell.insist(f"param reset {name}")
                mended.append(f"{name}: {value:.9g} -> its default")
        raise BenchError(f"the firmware keeps changing {', '.join([*wrong, *others])}")

    def _values(self, also: Iterable[str]) -> dict[str, Value]:
        used = self._params.all()
        return used | self._read(name for name in also if name not in used)

    def _read(self, names: Iterable[str]) -> dict[str, Value]:
        values = {}
        for name in sorted(names):
            with suppress(UnavailableError):
                values[name] = self._params.get(name)
        return values

    def _changed(self) -> set[str]:
        names: set[str] = set()
        for _ in range(_LISTINGS):
            losses = self._link.losses
            names.update(_LISTED.findall(self._shell.insist("param show -c", _LISTING_S)))
            if self._link.losses == losses:
                break
        return names


def _same(now: Value, saved: Value) -> bool:
    return now == saved or abs(now - saved) <= FLOAT_EPSILON or (math.isnan(now) and math.isnan(saved))
