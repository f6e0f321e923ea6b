"""Parameters that MAVLink does not list, which the virtual controller has none of."""

from types import SimpleNamespace

import pytest

from px4hil.bench.board.snapshot import Snapshots
from px4hil.errors import BenchError, UnavailableError

DEFAULTS = {"USED": 1, "UNUSED_TUNED": 2.0, "UNUSED_PLAIN": 3.0}


class Px4:
    """Its parameters, its shell and its link in one."""

    def __init__(self):
        self.values = DEFAULTS | {"UNUSED_TUNED": 2.5}
        self.losses = 0
        self.spoil = []

    def all(self):
        return {"USED": self.values["USED"]}

    def get(self, name):
        if name not in self.values:
            raise UnavailableError(name)
        return self.values[name]

    def set(self, name, value):
        self.values[name] = value

    def insist(self, line, _timeout_s=0):
        for name in DEFAULTS.keys() & line.split():
            self.values[name] = DEFAULTS[name]
        changed = "".join(f"  + {name} [-1,7] : {it}\n" for name, it in self.values.items() if it != DEFAULTS[name])
        if line == "param show -c" and self.spoil:
            self.losses += 1
            return changed.replace(self.spoil.pop(), "")
        return changed


def test_unused_parameters_go_back_to_their_values_or_their_defaults():
    px4 = Px4()
    before, snapshots = dict(px4.values), Snapshots(px4, px4, px4)
    px4.spoil = ["_TUN"]
    saved = snapshots.values(snapshots.changed())
    px4.values = dict.fromkeys(DEFAULTS, 9)

    assert len(snapshots.put_back(saved, reset_others=True)) == 3
    assert px4.values == before


def test_a_parameter_that_will_not_stay_is_named():
    px4 = Px4()
    stubborn = SimpleNamespace(all=px4.all, get=px4.get, set=lambda *_: None)
    with pytest.raises(BenchError, match="keeps changing USED"):
        Snapshots(px4, stubborn, px4).put_back({"USED": 5}, reset_others=False)
