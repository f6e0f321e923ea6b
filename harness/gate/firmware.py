"""Whether the runs are of one firmware: one commit everywhere, and one binary for each board that vouches for it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from px4hil.gate.reasons import Reason
from px4hil.gate.record import Identity

# Git's own shortest abbreviation, up to a whole SHA-256.
_GIT_HASH = re.compile(r"[0-9a-f]{7,64}")
_TRAITS = {
    "variant": "variant",
    "version": "version",
    "layout": "layout",
    "built": "built",
    "digest": "image",
    "scripts": "start-up scripts",
}


def is_git_hash(text: str) -> bool:
    """Zeros are what a controller reports when its build did not know its commit."""
    return bool(_GIT_HASH.fullmatch(text.lower()) and text.strip("0"))


def same_commit(one: str, other: str) -> bool:
    """Controllers and people abbreviate a hash to different lengths."""
    short, long = sorted((one.lower(), other.lower()), key=len)
    return is_git_hash(short) and long.startswith(short)


def commit_in_doubt(hashes: Sequence[str], pinned: str | None) -> Iterator[Reason]:
    known = [one for one in hashes if is_git_hash(one)]
    for one in hashes:
        if one not in known:
            yield Reason("firmware unknown", f"a controller gave no usable git hash ({one!r})")
        elif pinned and not same_commit(one, pinned):
            yield Reason("firmware unknown", f"the firmware is pinned to {pinned}, but tests ran on {one}")
    if not all(same_commit(known[0], one) for one in known):
        yield Reason("firmware unknown", f"the runs are of different firmware: {', '.join(known)}")


def builds_in_doubt(place: str, identities: Iterable[Identity]) -> Iterator[Reason]:
    for board, traits in _traits(identities).items():
        if differing := {name: values for name, values in traits.items() if len(values) > 1}:
            yield Reason(
                "firmware unknown",
                f"tests on {place} ran different builds for {board}, which do not add up ({_listed(differing)})",
            )


def builds(identities: Iterable[Identity]) -> Iterator[str]:
    """What a release is of, in a line for each board."""
    return (f"{board} ({_listed(traits)})" for board, traits in _traits(identities).items())


def _traits(identities: Iterable[Identity]) -> dict[str, dict[str, set[str]]]:
    """What one bench could not tell, such as the digest of an image that it did not flash, contradicts nothing."""
    found: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for identity in identities:
        for key, name in _TRAITS.items():
            if value := getattr(identity, key):
                found[identity.board][name].add(value)
    return found


def _listed(traits: Mapping[str, set[str]]) -> str:
    shown = {name: [re.sub(r"^([0-9a-f]{12})[0-9a-f]{52}$", r"\1", one) for one in traits[name]] for name in traits}
    return ", ".join(f"{name} {' and '.join(sorted(values))}" for name, values in shown.items())
