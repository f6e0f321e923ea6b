"""Holding a topic against the local position of the same estimator, which it has to tell in other words.

The logger takes each topic at its own pace, so a sample is compared with the local position on either side of it.
"""

import functools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from px4hil.contracts import status
from px4hil.contracts.motion import TIME_SLACK_S, UNSEEN_ACCELERATION_M_S2, Rows, size
from px4hil.contracts.registry import RuleFunction, rule
from px4hil.contracts.resets import COUNTERS, ESTIMATES, MOST_ADVANCE
from px4hil.contracts.samples import Check, Mask, MissingFieldError, Samples, Selection, at, text
from px4hil.trace.trace import Column, Trace

# Both come from one step of the estimator, so only rounding can part them: a float32 is 6 cm off at 1000 km.
ROUNDING_M = 0.1
ROUNDING_PART = 1e-6
# A deviation is the root of a sum of variances, all in float32. This is a thousand times what that loses.
ROUNDING_SHARE = 1e-4
# The default profile has the local position every 0.1 s.
LONGEST_BRACKET_S = 0.25
# A restart of the estimator, or more resets than a counter holds, could hide in a longer silence.
LONGEST_SILENCE_S = 1.25

_ORIGIN = ("ref_timestamp", "ref_lat", "ref_lon", "ref_alt")


def estimator_rule(message: str, local_of: dict[str, str | None]) -> Callable[..., Callable[..., RuleFunction]]:
    """Like `rule`, for these topics only. Others that carry the message come from outside, and may hold anything."""
    uses = (*filter(None, local_of.values()), *status.TOPICS)

    def declare(rule_id: str, statement: str) -> Callable[[Callable[["Beside"], Check]], RuleFunction]:
        def register(function: Callable[[Beside], Check]) -> RuleFunction:
            @functools.wraps(function)
            def on_trace(trace: Samples) -> Check:
                return function(Beside(trace, local_of[trace.topic])) if trace.topic in local_of else Check()

            return rule(rule_id, statement, on=message, uses=uses)(on_trace)

        return register

    return declare


class Beside:
    """A trace, and its local position if the log has that. Without it, a rule that needs it is not exercised."""

    def __init__(self, trace: Samples, local_topic: str | None) -> None:
        self.trace = trace
        self.local = trace.log.traces.get((local_topic or "", trace.instance))

    def column(self, name: str) -> Column:
        if self.local is None or name not in self.local:
            raise MissingFieldError(name)
        return self.local[name]

    @cached_property
    def _times_us(self) -> tuple[Column, Column]:
        """Of the trace and of the local position. Layouts without timestamp_sample cannot be matched."""
        if Beside not in self.trace.shared:
            own, local = self.trace["timestamp_sample"], self.column("timestamp_sample")
            self.trace.shared[Beside] = own.astype(np.int64), local.astype(np.int64)
        own, local = self.trace.shared[Beside]
        return own, local

    def _around(self, time_us: Column, among_us: Column) -> tuple[Rows, Rows, Mask]:
        """The last row that is not later, the first that is not earlier, and whether there are both."""
        after = np.minimum(among_us.searchsorted(time_us), len(among_us) - 1)
        before = np.maximum(after - (among_us[after] != time_us), 0)
        return before, after, (among_us[before] <= time_us) & (time_us <= among_us[after]) & (time_us > 0)

    @cached_property
    def bracket(self) -> tuple[Rows, Rows, Mask]:
        """For each sample, the rows of local position around it, and whether they are near and no reset is."""
        if "bracket" not in self.trace.shared:
            own_us, local_us = self._times_us
            before, after, found = self._around(own_us, local_us)
            # At a switch of estimator the topics change over one after the other, hence one more row on each side.
            first, last = np.maximum(before - 1, 0), np.minimum(after + 1, len(local_us) - 1)
            found &= (local_us[after] - local_us[before] <= LONGEST_BRACKET_S * 1e6) & (first < before) & (after < last)
            self.trace.shared["bracket"] = before, after, found & self._same((*COUNTERS, *_ORIGIN), first, last)
        before, after, steady = self.trace.shared["bracket"]
        return before, after, steady

    def _same(self, names: tuple[str, ...], rows: Rows, others: Rows) -> Mask:
        assert self.local is not None
        same = np.ones(len(rows), bool)
        for name in filter(self.local.__contains__, names):
            one, other = self.local[name][rows], self.local[name][others]
            same &= (one == other) | ((one != one) & (other != other))
        return same

    def flagged(self, *flags: str) -> Mask:
        """Where the local position is steady around the sample, and has these flags set."""
        before, after, steady = self.bracket
        set_ = (self.column(flag)[rows] != 0 for flag in flags for rows in (before, after))
        return np.asarray(np.logical_and.reduce([steady, *set_]))

    def at_once(self, *flags: str) -> Mask:
        """The same, where the log has both from one step of the estimator."""
        return np.asarray(self.flagged(*flags) & (self.bracket[0] == self.bracket[1]))

    def value(self, name: str) -> Column:
        return self.column(name)[self.bracket[0]]

    @property
    def is_from_ekf2(self) -> bool:
        return status.is_from_ekf2(self.trace, self.trace.log)

    @property
    def is_direct(self) -> bool:
        return status.is_direct(self.trace, self.trace.log)

    def expect_told(self, chosen: Mask, ok: Mask, name: str, words: str, local: Column) -> Check:
        """`local` is what the local position has for this field, and `words` name that."""
        trace = self.trace

        def problem(row: int) -> str:
            return f" is {text(trace[name][row])} {at(trace, row)}, but the local {words} is {text(local[row])}"

        return trace.where(chosen).expect(ok, name, problem)

    def expect_position(self, chosen: Mask, name: str, position_m: Column, axis: str) -> Check:
        """`position_m` has a column for each of the axis's fields of local position."""
        estimate, (before, after, _), (own_us, local_us) = ESTIMATES[axis][1], self.bracket, self._times_us
        start, end = (np.array([self.column(f)[rows] for f in estimate.fields], float).T for rows in (before, after))
        interval_s = (local_us[after] - local_us[before]) / 1e6
        progress = (own_us - local_us[before]) / 1e6 / np.maximum(interval_s, 1e-6)
        off_m = size(position_m - start - (end - start) * progress[:, None])
        # Between two samples the estimate can stray from the straight line, by a manoeuvre or by a correction.
        doubt_m = np.fmin(self.value(estimate.deviation), estimate.steady_deviation)
        stray_m = size(end - start) + UNSEEN_ACCELERATION_M_S2 * interval_s**2 / 4 + doubt_m
        allowed_m = ROUNDING_M + ROUNDING_PART * size(start) + np.where(before == after, 0, stray_m)
        judged = self.trace.where(chosen & np.isfinite(off_m)).chosen

        def problem(row: int) -> str:
            return f" is {off_m[row]:.2f} m from the local {' and '.join(estimate.fields)} {at(self.trace, row)}"

        selection = Selection(self.trace, judged, blind=allowed_m >= estimate.fault)
        return selection.expect(~(off_m > allowed_m), name, problem, off_by=off_m.__getitem__)

    def pairs_of_one_estimator(self) -> Mask:
        """For each sample, whether the estimator ran on since the one before, without a restart or a new origin."""
        trace = self.trace
        interval_s: Column = np.diff(trace.columns["timestamp"].astype(np.int64), prepend=0) / 1e6
        if self.local is None or "timestamp_sample" not in trace or "timestamp_sample" not in self.local:
            return np.asarray(interval_s <= LONGEST_BRACKET_S)
        before, after, found = self._around(*self._times_us)
        first = np.roll(before, 1)
        return np.asarray(found & np.roll(found, 1) & (interval_s <= LONGEST_SILENCE_S) & self._ran_on(first, after))

    def _ran_on(self, first: Rows, last: Rows) -> Mask:
        assert self.local is not None
        onwards = [_advance(self.local, name, first, last) <= MOST_ADVANCE for name in COUNTERS if name in self.local]
        return np.asarray(np.logical_and.reduce([self._same(_ORIGIN[:1], first, last), *onwards]))

    def expect_onwards(self, name: str, among: Mask | bool = True) -> Check:
        trace = self.trace
        counter, before = trace[name].astype(np.uint8), trace.before(name).astype(np.uint8)
        return trace.pairs(self.pairs_of_one_estimator() & among).expect(
            counter - before <= MOST_ADVANCE,
            name,
            lambda row: f" went back from {before[row]} to {counter[row]} {at(trace, row)}",
        )

    def resets(self, local_counter: str) -> tuple[Rows, Rows, Rows]:
        """For each lone reset of local position: the trace's rows before and after it, and the local row after it."""
        (own_us, local_us), counter, slack_us = self._times_us, self.column(local_counter), int(TIME_SLACK_S * 1e6)
        assert self.local is not None
        rows = np.flatnonzero(counter[1:] != counter[:-1]) + 1
        earlier, _, has_earlier = self._around(local_us[rows - 1] - slack_us, own_us)
        _, later, has_later = self._around(local_us[rows] + slack_us, own_us)
        (first, _, has_first), (_, last, has_last) = (self._around(own_us[ends], local_us) for ends in (earlier, later))
        lone = has_earlier & has_later & has_first & has_last & self._ran_on(first, last)
        lone &= (_advance(self.local, local_counter, first, last) == 1) & (earlier < later)
        lone &= own_us[later] - own_us[earlier] <= 2 * LONGEST_SILENCE_S * 1e6
        return earlier[lone], later[lone], rows[lone]

    def expect_counted(self, name: str, local_counter: str) -> Check:
        """Each reset that the local position counts, the trace counts too."""
        trace, (earlier, later, _) = self.trace, self.resets(local_counter)
        chosen, stayed = np.zeros((2, len(trace)), bool)
        chosen[later] = True
        stayed[later[trace[name][earlier] == trace[name][later]]] = True

        def problem(row: int) -> str:
            return f" stayed at {trace[name][row]} {at(trace, row)}, but the local {local_counter} advanced"

        return trace.where(chosen).expect(~stayed, name, problem)


def _advance(trace: Trace, counter: str, first: Rows, last: Rows) -> Column:
    return np.asarray(trace[counter][last].astype(np.uint8) - trace[counter][first].astype(np.uint8))
