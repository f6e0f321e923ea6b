"""How much of a plan a bench and its build can run, from what the tests declare."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from px4hil.bench.core.abilities import build_lacks, is_of_the_build
from px4hil.bench.core.naming import NamedParameters
from px4hil.bench.doctor.notes import Note, fault, ok, warning
from px4hil.link.logstream import LogStream
from px4hil.releases.names import topic_names

_NAMED = 6


class Demand(NamedTuple):
    """What one test declares."""

    requirement: str
    needs: Sequence[str]
    """Its mode, its equipment and the rest."""
    parameters: Sequence[str]
    topics: Sequence[str]


class Outlook(NamedTuple):
    plan: str
    demands: Sequence[Demand]


def forecast(
    outlook: Outlook, bench_lacks: Callable[[str], str], params: NamedParameters, stream: LogStream
) -> Iterator[Note]:
    @cache
    def lacks(need: str) -> str:
        return bench_lacks(need) or (build_lacks(need, params, stream) if is_of_the_build(need) else "")

    @cache
    def has_topic(topic: str) -> bool:
        return any(stream.fields(name) is not None for name in topic_names(topic))

    def obstacles(demand: Demand) -> Iterator[str]:
        yield from filter(None, map(lacks, demand.needs))
        yield from (f"this build has no parameter {name}" for name in demand.parameters if not params.has(name))
        yield from (f"this build has no topic {topic}" for topic in demand.topics if not has_topic(topic))

    held_back = defaultdict(list)
    for demand in outlook.demands:
        if reason := next(obstacles(demand), ""):
            held_back[reason].append(demand.requirement)
    total = len(outlook.demands)
    runs = total - sum(map(len, held_back.values()))
    found = f"{runs} of the {total} tests of {outlook.plan} have all that they declare"
    yield ok("plan", found) if runs else fault("plan", found, "mend what follows, or name another plan with --plan")
    for reason, requirements in sorted(held_back.items(), key=lambda item: -len(item[1])):
        cause, _, cure = reason.partition("; ")
        names = list(dict.fromkeys(requirements))
        listed = ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        found = f"{len(requirements)} will not run, since {cause}: {listed}"
        yield warning("plan", found, cure or "use another build or bench, or a plan that excludes them")
