"""How far an estimate can move between two samples without a reset.

It moves because the vehicle does, which the published rates tell up to what can happen unseen between the samples, and
because the estimator corrects it, which its own deviations bound. All methods take the rows of the later samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce, wraps
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from px4hil.contracts.local_position import GROUND_TRUTH
from px4hil.contracts.samples import Mask, Samples
from px4hil.contracts.turning import GYRO_RANGE_RAD_S, most_turn_rad
from px4hil.trace.trace import Column

Rows = NDArray[np.intp]
T = TypeVar("T")

# EKF2 rejects a measurement that is further than this many deviations from its estimate (EKF2_*_GATE).
GATE_DEVIATIONS = 5.0
# It blends a correction into its output with this time constant (EKF2_TAU_POS, EKF2_TAU_VEL).
BLEND_S = 0.25
# A large correction comes as a series of updates and overshoots, so it is felt for longer than that.
CORRECTION_MEMORY_S = 1.0
# Its output runs ahead of its measurements by up to this much (EKF2_DELAY_MAX), which a reset can give back.
HORIZON_S = 0.2
# It publishes every 8 to 10 ms. A log whose usual interval is within this holds every sample.
FULL_RATE_S = 0.0125
# On a busy host or a real link, two consecutive samples can be this much further apart than usual.
JITTER_FACTOR = 2.5
# No estimator steps faster than this, whatever the timestamps say.
SHORTEST_STEP_S = 0.004
# A sample's time can be off by two of the estimator's steps.
TIME_SLACK_S = 0.02
# A hard manoeuvre that begins and ends between two samples.
UNSEEN_ACCELERATION_M_S2 = 20.0
# What takes the acceleration to that 2 g and back within a 10 Hz interval, and further within a longer one.
UNSEEN_JERK_M_S3 = 800.0
# An impact can stop a vehicle at once, but its accelerometer, and so its estimate, clips at 32 g or less.
IMPACT_M_S2 = 320.0
# A tumbling vehicle's heading was seen to leave its unaided heading at 2.6 rad/s, under a deviation of 0.01 rad.
HEADING_DRIFT_RAD_S = 4.0
# The terrain estimate is corrected, unblended, by each range sample; rangefinders commonly give 20 a second.
RANGE_INTERVAL_S = 0.05

# In a block with more slow pairs than this, each one that is tried for blindness stands for its neighbours.
_MOST_TRIED = 2048
# At full rate, three times CORRECTION_MEMORY_S.
_REMEMBERED_ROWS = 375
# In units of CORRECTION_MEMORY_S: an age at which nothing is left.
_FORGOTTEN = 50.0


@dataclass(frozen=True)
class Estimate:
    """A quantity with a reset counter. `name` is the stem of `delta_NAME` and `NAME_reset_counter`."""

    name: str
    fields: tuple[str, ...]
    unit: str
    valid: str | None
    rates: tuple[str, ...]
    deviation: str
    noise: float
    """What is left at rest, from rounding and from corrections too small to show in the deviation."""
    steady_deviation: float
    """The most that a deviation counts for while it does not fall. An estimator that takes in a measurement far more
    exact than its estimate shrinks its deviation; a large one that stays large means that nothing is being fused."""
    fault: float
    """A pair of samples between which a jump of this size would be allowed is no evidence that there was none."""

    @property
    def counter(self) -> str:
        return f"{self.name}_reset_counter"

    @property
    def delta(self) -> str:
        return f"delta_{self.name}"


def _of_trace(work: Callable[["Motion"], T]) -> Callable[["Motion"], T]:
    """Worked out once for all the estimates in a trace."""

    @wraps(work)
    def recalled(motion: "Motion") -> T:
        if work not in motion.trace.shared:
            motion.trace.shared[work] = work(motion)
        return cast(T, motion.trace.shared[work])

    return recalled


class Motion:
    """A position, which moves by its velocity."""

    def __init__(self, trace: Samples, estimate: Estimate) -> None:
        self.trace, self.estimate = trace, estimate
        self.values = [trace[name] for name in estimate.fields]
        counter = trace[estimate.counter].astype(np.uint8, copy=False)
        self.advance: Column = np.zeros_like(counter)
        """How far the counter moved since the sample before, modulo 256."""
        np.subtract(counter[1:], counter[:-1], out=self.advance[1:])

    @property
    @_of_trace
    def time_us(self) -> Column:
        sampled = self.trace.columns.get("timestamp_sample")
        return sampled if sampled is not None and sampled.all() else self.trace.columns["timestamp"]

    @property
    @_of_trace
    def _newest_us(self) -> Column:
        return np.maximum.accumulate(self.time_us).astype(float)

    @property
    @_of_trace
    def _after_a_pause(self) -> Mask:
        return np.append(False, np.diff(self.time_us) > int(FULL_RATE_S * 1e6))

    @property
    @_of_trace
    def _intervals_s(self) -> Column:
        """Since the sample before, for each sample."""
        time_us = self.time_us.astype(np.int64)
        return np.maximum((time_us - np.roll(time_us, 1)) / 1e6, SHORTEST_STEP_S)

    @property
    @_of_trace
    def usual_interval_s(self) -> float:
        rows = np.linspace(1, len(self.trace) - 1, min(len(self.trace) - 1, 501)).astype(np.intp)
        return float(np.sort(self.interval_s(rows))[len(rows) // 2]) if len(rows) else np.inf

    def interval_s(self, rows: Rows) -> Column:
        return self._intervals_s[rows]

    def consecutive(self, rows: Rows) -> Mask:
        """Whether the estimator published nothing between the two samples."""
        usual_s = self.usual_interval_s
        return np.asarray((self.interval_s(rows) <= JITTER_FACTOR * usual_s) & (usual_s <= FULL_RATE_S))

    def aid(self, names: tuple[str, ...], rows: Rows) -> Column:
        """Fields that only help to judge, side by side. What is absent or not finite counts as 0."""
        columns = self.trace.columns
        values = [columns[name][rows] if name in columns else np.zeros(len(rows)) for name in names]
        table: Column = np.array(values, float).T
        table[~np.isfinite(table)] = 0
        return table

    def wrap(self, difference: Column) -> Column:
        return difference

    def step(self, rows: Rows) -> Column:
        return self.wrap(np.array([value[rows].astype(float) - value[rows - 1] for value in self.values]).T)

    def travel(self, rows: Rows) -> Column:
        """The step that the published rates account for."""
        mean_rate = (self.aid(self.estimate.rates, rows) + self.aid(self.estimate.rates, rows - 1)) / 2
        travelled: Column = mean_rate * self.interval_s(rows)[:, None]
        return travelled

    def unexplained(self, rows: Rows) -> Column:
        return self.wrap(self.step(rows) - self.travel(rows))

    def top_rate(self, rows: Rows) -> Column:
        return np.asarray(np.maximum(*(size(self.aid(self.estimate.rates, ends)) for ends in (rows - 1, rows))))

    def unseen(self, rows: Rows) -> Column:
        """How far true motion can differ from `travel`."""
        interval_s = self.interval_s(rows)
        change = size(self.aid(self.estimate.rates, rows) - self.aid(self.estimate.rates, rows - 1))
        unseen: Column = change * interval_s / 2 + UNSEEN_ACCELERATION_M_S2 * interval_s**2 / 4
        return unseen + self.top_rate(rows) * TIME_SLACK_S

    def blended(self, rows: Rows) -> Column:
        """The share of a correction that reaches the output in this interval."""
        # The estimator blends by its mean step, however short the last one was.
        return -np.expm1(-np.maximum(self.interval_s(rows), FULL_RATE_S) / BLEND_S)

    def deviation(self, rows: Rows) -> Column:
        name = self.estimate.deviation
        given = np.abs(self.aid((name,), rows)[:, 0])
        known: Column = np.sqrt(given) if name.endswith("_var") else given
        # Old layouts and simulators give none.
        return np.where(known > 0, known, self.estimate.steady_deviation / 2)

    def correction(self, rows: Rows) -> Column:
        """How far the estimator's corrections can move the output in this interval."""
        before, after = self.deviation(rows - 1), self.deviation(rows)
        # A reset raises the deviation, and nothing is fused on that until the next sample.
        deviation = np.where(self.consecutive(rows), before, np.maximum(before, after))
        steady = np.minimum(deviation, self.estimate.steady_deviation)
        fall = np.maximum(self._recent_fall(rows - 1), self._recent_fall(rows))
        return np.asarray(GATE_DEVIATIONS * np.maximum(steady, fall) * self.blended(rows))

    def _falls(self) -> tuple[Rows, Rows, Column]:
        """The resets, the samples at which the variance fell, and what is remembered from each of those on."""
        name = self.estimate.deviation
        given = self.trace.columns[name] if name in self.trace.columns else np.zeros(len(self.trace))
        variance = given if name.endswith("_var") else given * given
        removed = np.zeros_like(variance)
        removed[1:] = variance[:-1] - variance[1:]
        was_reset = self.advance != 0
        updates = np.flatnonzero((removed > 0) & (removed < np.inf) & ~was_reset)
        # A running maximum that fades, taken on logarithms so that it needs no loop.
        resets = np.flatnonzero(was_reset)
        resets_so_far = np.arange(len(resets) + 1).repeat(np.diff([0, *updates.searchsorted(resets), len(updates)]))
        peaks = np.maximum.accumulate(np.log(removed.take(updates)) / 2 + self._age(updates, resets_so_far))
        return resets, updates, np.append(-np.inf, peaks)

    def _age(self, rows: Rows, resets_so_far: Rows) -> Column:
        age = self._newest_us.take(rows) / (CORRECTION_MEMORY_S * 1e6)
        # A reset replaces the estimate, so what was being corrected before it is forgotten.
        return np.asarray(age + resets_so_far * _FORGOTTEN)

    def _recent_fall(self, rows: Rows) -> Column:
        """A Kalman update moves the estimate by at most the gate times the root of the variance that it removes."""
        if (key := (Motion._falls, self.estimate.name)) not in self.trace.shared:
            self.trace.shared[key] = self._falls()
        resets, updates, peaks = self.trace.shared[key]
        age = self._age(rows, resets.searchsorted(rows, "right"))
        return np.asarray(np.exp(peaks[updates.searchsorted(rows, "right")] - age))

    def rounding(self, rows: Rows) -> Column:
        """Of the two values and a delta. It counts only far from the origin: at 5,000 km a float32 steps by 0.5 m."""
        ends = (size(self.aid(self.estimate.fields, each)) for each in (rows - 1, rows))
        return np.asarray(2 * np.finfo(np.float32).eps * np.maximum(*ends))

    def allowance(self, rows: Rows) -> Column:
        return self.estimate.noise + self.rounding(rows) + self.unseen(rows) + self.correction(rows)

    def blind(self) -> Mask:
        """For each sample, whether a fault could hide between it and the one before."""
        doubtful = self._after_a_pause.copy()
        # At full rate only a deviation that has lately been large can make room for one.
        name, large = self.estimate.deviation, self.estimate.fault / GATE_DEVIATIONS / 2
        if name in self.trace.columns:
            is_large = self.trace.columns[name] > large ** (1 + name.endswith("_var"))
            doubtful |= is_large
            for last in (is_large[:-1] > is_large[1:]).nonzero()[0].tolist():
                doubtful[last : last + _REMEMBERED_ROWS] = True
        doubtful[:1] = False
        if len(rows := np.flatnonzero(doubtful)):
            every = len(rows) // _MOST_TRIED + 1
            doubtful[rows] = ~(self.room(rows[::every]) < self.estimate.fault).repeat(every)[: len(rows)]
        return doubtful

    def room(self, rows: Rows) -> Column:
        """The part of the allowance that a jump in any direction has."""
        return self.allowance(rows)

    def reset_allowance(self, rows: Rows) -> Column:
        """A reset also completes, at a stroke, the correction that was being blended in just before it."""
        earlier = np.maximum(rows - 1, 1)
        under_way = np.minimum(np.nan_to_num(size(self.unexplained(earlier))), self.correction(earlier))
        pending = np.where((rows > 1) & (self.advance[earlier] == 0), under_way / self.blended(earlier), 0)
        return np.asarray(self.allowance(rows) + pending + self.top_rate(rows) * HORIZON_S)


class Velocity(Motion):
    def unseen(self, rows: Rows) -> Column:
        interval_s = self.interval_s(rows)
        before, after = (size(self.aid(self.estimate.fields, ends)) for ends in (rows - 1, rows))
        # A simulator stops its vehicle on the ground within one step.
        sharpest = np.inf if self.trace.topic == GROUND_TRUTH else IMPACT_M_S2
        # Consecutive samples show an impact in their acceleration, all but its first moment.
        sharpest_m_s = sharpest * np.where(self.consecutive(rows), SHORTEST_STEP_S, interval_s)
        impact = np.where(after < before, np.minimum(before + after, sharpest_m_s), 0)
        return np.asarray(self._manoeuvre(rows) + impact)

    def _manoeuvre(self, rows: Rows) -> Column:
        interval_s = self.interval_s(rows)
        # Vibration makes the published acceleration a poor guide, so all of it is in doubt.
        return np.asarray(self.top_rate(rows) * (interval_s + TIME_SLACK_S) + UNSEEN_JERK_M_S3 * interval_s**2 / 4)

    def room(self, rows: Rows) -> Column:
        return self.estimate.noise + self._manoeuvre(rows) + self.correction(rows)


class Heading(Motion):
    def wrap(self, difference: Column) -> Column:
        return (difference + np.pi) % (2 * np.pi) - np.pi

    def travel(self, rows: Rows) -> Column:
        return self.wrap(self.aid(self.estimate.rates, rows) - self.aid(self.estimate.rates, rows - 1))

    def top_rate(self, rows: Rows) -> Column:
        # A heading reset turns the output by its delta exactly, whatever the rate of turn.
        return np.zeros(len(rows))

    def unseen(self, rows: Rows) -> Column:
        told = (self.aid(self.estimate.rates, rows) * self.aid(self.estimate.rates, rows - 1))[:, 0] != 0
        # Where no unaided heading tells the turn, it can be anything up to a gyro's range.
        turn = np.where(told, HEADING_DRIFT_RAD_S, GYRO_RANGE_RAD_S) * self.interval_s(rows)
        untold = ~told & ~self.consecutive(rows) & (self.trace.topic == "vehicle_local_position")
        # Old estimators publish a heading of 0 until they start, and do not count the step from there.
        untold &= (self.values[0][rows - 1] != 0) | (self.aid(("xy_valid",), rows - 1)[:, 0] != 0)
        if untold.any():
            published_us, slack_us = self.trace.columns["timestamp"], TIME_SLACK_S * 1e6
            start_us, end_us = published_us[rows[untold] - 1].astype(float), published_us[rows[untold]].astype(float)
            seen = most_turn_rad(self.trace.log, start_us, np.maximum(end_us, start_us + slack_us), HEADING_DRIFT_RAD_S)
            turn[untold] = np.fmin(turn[untold], seen)
        # With the nose near the vertical both headings swing wildly, and not quite together.
        return np.asarray(turn + size(self.travel(rows)))


class Clearance(Motion):
    """The distance to the ground, which shrinks as the vehicle sinks and changes with the ground that it flies over."""

    def travel(self, rows: Rows) -> Column:
        return -super().travel(rows)

    def unseen(self, rows: Rows) -> Column:
        # Ground as steep as 45°; a sharper edge fails the gate, and so takes a reset.
        return np.asarray(super().unseen(rows) + size(self.aid(("vx", "vy"), rows)) * self.interval_s(rows))

    def blended(self, rows: Rows) -> Column:
        return np.sqrt(np.maximum(self.interval_s(rows) / RANGE_INTERVAL_S, 1))


def size(vectors: Column) -> Column:
    # Axis by axis, since numpy is slow to sum many short rows.
    length: Column = np.sqrt(reduce(np.add, (vectors * vectors).T))
    return length
