"""All of a board's parameters: taking them down, and putting them back.

MAVLink lists only those that the firmware has used since it booted. An airframe's script sets others too, so the
shell is asked which are not at their defaults.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from px4hil.errors import BenchError, UnavailableError
from px4hil.link.commands import RefusedError
from px4hil.link.link import Link
from px4hil.link.parameters import FLOAT_EPSILON, Parameters, Value
from px4hil.link.shell import Shell

_LISTED = re.compile(r"\b([A-Z]\w{0,15}) \[-?\d+,\d+\] :", re.ASCII)
# With 5% of the packets lost, a line is missing from all of these once in a million times.
_LISTINGS = 6
_LISTING_S = 15
_ROUNDS = 4
# NuttX's shell takes lines of 80 characters in the smallest builds.
_RESETS_IN_A_LINE = 3


class Snapshots:
    def __init__(self, link: Link, params: Parameters, shell: Shell) -> None:
        self._link, self._params, self._shell = link, params, shell

    def put_back(
        self, saved: Mapping[str, Value], reset_others: bool, but: Callable[[str], bool] = lambda _: False
    ) -> list[str]:
        """Mend each difference until a fresh reading shows none. Gives a line for each that was mended.

        All that MAVLink can do comes before the first word to the shell.
        """
        mended: list[str] = []
        for _ in range(_ROUNDS):
            now = self.values(saved)
            wrong = [name for name in saved if name in now and not but(name) and not same(now[name], saved[name])]
            for name in wrong:
                with suppress(RefusedError):  # It is named below, once all the others are back.
                    self._params.set(name, saved[name])
                    mended.append(f"{name}: {now[name]:.9g} -> {saved[name]:.9g}")
            # A lost packet can splice two lines into a name that no parameter has.
            others = self._read(n for n in self.changed() - saved.keys() if not but(n)) if reset_others else {}
            if not wrong and not others:
                return mended
            self.reset(others)
            mended += [f"{name}: {value:.9g} -> its default" for name, value in others.items()]
        raise BenchError(f"the firmware keeps changing {', '.join([*wrong, *others])}")

    def reset(self, names: Iterable[str]) -> None:
        """To their defaults, whatever the next airframe makes those."""
        waiting = sorted(names)
        for start in range(0, len(waiting), _RESETS_IN_A_LINE):
            self._shell.insist(f"param reset {' '.join(waiting[start : start + _RESETS_IN_A_LINE])}")

    def values(self, also: Iterable[str]) -> dict[str, Value]:
        """Of those that are in use, and of these."""
        used = self._params.all()
        return used | self._read(name for name in also if name not in used)

    def _read(self, names: Iterable[str]) -> dict[str, Value]:
        values = {}
        for name in sorted(names):
            with suppress(UnavailableError):
                values[name] = self._params.get(name)
        return values

    def changed(self) -> set[str]:
        """The names of those that are not at their defaults."""
        names: set[str] = set()
        for _ in range(_LISTINGS):
            losses = self._link.losses
            names.update(_LISTED.findall(self._shell.insist("param show -c", _LISTING_S)))
            if self._link.losses == losses:
                break
        return names


def same(now: Value, saved: Value) -> bool:
    return now == saved or abs(now - saved) <= FLOAT_EPSILON or (math.isnan(now) and math.isnan(saved))
