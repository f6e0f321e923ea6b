"""The health plan as a user runs it. `px4hil faults --prove` shows that each requirement passes and bites."""

import json

import pytest

from px4hil.bench.config.file import load_bench_file
from px4hil.errors import InputError
from px4hil.run.settings import Settings
from support.plans import run_plan

BOOT = ["HEALTH-CPU", "HEALTH-MEMORY", "HEALTH-STACKS", "HEALTH-RATES", "HEALTH-CONSOLE"]
# What each figure is made to have been in the baseline, and the measurement that must then fail.
BETTER_BEFORE = {
    "CPU load": (30, "rise in CPU load"),
    "use of Umem": (25, "rise in use of Umem"),
    "free stack of logger": (1000, "loss of stack of logger"),
    "rate of vehicle_imu[1]": (250, "change in rate of vehicle_imu[1]"),
}


def only(*requirements):
    return [f"--only={requirement}" for requirement in requirements]


def ran(record):
    return {case.requirement: case for case in record.cases if case.outcome != "deselected"}


def test_a_baseline_shows_what_the_absolute_limits_miss(tmp_path):
    (before := tmp_path / "before").mkdir()
    assert run_plan(before, "health", *only(*BOOT[:-1]))[0].returncode == 0
    stored = json.loads((before / "run/run.json").read_text())
    for case in stored["cases"]:
        for each in case["measurements"]:
            each["value"] = BETTER_BEFORE.get(each["name"], [each["value"]])[0]
            each["name"] = each["name"].replace("hpwork", "px4io")
    (before / "run/run.json").write_text(json.dumps(stored))

    result, record = run_plan(tmp_path, "health", *only(*BOOT), "--baseline", before / "run")

    failed = {seen.finding.field for case in record.cases for seen in case.violations}
    assert failed == {"a task px4io", *(name for _, name in BETTER_BEFORE.values())}
    assert result.returncode == 1
    console = ran(record)["HEALTH-CONSOLE"]
    assert (console.outcome, "has no figures of this test" in console.detail) == ("not run", True)


def test_a_team_plan_adds_to_a_shipped_one_and_sets_its_counts(tmp_path):
    (tmp_path / "test_ours.py").write_text(
        "from px4hil import needs, requirement\n"
        "@requirement('OUR-HOVERS', 'Ours')\n@needs('physical')\n"
        "def test_ours(counts):\n    assert (counts('hovers'), counts('reboots')) == (5, 3)\n"
    )
    (plan := tmp_path / "ours.toml").write_text(
        'include = ["health"]\ntests = ["test_ours.py"]\nrequirements = ["OUR-HOVERS"]\n'
        "[counts]\nhovers = 2\nparameter_downloads = 2\n"
    )

    result, record = run_plan(tmp_path, plan, *only("OUR-HOVERS", "HEALTH-PARAM-DOWNLOAD"), "--count=hovers=5")

    assert result.returncode == 0, result.stdout
    cases = ran(record)
    assert {case.outcome for case in cases.values()} == {"passed"}
    assert [each.name for each in cases["HEALTH-PARAM-DOWNLOAD"].measurements].count("parameters") == 2
    assert "--count=hovers=5" in cases["OUR-HOVERS"].rerun


def test_a_wrong_count_stops_the_run_before_it_starts():
    with pytest.raises(InputError, match="did you mean reboots"):
        Settings("health", count=["reboot=2"]).check()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[loopback]\ndevice = "/dev/ttyS2; reboot"', "loopback.device: .* is not the board's name for a UART"),
        ('[second_link]\nport = "COM3"', "have the same port"),
        ('[loopback]\ndevice = "/dev/ttyS2"\n[emulators.ublox]\nport = "COM4"\ndevice = "/dev/ttyS2"', "same device"),
    ],
)
def test_a_bench_file_with_a_wrong_cable_is_refused(tmp_path, text, said):
    (tmp_path / "bench.toml").write_text(f'[board]\nport = "COM3"\n{text}')
    with pytest.raises(InputError, match=said):
        load_bench_file(tmp_path / "bench.toml")
