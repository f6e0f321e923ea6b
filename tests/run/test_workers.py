"""Runs on several pytest-xdist workers."""

import itertools

from px4hil.gate.store import open_run
from support import px4hil
from support.plans import run_plan, write_plan

SOURCE = """
    @requirement("A-FLY", "Flies")
    @pytest.mark.parametrize("number", range(2))
    def test_flying(flight, number):
        assert flight.here().alt_m > 0

    @requirement("A-CARRY", "Is carried")
    @pytest.mark.parametrize("frame", [0, 1, 7, 12])
    def test_carried(sensors, capture, frame):
        sensors.scan.on({0: 100}, frame=frame)
        capture("obstacle_distance").wait_for(frame=frame, within_s=1)
"""


def test_two_workers_make_one_record_with_the_same_verdicts(tmp_path):
    # Each worker is given a folder of its own, as one on another host would have.
    gateways = [f"--tx=popen//chdir={tmp_path / name}" for name in ("here", "there")]
    result, record = run_plan(tmp_path, write_plan(tmp_path, SOURCE), "--", "--dist=load", *gateways)
    assert result.returncode == 1
    assert [case.outcome for case in record.cases] == ["passed"] * 4 + ["failed", "passed"]
    assert open_run(tmp_path / "run").damage == ()
    by_worker = {}
    for case in sorted(record.cases, key=lambda case: case.started):
        by_worker.setdefault(case.evidence[0].split("/")[1], []).append(case.mode)
    assert set(by_worker) == {"gw0", "gw1"}
    for modes in by_worker.values():
        assert len(list(itertools.groupby(modes))) == len(set(modes))


def test_a_worker_that_dies_costs_its_test_only(tmp_path):
    source = """
        @requirement("A-B", "One of these kills its worker")
        @pytest.mark.parametrize("number", range(4))
        def test_it(measure, number):
            measure("number", number, high=3)
            if number == 0:
                os.kill(os.getpid(), signal.SIGKILL)
    """
    result, record = run_plan(tmp_path, write_plan(tmp_path, source), "--", "-n", "2")
    assert result.returncode == 3
    assert [case.outcome for case in record.cases] == ["bench error", "passed", "passed", "passed"]
    assert "died during this test" in result.stdout


def test_each_worker_needs_a_board(tmp_path):
    (tmp_path / "one.toml").write_text('[board]\nport = "absent"\n')
    result = px4hil("run", "--bench", "one.toml", "--", "-n", "2", cwd=tmp_path)
    assert result.returncode == 2
    assert "2 workers need 2 boards" in result.stderr
