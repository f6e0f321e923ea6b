"""A policy's demand that every difference from the last release is accepted by name."""

import json
from collections.abc import Callable, Iterator, Sequence

from px4hil.compare.evidence import strength
from px4hil.compare.results import Comparison, Sighting
from px4hil.compare.runs import identities
from px4hil.errors import InputError
from px4hil.gate.firmware import same_commit
from px4hil.gate.policy import Acceptance, LastRelease
from px4hil.gate.reasons import Reason
from px4hil.gate.store import Run


def against_last_release(
    demand: LastRelease,
    runs: Sequence[Run],
    baselines: Sequence[Run],
    compare: Callable[[Run, Sequence[Run]], Comparison],
) -> Iterator[Reason]:
    for baseline in baselines:
        for identity in identities([baseline]):
            if not same_commit(identity.git_hash, demand.commit):
                raise InputError(
                    f"{baseline.path}: this baseline is of {identity.git_hash[:10]}, but the policy's last release "
                    f"is {demand.commit}"
                )
    comparisons = [compare(run, baselines) for run in runs if identities([run])]
    sightings = [seen for one in comparisons for difference in one.differences for seen in difference.sightings]
    for one in comparisons:
        for difference in one.differences:
            left = [seen for seen in difference.sightings if not any(_covers(each, seen) for each in demand.accepted)]
            # What chance adds to an accepted difference needs no acceptance of its own.
            if strength(left, len(one.compared)) >= 1:
                seen = max(left, key=lambda seen: seen.clarity)
                yield Reason("difference", f"{seen.message} ({seen.kind})", test=seen.test)
            else:
                seen = max((seen for seen in difference.sightings if seen not in left), key=lambda seen: seen.clarity)
                why = next(each.reason for each in demand.accepted if _covers(each, seen))
                yield Reason("accepted difference", f"{seen.message}: {why}", test=seen.test)
    for one in comparisons:
        yield from (Reason("not proven", f"{one.run} beside the last release: {doubt}") for doubt in one.doubts)
    compared = {test for one in comparisons for test in one.compared}
    for test, why in {test: why for one in comparisons for test, why in one.left_out.items()}.items():
        if test not in compared:
            yield Reason("note", f"not compared with the last release: {why}", test=test)
    for acceptance in demand.accepted:
        if not any(_covers(acceptance, seen) for seen in sightings):
            names = ", ".join(acceptance.field or acceptance.topic)
            yield Reason("note", f"no difference needs the acceptance of {names} ({acceptance.reason})")


def draft(comparison: Comparison, baselines: Sequence[Run]) -> str:
    """TOML with one entry for each topic of each group. A policy refuses it until every reason is given."""
    commit = next((identity.git_hash for identity in identities(baselines)), "")
    parts = [f"[last_release]\ncommit = {json.dumps(commit)}"]
    for group in comparison.groups:
        for topic, whole in dict.fromkeys((one.clearest.topic, not one.clearest.field) for one in group):
            members = [one for one in group if (one.clearest.topic, not one.clearest.field) == (topic, whole)]
            keys = {
                "topic": topic,
                "field": [] if whole else [one.clearest.field for one in members],
                "kind": sorted({seen.kind for one in members for seen in one.sightings}),
            }
            said = "".join(letter if letter.isprintable() else " " for letter in members[0].message)
            lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value]
            parts.append("\n".join([f"# {said}", "[[last_release.accepted]]", *lines, 'reason = ""']))
    return "\n\n".join(parts)


def _covers(acceptance: Acceptance, seen: Sighting) -> bool:
    return acceptance.covers(seen.test, seen.topic, seen.field, seen.kind)
