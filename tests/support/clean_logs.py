"""Small logs that keep every rule, for tests to plant one thing in."""

from dataclasses import replace

import numpy as np

from px4hil.contracts.places import shipped_specs
from px4hil.trace.trace import Log, Trace
from support.ulog import ULogBuilder

POSITION, TRIPLET, FLOW = "vehicle_local_position", "position_setpoint_triplet", "vehicle_optical_flow"
SCAN, FUSED = "obstacle_distance", "obstacle_distance_fused"
GLOBAL, ODOMETRY = "vehicle_global_position", "vehicle_odometry"
ROWS, AT, START_US, STEP_US = 40, 20, 10_000_000, 8_000
AT_US = START_US + AT * STEP_US
ONWARDS = slice(AT, None)
UNKNOWN = 0xFFFF

_OBSTACLES = {"frame": 12, "increment": 5, "min_distance": 20, "max_distance": 2000}
_OBSTACLES["distances"] = [600, 2001] + [UNKNOWN] * 70
_SETPOINT = {"valid": True, "type": 2, "lat": 47.4, "lon": 8.5, "alt": 500, "loiter_radius": 80, "acceptance_radius": 2}
_VALUES = {
    POSITION: {
        **dict.fromkeys(["xy_valid", "z_valid", "v_xy_valid", "v_z_valid", "dist_bottom_valid"], True),
        **dict.fromkeys(["vxy_max", "vz_max", "hagl_min", "hagl_max", "hagl_max_z", "hagl_max_xy"], np.inf),
        **{"xy_global": True, "z_global": True, "ref_lat": 47.4, "ref_lon": 8.5, "ref_alt": 488, "ref_timestamp": 1},
        **{"eph": 0.3, "epv": 0.3, "evh": 0.1, "evv": 0.1, "heading_var": 1e-4, "dist_bottom_var": 0.01},
        **{"dist_bottom": 10, "unaided_heading": 0.1},
    },
    TRIPLET: {
        f"{place}.{name}": value for place in ("previous", "current", "next") for name, value in _SETPOINT.items()
    },
    FLOW: {"quality": 200, "integration_timespan_us": 20_000, "max_flow_rate": 8, "max_ground_distance": 30},
    GLOBAL: {
        **{"lat": 47.4, "lon": 8.5, "alt": 488, "terrain_alt": 478, "eph": 0.3, "epv": 0.3},
        **dict.fromkeys(["lat_lon_valid", "alt_valid", "terrain_alt_valid"], True),
    },
    ODOMETRY: {
        **{"pose_frame": 1, "velocity_frame": 1, "q": [1, 0, 0, 0], "orientation_variance": [0, 0, 1e-4]},
        **{"position_variance": [0.04, 0.05, 0.09], "velocity_variance": [0.004, 0.006, 0.01]},
    },
    SCAN: _OBSTACLES,
    FUSED: _OBSTACLES,
}


def clean(topic=POSITION, message=None, rows=ROWS, step_us=STEP_US):
    """A vehicle at rest. The columns are the test's to change."""
    specs = shipped_specs()
    spec = specs.get(message) if message else specs.for_topic(topic)[0]
    values = _VALUES[spec.topics[0]]
    columns = {}
    for name, field in specs.columns(spec).items():
        columns[name] = np.zeros((rows, field.length) if field.length else rows, field.type)
        columns[name][:] = START_US + step_us * np.arange(rows) if name.startswith("timestamp") else values.get(name, 0)
    return Trace(topic, 0, columns)


def status(topic, **values):
    """Two samples, just before a clean trace and just after it."""
    columns = {name: np.full(2, value, np.uint8) for name, value in values.items()}
    return Trace(topic, 0, {"timestamp": np.uint64([START_US - 1, START_US + ROWS * STEP_US]), **columns})


def flags(**values):
    """Those of an estimator on the ground, with GNSS, a barometer and a magnetometer."""
    set_ = dict.fromkeys(["cs_tilt_align", "cs_yaw_align", "cs_gnss_pos", "cs_baro_hgt", "cs_mag_hdg"], 1)
    clear = dict.fromkeys(["cs_inertial_dead_reckoning", "cs_rng_terrain", "cs_opt_flow_terrain"], 0)
    return status("estimator_status_flags", control_status_changes=0, **(set_ | clear | values))


def changed(trace, changes, rows=AT):
    """A copy with new values in some rows. A key is a column, or a column and an element."""
    columns = {name: np.array(column) for name, column in trace.columns.items()}
    for key, value in changes.items():
        name, *element = key if isinstance(key, tuple) else (key,)
        columns[name][(rows, *element)] = value
    return replace(trace, columns=columns)


def taken(trace, rows):
    return Trace(trace.topic, trace.instance, {name: column[rows] for name, column in trace.columns.items()})


def log_of(*traces, **rest):
    return Log({(trace.topic, trace.instance): trace for trace in traces}, **rest)


def write_log(path, *traces):
    builder = ULogBuilder()
    for trace in traces:
        builder.format_from_spec(trace.topic, shipped_specs())
    for trace in traces:
        builder.samples(trace.topic, trace.columns)
    path.parent.mkdir(parents=True, exist_ok=True)
    return builder.write(path)


def broken(judgement):
    return {finding.rule for finding in judgement.violations}


def result_of(judgement, rule, topic=None):
    (result,) = (each for each in judgement.results if each.rule == rule and topic in (None, each.topic))
    return result
