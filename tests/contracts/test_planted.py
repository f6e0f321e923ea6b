"""Held means that the rule could have failed: wherever one holds in a real log, its fault, planted there, is caught."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from px4hil.contracts.jobs import run_jobs
from px4hil.contracts.judge import _jobs, judge, judged_topics
from px4hil.contracts.registry import all_rules
from px4hil.contracts.resets import ESTIMATES
from px4hil.trace.reader import read_log
from support import SHARED, needs_shared
from support.clean_logs import result_of

LOGS = [
    *sorted(SHARED.glob("logs/*.ulg")),
    *sorted(SHARED.glob("cases/*.ulg")),
    SHARED / "recordings/flight-v1/stream.ulg",
]
PLACES = ("", "previous.", "current.", "next.")


def wrong(**values):
    """In every sample, and wherever the message is nested."""
    return lambda trace: {
        place + name: np.full_like(trace[place + name], value)
        for name, value in values.items()
        for place in PLACES
        if place + name in trace
    }


def added(name, amount):
    return lambda trace: {name: trace[name] + np.asarray(amount, trace[name].dtype)}


def once(name, amount, flag=None):
    """From one sample on: a little past the middle of those that are valid."""

    def plant(trace):
        rows = np.flatnonzero(trace[flag]) if flag else np.arange(len(trace))
        column = trace[name].copy()
        column[rows[len(rows) * 3 // 5] :] += np.asarray(amount).astype(column.dtype)
        return {name: column}

    return plant


def flipped(*names):
    return lambda trace: {name: ~trace[name] for name in names}


def backwards(trace):
    return {"timestamp": trace["timestamp"][::-1]}


def later(name):
    return lambda trace: {place + name: trace["timestamp"] + 1 for place in PLACES if place + name in trace}


FAULTS = {
    "LPOS-VALID-XY": wrong(x=nan),
    "LPOS-VALID-Z": wrong(z=nan),
    "LPOS-VALID-VXY": wrong(vy=nan),
    "LPOS-VALID-VZ": wrong(vz=nan),
    "LPOS-VALID-DIST": wrong(dist_bottom=nan),
    "LPOS-DIST-SIGN": wrong(dist_bottom=-1),
    "LPOS-DIST-SENSOR": wrong(dist_bottom_sensor_bitfield=8),
    "LPOS-GLOBAL-XY": wrong(ref_lat=91),
    "LPOS-GLOBAL-Z": wrong(ref_alt=nan),
    "LPOS-GLOBAL-TIME": later("ref_timestamp"),
    "LPOS-HEADING": wrong(heading=4, yaw=4),
    "LPOS-DEVIATION": wrong(eph=-1),
    "LPOS-LIMITS": wrong(vxy_max=nan),
    "LPOS-LIMITS-ORDER": wrong(hagl_min=1e6),
    "LPOS-VALID-ALIKE": flipped("v_z_valid"),
    "LPOS-AID-RECKONING": flipped("dead_reckoning"),
    "LPOS-AID-VALID": flipped("xy_valid", "z_valid"),
    "LPOS-AID-HEADING": flipped("heading_good_for_control"),
    "LPOS-AID-SENSOR": lambda trace: {"dist_bottom_sensor_bitfield": trace["dist_bottom_sensor_bitfield"] ^ 2},
    "LPOS-AID-LIMITS": lambda trace: {"vxy_max": np.where(np.isinf(trace["vxy_max"]), 1, inf)},
    "LPOS-PRIMARY": added("vz", 0.001),
    "GPOS-LOCAL-COUNT": added("alt_reset_counter", 1),
    "GPOS-LOCAL-DEVIATION": wrong(epv=0),
    "GPOS-LOCAL-VALID": flipped("lat_lon_valid"),
    "GPOS-AID-VALID": flipped("alt_valid"),
    "GPOS-LOCAL-TERRAIN": flipped("terrain_alt_valid"),
    "ODOM-LOCAL-COUNT": added("reset_counter", 1),
    "ODOM-LOCAL-VARIANCE": added("velocity_variance", 1),
    "GPOS-VALID-XY": wrong(lon=181),
    "GPOS-VALID-ALT": wrong(alt=nan),
    "GPOS-VALID-TERRAIN": wrong(terrain_alt=nan),
    "GPOS-DEVIATION": wrong(epv=-1),
    "GPOS-COUNTER": once("lat_lon_reset_counter", -1),
    "GPOS-DELTA": once("delta_alt", 1),
    "GPOS-LOCAL-XY": added("lat", 1e-4),
    "GPOS-LOCAL-ALT": added("alt", 10),
    "GPOS-LOCAL-FLAGS": flipped("dead_reckoning"),
    "GPOS-LOCAL-RESET": wrong(lat_lon_reset_counter=0, alt_reset_counter=0),
    "GPOS-LOCAL-DELTA": lambda trace: {"delta_alt": -trace["delta_alt"]},
    "ODOM-FRAME": wrong(pose_frame=9),
    "ODOM-VALID": wrong(velocity=inf),
    "ODOM-ATTITUDE": wrong(q=0),
    "ODOM-VARIANCE": wrong(position_variance=-1),
    "ODOM-COUNTER": once("reset_counter", -1),
    "ODOM-LOCAL-POSITION": added("position", 10),
    "ODOM-LOCAL-VELOCITY": added("velocity", 1),
    "ODOM-LOCAL-HEADING": lambda trace: {"q": trace["q"][:, ::-1] * np.float32([-1, -1, 1, 1])},
    "ODOM-LOCAL-RESET": wrong(reset_counter=0),
    "SP-TYPE": wrong(type=99),
    "SP-PATTERN": wrong(loiter_pattern=9),
    "SP-YAW": wrong(yaw=4),
    "SP-COURSE": wrong(course=90),
    "SP-RADIUS": wrong(loiter_radius=-1),
    "SP-MINOR-RADIUS": wrong(loiter_minor_radius=-1),
    "SP-ORIENTATION": wrong(loiter_orientation=4),
    "SP-POSITION": wrong(lat=91),
    "SP-ALTITUDE": wrong(alt=nan),
    "SP-VELOCITY": wrong(vx=nan),
    "SP-ACCEPTANCE": wrong(acceptance_radius=-1),
    "SP-TIME-SAMPLE": lambda trace: {f"{place}timestamp": trace["timestamp"] + 1 for place in PLACES[1:]},
    "FLOW-DISTANCE": wrong(distance_m=-1),
    "FLOW-GYRO": wrong(delta_angle=-1),
    "FLOW-VALID": wrong(pixel_flow=nan),
    "FLOW-TIMESPAN": wrong(integration_timespan_us=0),
    "FLOW-LIMITS": wrong(max_flow_rate=-1),
    "FLOW-DEVICE": once("device_id", 1),
    "OBST-DISTANCE": wrong(distances=65534),
    "OBST-FRAME": wrong(frame=99),
    "OBST-SENSOR": wrong(sensor_type=99),
    "OBST-INCREMENT": wrong(increment=0),
    "OBST-OFFSET": wrong(angle_offset=nan),
    "OBST-LIMITS": wrong(min_distance=65534),
    "OBST-FUSED": wrong(distances=123),
    **{f"{family}-TIME-ORDER": backwards for family in ("LPOS", "GPOS", "ODOM", "SP", "FLOW", "OBST")},
    **{f"{family}-TIME-SAMPLE": later("timestamp_sample") for family in ("LPOS", "GPOS", "ODOM", "FLOW")},
}
for axis, (_, estimate) in ESTIMATES.items():
    FAULTS |= {
        f"LPOS-COUNTER-{axis}": once(estimate.counter, -1),
        f"LPOS-DELTA-{axis}": once(estimate.delta, 1),
        f"LPOS-STEP-{axis}": lambda trace, delta=estimate.delta: {delta: -trace[delta]},
        f"LPOS-RESET-{axis}": once(estimate.fields[0], 2 * estimate.fault, estimate.valid),
    }


def missed(log):
    """The rules that hold, and hold no less with their fault."""
    for result in judge(log).results:
        if result.status == "held":
            trace = log.traces[result.topic, result.instance]
            trace = replace(trace, columns={**trace.columns, **FAULTS[result.rule](trace)})
            jobs = [job for job in _jobs(trace, None) if job.rule.id == result.rule]
            run_jobs(jobs, trace, log)
            if all(offence.excuse for job in jobs for offence in job.check.offences):
                yield result.rule, trace.name


def test_every_rule_has_a_fault():
    assert set(FAULTS) == {rule.id for rule in all_rules() if rule.built_in}


@needs_shared
@pytest.mark.parametrize("path", LOGS, ids=lambda path: path.stem)
def test_a_rule_that_held_catches_its_fault(path):
    assert list(missed(read_log(path, judged_topics().__contains__))) == []


@needs_shared
def test_a_slow_heading_is_judged_only_beside_the_attitude():
    alone = judge(read_log(SHARED / "cases/silent-heading-jump-10hz.ulg"))
    assert result_of(alone, "LPOS-RESET-HEADING").status == "not exercised"
    beside = judge(read_log(SHARED / "logs/sample_px4_events.ulg"))
    assert result_of(beside, "LPOS-RESET-HEADING").status == "held"
