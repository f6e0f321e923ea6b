"""Run folders of a made-up firmware, whose behaviour a test can change in one respect."""

import itertools
import math

import numpy as np
from pymavlink.dialects.v20 import common

from px4hil.gate.record import Step
from support.records import case, identity, record, run_folder
from support.ulog import ULogBuilder

POSITION, TRIPLET = "vehicle_local_position", "position_setpoint_triplet"
STIMULI = ("estimator started", "GNSS on", "GNSS off")
TYPES = {"timestamp": "uint64_t", "timestamp_sample": "uint64_t", "ref_lat": "double", "xy_valid": "bool"}
_numbers = itertools.count(1)


def log_of(change, start_us, hz, topics, dropout):
    """Nine seconds, with a stimulus every three. Each log has noise of its own."""
    time_s = np.arange(0.01, 9, 1 / hz)
    noise = np.random.default_rng(next(_numbers)).normal
    stamps_us = start_us + (time_s * 1e6).astype(int)
    columns = {
        "timestamp": stamps_us,
        "timestamp_sample": stamps_us - 4000,
        "ref_lat": np.where(time_s > 3.5, 47.3977421 + noise(0, 2e-7), math.nan),
        "x": 3 * np.sin(time_s) + noise(0, 0.002, len(time_s)),
        "vz": noise(0, 0.003, len(time_s)),
        "z_deriv": noise(0, 0.003, len(time_s)),
        "eph": 0.2 + noise(0, 1e-4, len(time_s)),
        "vxy_max": np.full(len(time_s), math.inf),
        "xy_valid": (time_s > 3.5) & (time_s < 7),
    }
    triplet = {"timestamp": start_us + np.array([100_000, 3_100_000, 6_100_000]), "type": np.array([5, 0, 2])}
    change(columns | {"t": time_s}, columns, triplet)
    log = ULogBuilder().format(TRIPLET, "uint64_t timestamp", "uint8_t type")
    for topic in topics:
        log.format(topic, *(f"{TYPES.get(name, 'float')} {name}" for name in columns))
    log.parameter("EKF2_HGT_REF", 1).samples(TRIPLET, triplet)
    for topic in topics:
        log.samples(topic, {name: values[:50] for name, values in columns.items()})
        log = log.dropout(200) if dropout else log
        log.samples(topic, {name: values[50:] for name, values in columns.items()})
    return bytes(log)


def tlog_of(*messages):
    link = common.MAVLink(None, 255, 190)
    return b"".join(bytes(8) + message.pack(link) for message in messages)


def behaving(
    path, change=lambda *_: None, *, tests="abc", only=None, hz=25, topics=(POSITION,), stimuli=STIMULI, sent=(),
    dropout=False, wait="3 s", on=None, **changes,
):  # fmt: skip
    """`change` gets the columns to read, those to write, and the triplet's. `only` limits it to some tests."""
    cases, evidence, hour = [], {}, next(_numbers)
    for name in tests:
        start_us, log, tlog = 1_000_000 * next(_numbers), f"evidence/{name}.ulg", f"evidence/{name}.tlog"
        steps = []
        for number, text in enumerate(stimuli):
            at_us = start_us + 3_000_000 * number
            steps.append(Step(kind="stimulus", text=text, start_us=at_us, end_us=at_us, log=log))
            steps.append(Step(kind="wait", text=wait, start_us=at_us, end_us=at_us + 3_000_000, log=log))
        evidence[log] = log_of(change if name in (only or tests) else lambda *_: None, start_us, hz, topics, dropout)
        evidence[tlog] = tlog_of(*sent)
        fields = {"steps": steps, "mode": "carried", "evidence": [log, tlog], "identity": on or identity()}
        cases.append(case(f"test_{name}", "REQ-A" if name == "a" else "REQ-B", **fields | changes))
    return run_folder(path, record(cases, hour), evidence)


def set_(name, values):
    return lambda given, columns, _: columns.update({name: values(given)})
