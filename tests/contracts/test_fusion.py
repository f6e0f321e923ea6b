import numpy as np
import pytest

from px4hil.contracts.judge import judge
from px4hil.trace.trace import Gap, Trace
from support.clean_logs import AT, FUSED, SCAN, START_US, UNKNOWN, changed, clean, log_of, result_of, taken

STEP_US = 100_000
ALL = slice(None)


def seeing(topic, sectors, **fields):
    distances = np.full(72, UNKNOWN)
    distances[list(sectors)] = list(sectors.values())
    return changed(clean(topic, step_us=STEP_US), {"distances": distances, **fields}, ALL)


def ranging(reading_m, orientation):
    time_us = clean(SCAN, step_us=STEP_US)["timestamp"]
    values = {"current_distance": reading_m, "max_distance": 12.0, "h_fov": 0.03, "orientation": orientation}
    columns = {name: np.full(len(time_us), value) for name, value in values.items()}
    return Trace("distance_sensor", 1, {"timestamp": time_us, **columns})


def fusion(*traces, **rest):
    result = result_of(judge(log_of(*traces, **rest)), "OBST-FUSED")
    return result.status, result.inconclusive


@pytest.mark.parametrize(
    ("scan", "fields", "sector", "status"),
    [
        (18, {}, 18, "held"),
        (18, {}, 54, "violated"),
        (18, {}, 21, "violated"),
        (0, {}, 71, "held"),
        (71, {"increment": 1, "angle_offset": -36}, 7, "held"),
        (71, {"increment": 1, "angle_offset": -36}, 10, "violated"),
        (20, {"increment": 0.001}, 0, "held"),
        (20, {"increment": 0.001}, 3, "violated"),
        (9, {"increment": 38}, 0, "held"),
        (9, {"increment": 38}, 3, "violated"),
        (3, {"increment": 30}, 21, "held"),
        (3, {"increment": 30}, 24, "violated"),
    ],
)
def test_an_obstacle_must_be_where_the_scan_saw_it(scan, fields, sector, status):
    assert fusion(seeing(SCAN, {scan: 900}, **fields), seeing(FUSED, {sector: 900}))[0] == status


def test_a_north_aligned_scan_is_turned_by_the_heading_if_the_log_has_one():
    east = changed(clean(step_us=STEP_US), {"heading": np.pi / 2}, ALL)
    scan = seeing(SCAN, {0: 600}, frame=0)
    assert fusion(east, scan, seeing(FUSED, {54: 600})) == ("held", 0)
    assert fusion(east, scan, seeing(FUSED, {18: 600}))[0] == "violated"
    assert fusion(scan, seeing(FUSED, {18: 600})) == ("held", 0)


def test_a_sector_must_not_outlive_its_input():
    scan, fused = changed(seeing(SCAN, {0: 600}), {"distances": UNKNOWN}, slice(AT, None)), seeing(FUSED, {0: 600})
    assert fusion(scan, changed(fused, {"distances": UNKNOWN}, slice(AT + 10, None))) == ("held", 0)
    assert fusion(scan, fused)[0] == "violated"


def test_a_log_that_begins_in_flight_lacks_the_first_inputs():
    fused = changed(seeing(FUSED, {0: 600}), {("distances", 30): 300}, slice(4))
    assert fusion(seeing(SCAN, {0: 600}), fused) == ("held", 4)


def test_an_input_that_was_not_logged_leaves_a_ghost_inconclusive():
    scan, fused = seeing(SCAN, {0: 600}), changed(seeing(FUSED, {0: 600}), {("distances", 30): 300})
    lost_us = START_US + (AT - 1) * STEP_US
    assert fusion(scan, fused) == ("violated", 0)
    assert fusion(taken(scan, slice(None, None, 2)), fused) == ("not exercised", 1)
    assert fusion(scan, fused, gaps=(Gap(lost_us, lost_us + 1, "dropout"),)) == ("not exercised", 1)
    assert fusion(fused) == ("not exercised", len(fused))


@pytest.mark.parametrize(("maps_later", "expected"), [(1, ("not exercised", 1)), (6, ("violated", 0))])
def test_a_source_that_the_logger_has_not_found_may_hide_behind_a_newer_input(maps_later, expected):
    scan, fused = seeing(SCAN, {0: 600}), changed(seeing(FUSED, {0: 600}), {("distances", 30): 300})
    row = AT + maps_later
    assert fusion(scan, changed(fused, {"timestamp": fused["timestamp"][row] + 1}, row)) == expected


@pytest.mark.parametrize(("missed", "expected"), [(1, ("held", 0)), (7, ("violated", 0))])
def test_a_reading_may_reach_the_map_just_before_it_reaches_the_log(missed, expected):
    fused = changed(seeing(FUSED, {0: 600}), {("distances", 18): 400}, slice(AT, None))
    assert fusion(seeing(SCAN, {0: 600}), taken(ranging(4.0, 2), slice(AT + missed, None)), fused) == expected


@pytest.mark.parametrize(
    ("orientation", "distance_cm", "status"),
    [(2, 400, "held"), (2, 380, "held"), (2, 450, "violated"), (6, 400, "violated"), (25, 400, "violated")],
)
def test_a_sideways_rangefinder_is_an_input(orientation, distance_cm, status):
    fused = seeing(FUSED, {0: 600, 18: distance_cm})
    assert fusion(seeing(SCAN, {0: 600}), ranging(4.0, orientation), fused)[0] == status


@pytest.mark.parametrize(
    ("scan_cm", "fused_cm", "status"),
    [(1001, 4001, "held"), (1000, 4001, "violated"), (UNKNOWN, 4001, "violated"), (1001, 4000, "violated")],
)
def test_clear_is_said_by_the_maps_own_range(scan_cm, fused_cm, status):
    scan = seeing(SCAN, {18: scan_cm}, max_distance=1000)
    assert fusion(scan, seeing(FUSED, {18: fused_cm}, max_distance=4000))[0] == status


@pytest.mark.parametrize(
    ("reading_m", "orientation", "status"),
    [(13.0, 2, "held"), (-1.0, 2, "held"), (11.0, 2, "violated"), (13.0, 6, "violated")],
)
def test_only_a_rangefinder_that_sees_nothing_clears_its_sector(reading_m, orientation, status):
    assert fusion(ranging(reading_m, orientation), seeing(FUSED, {18: 4001}, max_distance=4000))[0] == status


def test_the_empty_map_is_legal_and_must_be_empty():
    empty = {"timestamp": 0, "min_distance": UNKNOWN, "max_distance": 0, "distances": UNKNOWN}
    scan, fused = seeing(SCAN, {0: 600}), changed(seeing(FUSED, {0: 600}), empty, slice(AT, None))
    assert judge(log_of(scan, fused)).violations == ()
    assert fusion(scan, changed(fused, {("distances", 3): 0}))[0] == "violated"
