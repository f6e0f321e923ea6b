import pytest

from px4hil.gate.outcome import run_status
from support.records import case, record, whole_plan


@pytest.mark.parametrize(
    "run, status",
    [
        (record(), 0),
        (record(whole_plan("not run")), 0),
        (record(whole_plan("deselected")), 0),
        (record(whole_plan("failed"), state="interrupted"), 1),
        (record(whole_plan("inconclusive")), 3),
        (record(whole_plan("bench error")), 3),
        (record(whole_plan("crashed")), 3),
        (record(state="running"), 3),
        (record(errors=["disk full"]), 3),
        (record([case(outcome="not run")]), 3),
        (record([]), 3),
    ],
)
def test_exit_status_of_a_run(run, status):
    assert run_status(run) == status
