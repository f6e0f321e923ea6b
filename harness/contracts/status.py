"""What a status topic says of the moment of another topic's sample.

The estimator and its selector publish their status at each change, and otherwise once a second. Each counts its
changes, so two samples with one count vouch for all the time between them, however many the logger skipped.
"""

import numpy as np

from px4hil.contracts.motion import Rows
from px4hil.contracts.samples import Mask, MissingFieldError, Samples
from px4hil.trace.trace import Column, Log, Trace

FLAGS, SELECTOR = "estimator_status_flags", "estimator_selector_status"
SELECTED, INSTANCE = "vehicle_local_position", "estimator_local_position"
TOPICS = (FLAGS, SELECTOR, INSTANCE)

# A new estimator counts from 0 again, and across a longer silence it could have reached the old one's count.
LONGEST_SPAN_S = 1.25

_CHANGES = {FLAGS: "control_status_changes", SELECTOR: "instance_changed_count"}


def has_selector(log: Log) -> bool:
    return log.parameters.get("SENS_IMU_MODE") == 0 or bool(log.instances(INSTANCE) or log.instances(SELECTOR))


def is_from_ekf2(trace: Trace, log: Log) -> bool:
    """From v1.14 on. Other estimators and drivers fill the same topics in ways of their own, but have no such flags."""
    flags = log.traces.get((FLAGS, trace.instance))
    is_ours = trace.topic.startswith(("vehicle_", "estimator_")) and not trace.topic.endswith("_groundtruth")
    return is_ours and flags is not None and "cs_inertial_dead_reckoning" in flags


def is_direct(trace: Trace, log: Log) -> bool:
    """Whether it is one EKF2's own word. The selector changes between several, and counts their resets anew."""
    return is_from_ekf2(trace, log) and (trace.topic.startswith("estimator_") or not has_selector(log))


class Status:
    """One instance of a status topic, beside each sample of a trace."""

    def __init__(self, trace: Samples, topic: str, instance: int) -> None:
        status = trace.log.traces.get((topic, instance))
        if status is None or _CHANGES[topic] not in status:
            raise MissingFieldError(topic)
        self._status = status
        if (Status, topic) not in trace.shared:
            trace.shared[Status, topic] = _spans(trace, status, _CHANGES[topic])
        self._lengths, self._known = trace.shared[Status, topic]

    def __contains__(self, name: str) -> bool:
        return name in self._status

    def __getitem__(self, name: str) -> Column:
        """A row for each sample of the status. Work on these few, and `spread` the result."""
        if name not in self:
            raise MissingFieldError(name)
        return self._status[name]

    def any_of(self, *names: str) -> Mask:
        """Of those flags that this layout has."""
        flags = (self[name] != 0 for name in names if name in self)
        return np.asarray(np.logical_or.reduce([np.zeros(len(self._status), bool), *flags]))

    def spread(self, said: Mask) -> Mask:
        """For each sample of the trace: whether the status vouches for its time, and says this at both ends."""
        spans = np.zeros(len(self._lengths), bool)
        spans[1::2] = self._known & said[:-1] & said[1:]
        return spans.repeat(self._lengths)


def _spans(trace: Samples, status: Trace, counter: str) -> tuple[Rows, Mask]:
    """The lengths of the trace's runs, by turns outside and inside a span, and which of the spans had no change."""
    status_us = status["timestamp"]
    known = (np.diff(status[counter]) == 0) & (np.diff(status_us) <= LONGEST_SPAN_S * 1e6)
    begun_us, ended_us = trace["timestamp_sample"], trace["timestamp"]
    if any((times_us[1:] < times_us[:-1]).any() for times_us in (status_us, begun_us, ended_us)):
        return np.append(len(trace), np.zeros(2 * len(known), np.intp)), known
    # Inside is a step of the estimator that began after one status, and ended before the next.
    starts, stops = begun_us.searchsorted(status_us[:-1], "right"), ended_us.searchsorted(status_us[1:])
    edges = np.maximum.accumulate(np.array([starts, stops]).T.ravel())
    return np.diff(edges, prepend=0, append=len(trace)), known
