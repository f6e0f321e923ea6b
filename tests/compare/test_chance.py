"""What real firmware does otherwise from run to run is no difference, and a change that looks like it still is."""

import itertools

import numpy as np
import pytest

from px4hil.compare.runs import compare_runs
from px4hil.compare.takes import takes_of
from px4hil.gate.record import FirmwareTime, Step
from px4hil.gate.store import open_run
from support.records import case, record, run_folder
from support.ulog import ULogBuilder

POSITION, MAP, TRIPLET = "vehicle_local_position", "obstacle_distance_fused", "position_setpoint_triplet"
TYPES = {"f": "float", "b": "bool", "i": "int32_t"}
CLIMB = "reposition to 47.397720, 8.545612, 491.0 m, heading nan°, speed -1 m/s"
T = np.arange(0.01, 6, 0.04)
SLOW_T = np.arange(0.2, 6, 0.4)


@pytest.fixture
def run(tmp_path):
    hours = itertools.count()

    def make(topics, *, tests=3, stimuli=("GNSS on", "GNSS off"), lasts_s=3, booted=False, **changes):
        """`topics` gives each one's columns by the test's number. Their times are `t`, or else T."""
        cases, evidence = [], {}
        for number in range(tests):
            name, log, steps = f"evidence/{number}.ulg", ULogBuilder(), []
            for place, text in enumerate(stimuli):
                at_us, for_s = 3_000_000 * place, lasts_s if place == len(stimuli) - 1 else 3
                steps.append(Step(kind="stimulus", text=text, start_us=at_us, end_us=at_us, log=name))
                steps.append(Step(kind="wait", text="it", start_us=at_us, end_us=at_us + round(for_s * 1e6), log=name))
            still = {"t": np.arange(0.01, 9, 0.5)} | dict.fromkeys(("x", "y", "z", "heading"), 0.0)
            given = {f"{POSITION}_groundtruth": still} | topics(number)
            for topic, columns in given.items():
                fields = (f"{TYPES[np.asarray(one).dtype.kind]} {key}" for key, one in columns.items() if key != "t")
                if topic == TRIPLET:
                    log.format("setpoint", *(field.replace("current.", "") for field in fields))
                    fields = ["setpoint current"]
                log.format(topic, "uint64_t timestamp", *fields)
            for topic, columns in given.items():
                log.samples(topic, {"timestamp": (columns.pop("t", T) * 1e6).astype(int)} | columns)
            evidence[name] = bytes(log)
            fields = {"steps": steps, "mode": "carried", "evidence": [name], "code": "1"} | changes
            cases.append(case(f"test_{number}", firmware_time=FirmwareTime(boot_s=booted), **fields))
        hour = next(hours)
        return open_run(run_folder(tmp_path / str(hour), record(cases, hour), evidence))

    return make


def named(new, old):
    comparison = compare_runs(new, [old])
    assert not comparison.left_out
    return [one.clearest.field for one in comparison.differences]


@pytest.mark.parametrize("samples", [3, len(SLOW_T)])
def test_noise_that_is_logged_slowly(run, samples):
    def sensor(seed, level=0):
        noise = np.random.default_rng(seed).normal
        columns = {"t": SLOW_T[:samples]}
        return run(
            lambda _: {"wheel": columns | {"rate": noise(level, 0.01, samples)}}, tests=12, streamed={"wheel": 400}
        )

    old = sensor(1)
    assert named(sensor(2), old) == []
    # Three samples do not show how far it wanders.
    assert named(sensor(3, level=1), old) == ["rate"] * (samples > 3)


def test_slight_differences_count_only_if_they_point_one_way(run):
    def scaled(*factors):
        return run(lambda number: {POSITION: {"tilt_var": factors[number % len(factors)]}}, tests=12)

    old = scaled(1.0)
    assert named(scaled(1.4, 1 / 1.4), old) == []
    assert named(scaled(1.4, 1.0), old) == ["tilt_var"]
    assert named(scaled(5.0, 1 / 5), old) == ["tilt_var"]


def test_an_estimate_has_one_tolerance_in_every_message(run):
    def estimate(drift_m=0.0, north_m=0.0, resets=0):
        odometry = {"position": drift_m * T / 6, "reset_counter": (T > 1) * resets}
        globe = {"lat": np.full(len(T), north_m / 111_320 + 1), "alt": 488 + north_m + np.sin(T) / 100}
        return run(lambda _: {"vehicle_odometry": dict(odometry), "vehicle_global_position": dict(globe)}, tests=4)

    old = estimate(drift_m=0.001)
    assert named(estimate(drift_m=0.04), old) == []
    assert sorted(named(estimate(north_m=3, resets=1), old)) == ["alt", "lat", "reset_counter"]


def test_an_origin_that_comes_later_in_one_test_is_a_race(run):
    def origin(*after_s):
        return run(lambda number: {POSITION: {"ref_alt": np.where(after_s[number] < T, 488.0, np.nan)}})

    old = origin(0.5, 0.5, 0.5)
    assert named(origin(0.5, 0.5, 1.5), old) == []
    assert named(origin(1.5, 1.5, 1.5), old) == ["ref_alt"]


def test_a_deviation_after_one_more_reset_is_part_of_that_race(run):
    def estimate(eph, resets):
        return run(lambda _: {POSITION: {"eph": eph, "xy_reset_counter": resets}}, tests=2)

    assert named(estimate(0.4, resets=2), estimate(0.03, resets=1)) == []
    assert named(estimate(0.4, resets=1), estimate(0.03, resets=1)) == ["eph"]


def test_a_new_estimator_inherits_nothing_in_any_of_its_messages(run):
    def estimate(epv, booted):
        return run(lambda number: {"vehicle_global_position": {"epv": epv if number else 1.0}}, booted=booted)

    assert named(estimate(9.0, booted=True), estimate(1.0, booted=False)) == ["epv"]


def test_an_estimator_starts_otherwise_after_a_boot(run):
    def started(after_s, booted, at_rest=True, tilt_var=1.0):
        def topics(number):
            # The first test follows a boot in any run.
            least_m = np.where(after_s * bool(number) < T, 0.1, np.inf)
            estimate = {"hagl_min": least_m, "tilt_var": tilt_var if number else 1.0}
            return {POSITION: estimate, "vehicle_land_detected": {"at_rest": at_rest}}

        return run(topics, tests=8, booted=booted)

    booted = started(0, booted=True)
    assert named(started(1.2, booted=True), booted) == ["hagl_min"]
    assert named(started(1.2, booted=False), booted) == []
    assert named(started(0, booted=False, tilt_var=3.0), booted) == ["tilt_var"]
    assert named(started(0, booted=False, tilt_var=3.0, at_rest=False), booted) == []


def test_a_measured_value_that_is_published_twice_is_no_setting(run):
    def tilted(by_cm):
        return run(
            lambda _: {MAP: {"distances": 1000 - by_cm - np.arange(len(T)) // 2 * 7}}, mode="flying", booted=True
        )

    assert named(tilted(5), tilted(0)) == []
    assert named(tilted(5000), tilted(0)) == ["distances"]


def test_a_centimetre_in_the_map_counts_unless_it_flickers(run):
    def mapped(less_cm):
        return run(lambda _: {MAP: {"distances": 500 - less_cm}}, tests=1, mode="flying")

    old, briefly = mapped(0), np.abs(T - 2) < 0.2
    assert named(mapped(1 * briefly), old) == []
    assert named(mapped(2 * briefly), old) == named(mapped(1), old) == ["distances"]


def test_a_passing_value_may_fall_between_two_steps_of_the_other_run(run):
    def idle(for_s, kind=5):
        return run(lambda _: {TRIPLET: {"t": np.array([0.1, 2.001, 2.001 + for_s]), "current.type": [2, kind, 0]}})

    assert named(idle(0.07), idle(0.008)) == []
    assert named(idle(0.07, kind=4), idle(0.008)) == ["current.type"]


def test_an_answer_may_come_just_after_the_other_run_has_ended(run):
    def ended(lasts_s):
        return run(lambda _: {TRIPLET: {"current.type": np.where(T > 3.1, 2, 0)}}, mode="flying", lasts_s=lasts_s)

    assert named(ended(0.5), ended(0.05)) == []
    assert named(ended(2.5), ended(0)) == []
    assert named(ended(2.5), ended(0.05)) == ["current.type"]


def test_a_wrong_value_on_which_a_test_ends_counts_in_full(run):
    def reset(delta_m_s, lasts_s=3):
        return run(lambda _: {POSITION: {"delta_vz": np.where(T > 5.6, delta_m_s, 0.0)}}, tests=1, lasts_s=lasts_s)

    assert named(reset(-4.0), reset(4.0)) == ["delta_vz"]
    assert named(reset(-4.0, lasts_s=2.64), reset(4.0)) == []
    # This reset may have come a moment after the end.
    assert named(reset(0.0), reset(4.0)) == []


def test_scatter_far_within_a_tolerance_is_no_difference(run):
    def scattered(by):
        return run(lambda _: {POSITION: {"tilt_var": 0.03 + by * np.sin(T * 999)}}, tests=4)

    assert named(scattered(1e-6), scattered(1e-7)) == []
    assert named(scattered(1e-3), scattered(1e-4)) == ["tilt_var"]


def test_an_awaited_sample_belongs_before_the_next_stimulus(run):
    flown = run(lambda _: {}, tests=1)
    flown.record.cases[0].steps[1].end_us += 8000
    assert [(phase.start_us, phase.end_us) for phase in next(takes_of(flown)).phases] == [
        (0, 3_008_000),
        (3_008_000, 6_000_000),
    ]


def test_what_flights_inherit_from_one_boot_counts_once(run):
    def flown(heading_var, booted):
        return run(lambda _: {POSITION: {"heading_var": heading_var}}, tests=4, mode="flying", booted=booted)

    assert named(flown(19.0, booted=False), flown(1.0, booted=False)) == []
    assert named(flown(19.0, booted=True), flown(1.0, booted=True)) == ["heading_var"]


def test_numbers_that_a_flight_reads_off_the_vehicle(run):
    def scanned(offset_deg, published_deg=None, **changes):
        scan = {"angle_offset": published_deg or float(offset_deg)}
        stimuli = ("position mode", f"scan on: 5° steps from {offset_deg}°")
        return run(
            lambda _: {"obstacle_distance": dict(scan)}, stimuli=stimuli, booted=True, **{"mode": "flying"} | changes
        )

    old = scanned("31.2236")
    assert named(scanned("30.8242"), old) == []
    assert named(scanned("30.8242", published_deg=-30.8242), old) == ["angle_offset"]
    for new, baseline in [
        (scanned("30.8242", code="2"), old),
        (scanned("35.2236"), old),
        (scanned("31.5"), scanned("31")),
        (scanned("30.8242", mode="carried"), scanned("31.2236", mode="carried")),
    ]:
        assert not compare_runs(new, [baseline]).compared


def test_a_setpoint_follows_where_the_flight_began(run):
    def sent(to_m, published_m):
        stimuli = ("hold mode", CLIMB.replace("491.0", str(to_m)))
        return run(lambda _: {TRIPLET: {"current.alt": published_m}}, stimuli=stimuli, mode="flying")

    old = sent(491.0, 491.0)
    assert named(sent(491.8, 491.8), old) == []
    assert named(sent(491.0, 491.8), old) == ["current.alt"]


def test_a_climb_before_a_flight_is_its_preparation(run):
    def flown(*stimuli):
        return run(lambda _: {}, stimuli=("sticks on: centred", *stimuli), mode="flying")

    assert named(flown(CLIMB, "return mode"), flown("return mode")) == []
    assert not compare_runs(flown("return mode", CLIMB), [flown("return mode")]).compared
