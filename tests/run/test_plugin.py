"""The plugin under plain pytest."""

import subprocess
import sys

from px4hil.gate.store import load_run
from support.plans import write_plan


def pytest_in(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-q", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_it_does_nothing_in_a_run_that_does_not_use_it(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\n"
        "def test_light():\n"
        "    assert 'px4hil.fixtures.plugin' in sys.modules\n"
        "    assert not {'numpy', 'pymavlink', 'pydantic', 'px4hil.run', 'px4hil.bench'} & set(sys.modules)\n"
    )
    result = pytest_in(tmp_path)
    assert result.returncode == 0, result.stdout
    assert not (tmp_path / "reports").exists()


def test_plain_pytest_has_the_same_fixtures_and_a_conftest_adds_rules(tmp_path):
    (tmp_path / "conftest.py").write_text(
        "from px4hil.contracts import rule\n"
        "@rule('TEAM-FLOW', 'Our flow sensor always knows its distance', on='vehicle_optical_flow')\n"
        "def knows_distance(trace):\n"
        "    return trace.where().expect_finite('distance_m')\n"
    )
    write_plan(
        tmp_path,
        """
        def test_without_a_bench():
            assert True is not False

        @pytest.mark.parametrize("distance_m", [2, -1])
        def test_flow(sensors, capture, distance_m):
            sensors.flow.on(distance_m=distance_m)
            capture("vehicle_optical_flow").wait_for(within_s=1)
        """,
    )
    result = pytest_in(tmp_path, "--px4hil-no-report")
    assert result.returncode == 1
    assert "1 failed, 2 passed" in result.stdout
    assert "TEAM-FLOW  vehicle_optical_flow[0].distance_m" in result.stdout
    (run_dir,) = (tmp_path / "reports").iterdir()
    assert [case.outcome for case in load_run(run_dir).cases] == ["passed", "failed"]
