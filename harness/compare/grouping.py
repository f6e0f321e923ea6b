"""From every sighting to a list that can be read: one entry for each field, and those of one cause together."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from px4hil.compare.evidence import MAX_POINTS
from px4hil.compare.results import Difference, Sighting

# Of the places at which either of two fields first differs, they share at least this part.
TOGETHER = 0.5


def by_field(sightings: Iterable[Sighting]) -> list[Difference]:
    alike = defaultdict(list)
    for seen in sightings:
        alike[seen.topic, seen.field].append(seen)
    return [Difference(max(some, key=lambda seen: seen.clarity), tuple(some)) for some in alike.values()]


def grouped(differences: Iterable[Difference]) -> tuple[tuple[Difference, ...], ...]:
    groups: list[list[Difference]] = []
    for difference in sorted(differences, key=_clearest_first):
        twins = (group for group in groups if any(_are_twins(one, difference) for one in group))
        # Only a group's first is asked, or a chain of likenesses would join everything.
        group = next(chain(twins, (group for group in groups if _have_one_cause(group[0], difference))), None)
        if group is None:
            groups.append([difference])
        else:
            group.append(difference)
    return tuple(map(tuple, groups))


def _clearest_first(difference: Difference) -> tuple[bool, float, int, str]:
    """A change of layout is plain, but says least of behaviour. Of a field's twins, the main topic's leads."""
    points = sum(min(seen.points, 2 * MAX_POINTS) for seen in difference.sightings if seen.kind != "outcome")
    return difference.is_layout, -points, len(difference.name), difference.name


def _are_twins(one: Difference, other: Difference) -> bool:
    """Fields of one name, in another topic or another setpoint of the triplet; or a field and its copy."""
    if one.clearest.topic == other.clearest.topic and other.clearest.field == one.clearest.partner != "":
        return True
    ours, theirs = (each.clearest.field.rpartition(".")[2] for each in (one, other))
    return bool(ours) and ours == theirs and not (one.is_layout or other.is_layout)


def _have_one_cause(first: Difference, other: Difference) -> bool:
    ours, theirs = first.clearest, other.clearest
    if first.is_layout or other.is_layout:
        return first.is_layout and other.is_layout and _family(ours.topic) == _family(theirs.topic)
    if theirs.kind == "outcome":
        ended = {seen.test for seen in other.sightings if seen.kind == "outcome"}
        return len(ended & {*first.tests}) >= TOGETHER * len({*ended, *first.tests})
    here, there = ({(seen.test, seen.stimulus) for seen in one.sightings} for one in (first, other))
    # That two fields differ from the start of every test says nothing of why, unless they are of one message.
    later = sum(stimulus > 0 for _, stimulus in here & there)
    if _family(ours.topic) != _family(theirs.topic) and later <= len(here & there) / 2:
        return False
    return len(here & there) >= TOGETHER * len(here | there)


def _family(topic: str) -> str:
    """Several topics carry one message."""
    return next((name for name in ("local_position", "obstacle_distance", "optical_flow") if name in topic), topic)
