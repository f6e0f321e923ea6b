"""Crossing configurations and stimuli by pairs."""

import itertools


def crossed(factors):
    """Rows, each with one value of every factor, in which any two values of two factors meet at least once.

    Gives the first few, which between them have every value, and the others.
    """
    rows = [dict(zip(factors, values, strict=True)) for values in itertools.product(*factors.values())]
    values, pairs = ({group for row in rows for group in _groups(row, size)} for size in (1, 2))
    first, others = [], []
    while pairs:
        best = max(rows, key=lambda row: (len(_groups(row, 1) & values), len(_groups(row, 2) & pairs)))
        (first if values else others).append(best)
        values -= _groups(best, 1)
        pairs -= _groups(best, 2)
    return first, others


def name(row):
    return "-".join(row.values())


def _groups(row, size):
    return set(itertools.combinations(row.items(), size))
