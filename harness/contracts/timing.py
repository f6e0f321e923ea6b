"""What the messages promise alike about their timestamps."""

import numpy as np
from numpy.typing import ArrayLike

from px4hil.contracts.samples import Check, Samples, at


def in_order(trace: Samples, name: str = "timestamp", precondition: ArrayLike = True) -> Check:
    """Equal times are in order: a simulated clock stands still while several samples are published."""
    times, before = trace[name], trace.before(name)
    # Nothing is earlier than 0, which stands for a time that is not set.
    return trace.pairs((before > 0) & np.asarray(precondition, bool)).expect(
        times >= before, name, lambda row: f" went back by {int(before[row]) - int(times[row])} us {at(trace, row)}"
    )


def not_from_the_future(trace: Samples, name: str, precondition: ArrayLike = True) -> Check:
    times, published = trace[name], trace.columns["timestamp"]
    return trace.where(precondition).expect(
        times <= published,
        name,
        lambda row: f" is {int(times[row]) - int(published[row])} us later than its publication {at(trace, row)}",
    )
