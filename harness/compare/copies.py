"""Fields that have become exact copies of others, or stopped being so, which a tolerance would hide."""

from collections import defaultdict
from itertools import permutations

import numpy as np

from px4hil.compare.fields import Found, Setting
from px4hil.compare.grid import Track

Element = tuple[str, int]

# Two measured quantities do not share this many values by chance.
_DISTINCT_VALUES = 30


def copies(setting: Setting) -> dict[str, Found]:
    new, *olds = (_alike(track) for track in (setting.new, *setting.olds))
    found = {}
    for word, has, lacks in (("has become", [new], olds), ("is no longer", olds, [new])):
        for one, other in (pair for alike in has[0].values() if len(alike) > 1 for pair in permutations(alike, 2)):
            always = all(other in each.get(one, ()) for each in has)
            never = all(one in each and other not in each[one] for each in lacks)
            # If both are about as far from their baselines, either may be the one that changed.
            if always and never and _departure(setting, one) >= _departure(setting, other) / 2:
                name = other[0] + f"[{other[1]}]" * (setting.new.raw(other[0]).ndim > 1)
                found[one[0]] = Found("values", f"{word} a copy of {name}", element=one[1], partner=other[0])
    return found


def _alike(track: Track) -> dict[Element, list[Element]]:
    """For each float that varies enough, all that have the same samples."""
    by_samples = defaultdict(list)
    for name in track.traces[0].columns if len(track.taken) >= _DISTINCT_VALUES else ():
        if (raw := track.raw(name)).dtype.kind == "f":
            for element, samples in enumerate(raw[track.taken].reshape(len(track.taken), -1).T):
                if len(np.unique(samples)) >= _DISTINCT_VALUES:
                    by_samples[samples.tobytes()].append((name, element))
    return {one: alike for alike in by_samples.values() for one in alike}


def _departure(setting: Setting, element: Element) -> float:
    new, old = setting.new, setting.olds[0]
    if any(element[0] not in one.traces[0] or one.column(element[0]).shape[1] <= element[1] for one in (new, old)):
        return 0
    ours, theirs = (track.column(element[0])[track.rows[new.known & old.known], element[1]] for track in (new, old))
    with np.errstate(all="ignore"):
        return float(np.nansum(np.abs(ours - theirs)))
