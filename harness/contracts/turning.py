"""How far the heading can have turned between two slow samples, from the faster topics that a log has beside them."""

import numpy as np

from px4hil.trace.trace import Column, Log, Trace

ATTITUDE, RATES = "vehicle_attitude", "vehicle_angular_velocity"
TOPICS = (ATTITUDE, RATES)

# The range of a gyro, 2000°/s.
GYRO_RANGE_RAD_S = 35.0
# The logger's default profile has the attitude every 50 ms. Across twice that, a flip could hide between two samples.
LONGEST_INTERVAL_S = 0.11


def most_turn_rad(log: Log, start_us: Column, end_us: Column, drift_rad_s: float) -> Column:
    """For each span of time; infinite where the log cannot tell. `drift_rad_s` is what may come on top."""
    attitude, rates = (log.traces.get((topic, 0)) for topic in TOPICS)
    if attitude is None or "q" not in attitude or attitude["q"].shape[1:] != (4,) or len(attitude) < 2:
        return np.full(len(start_us), np.inf)
    drift_rad = drift_rad_s * (end_us - start_us) / 1e6
    times_us = _times_us(attitude)
    row = np.maximum(times_us.searchsorted(start_us, "right") - 1, 0)
    start_us = np.minimum(times_us[row], start_us)
    # The gyro is the better witness, since a silent reset turns the attitude too.
    if rates is not None and "xyz" in rates and rates["xyz"].ndim == 2 and len(rates) > 1:
        times_us = _times_us(rates)
        speed_rad_s = np.sqrt(sum(axis * axis for axis in rates["xyz"].T))
        witness, steps_rad = rates, np.maximum(speed_rad_s[1:], speed_rad_s[:-1]) * np.diff(times_us) / 1e6
    else:
        witness, steps_rad = attitude, _attitude_steps_rad(attitude)
    path_rad = _path_rad(witness, times_us, steps_rad, start_us, end_us)
    # The steeper the nose, the further a small rotation swings the heading.
    w, x, y, z = attitude["q"][row].T
    pitch_rad = np.abs(np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))) + path_rad
    return np.where(pitch_rad < np.pi / 2, (path_rad + drift_rad) / np.cos(pitch_rad), np.inf)


def _times_us(trace: Trace) -> Column:
    return np.maximum.accumulate(trace["timestamp"]).astype(float)


def _attitude_steps_rad(attitude: Trace) -> Column:
    q = attitude["q"].astype(float)
    steps_rad: Column = 2 * np.arccos(np.minimum(np.abs((q[1:] * q[:-1]).sum(axis=1)), 1))
    if "quat_reset_counter" in attitude:
        # At a reset the vehicle is taken to turn as it did just before.
        resets = np.flatnonzero(np.diff(attitude["quat_reset_counter"]))
        steps_rad[resets] = steps_rad[np.maximum(resets - 1, 0)]
    return steps_rad


def _path_rad(witness: Trace, times_us: Column, steps_rad: Column, start_us: Column, end_us: Column) -> Column:
    intervals_s = np.diff(times_us) / 1e6
    unseen = (intervals_s > LONGEST_INTERVAL_S) | ~(steps_rad <= GYRO_RANGE_RAD_S * LONGEST_INTERVAL_S)
    unseen[witness.holes[(witness.holes > 0) & (witness.holes < len(witness))] - 1] = True
    so_far_rad = np.append(0, np.cumsum(np.where(unseen, GYRO_RANGE_RAD_S * intervals_s, steps_rad)))
    begun, ended = (np.interp(at_us, times_us, so_far_rad, -np.inf, np.inf) for at_us in (start_us, end_us))
    return np.asarray(np.abs(ended - begun))
