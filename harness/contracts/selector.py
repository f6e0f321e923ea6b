"""What the selector promises: the local position is that of the estimator which it names as primary."""

import numpy as np

from px4hil.contracts.local_position import lpos_rule
from px4hil.contracts.resets import COUNTERS
from px4hil.contracts.samples import Check, Mask, Samples, at, text
from px4hil.contracts.status import INSTANCE, SELECTED, SELECTOR, Status
from px4hil.trace.trace import Trace


@lpos_rule(
    "LPOS-PRIMARY",
    "Apart from its timestamp, reset counters and deltas, the selected estimate is the primary instance's",
    uses=(INSTANCE, SELECTOR),
)
def copy_of_primary(trace: Samples) -> Check:
    if trace.topic != SELECTED:
        return Check()
    selector, checks = Status(trace, SELECTOR, 0), []
    for own in trace.log.instances(INSTANCE):
        primary = selector.spread(selector["primary_instance"] == own.instance)
        if primary.any() and "timestamp_sample" in own:
            checks.append(_expect_copy(trace, own, primary))
    # Each instance has samples of its own.
    return Check(sum(check.checked for check in checks), offences=Check.all(checks).offences)


def _expect_copy(trace: Samples, own: Trace, primary: Mask) -> Check:
    """In the steps of which the log has both."""
    times_us, own_us = trace["timestamp_sample"], own["timestamp_sample"]
    rows = np.minimum(times_us.searchsorted(own_us), len(trace) - 1)
    own_rows = np.flatnonzero((times_us[rows] == own_us) & primary[rows])
    rows, chosen = rows[own_rows], np.zeros(len(trace), bool)
    chosen[rows] = True
    both = trace.where(chosen)

    def expect(name: str) -> Check:
        ours, theirs, same = trace[name][rows], own[name][own_rows], np.ones(len(trace), bool)
        same[rows] = (ours == theirs) | ((ours != ours) & (theirs != theirs))

        def problem(row: int) -> str:
            return f" is {text(trace[name][row])} {at(trace, row)}, but {text(theirs[rows == row][0])} in {own.name}"

        return both.expect(same, name, problem)

    copied = (name for name in trace.columns if name not in COUNTERS and not name.startswith(("delta_", "timestamp")))
    return Check.all(expect(name) for name in copied if name in own and own[name].ndim == 1 and len(rows))
