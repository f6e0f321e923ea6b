"""When what the tests show of a field is more than chance.

PX4's estimator has races: in a few tests of every run it takes another turn than in the last, and its outputs then
differ by several tolerances. A change of the firmware shows more strongly, or in more tests, and in one direction.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from px4hil.compare.results import Sighting

CERTAIN = math.inf
# A point for each doubling beyond the tolerance. A flag that differs gets the most.
MAX_POINTS = 6
FULL_POINTS_AFTER_S = 2
# A flight, or a controller on its own sensors, is not seeded; and a test after another one than in the baseline
# starts from something else.
UNSEEDED_PART = 0.4
# A test's first points are slight, and each of them cancels this many slight ones in the other direction.
SLIGHT_POINTS, DISCOUNT = 2, 2
# More tests give chance more tries.
NEEDED_POINTS, NEEDED_PER_ROOT_OF_TESTS = 3, 0.25


def points(tolerances: float, lasting_s: float) -> float:
    return min(math.log2(tolerances), MAX_POINTS) * min(lasting_s / FULL_POINTS_AFTER_S, 1)


def strength(sightings: Iterable[Sighting], tests: int) -> float:
    """The evidence for one field, as a multiple of what is needed."""
    # The variants of one test, and the instances of one topic, meet the same race. Flights share an estimator.
    best: dict[tuple[bool, str], float] = defaultdict(float)
    for seen in sightings:
        key = seen.grew, seen.began_in or seen.test.partition("[")[0]
        best[key] = max(best[key], seen.points)
    up, down = ([value for (grew, _), value in best.items() if grew == way] for way in (True, False))
    most = max(_net(up, down), _net(down, up), *up, *down)
    return most / (NEEDED_POINTS + NEEDED_PER_ROOT_OF_TESTS * math.sqrt(tests))


def _net(ours: list[float], opposed: list[float]) -> float:
    """Chance gives slight differences both ways, so those one way show how many to discount the other way."""
    slight, slight_opposed = (sum(min(value, SLIGHT_POINTS) for value in values) for values in (ours, opposed))
    return sum(ours) - min(slight, DISCOUNT * slight_opposed)
