"""`px4hil run --bisect` blames a commit only for the chosen failure, and clears it only if that could have shown."""

import pytest

from px4hil.gate.bisect import Failure, shows
from support import px4hil
from support.records import case, command, observed, record

REQUIREMENT = "FLOW-NO-DISTANCE"
OWN_CHECK = [observed("measurement", rule="REQ-A", field="speed")]


@pytest.mark.parametrize(
    ("chosen", "cases", "changes", "wanted"),
    [
        ("RULE-YAW", [case()], {}, False),
        ("rule-yaw", [case(outcome="failed"), case("test_b", outcome="bench error")], {}, True),
        ("RULE-YAW:next.yaw", [case(outcome="failed")], {}, True),
        ("RULE-YAW:current.yaw", [case(outcome="failed")], {}, None),
        ("RULE-OTHER", [case()], {}, None),
        ("REQ-A", [case(), case("test_b", outcome="deselected")], {}, False),
        ("REQ-A", [case(outcome="failed")], {}, None),
        ("REQ-A:speed", [case(outcome="failed", violations=OWN_CHECK)], {}, True),
        ("REQ-A:sped", [case()], {}, None),
        ("REQ-A", [case(outcome="bench error", violations=OWN_CHECK)], {}, None),
        ("REQ-A", [case(), case("test_b", outcome="not run")], {}, None),
        ("REQ-A", [case(outcome="inconclusive")], {}, None),
        ("REQ-A", [case(outcome="crashed")], {}, None),
        ("REQ-A", [case()], {"state": "interrupted"}, None),
        ("REQ-A", [], {}, None),
    ],
)
def test_what_a_run_shows(chosen, cases, changes, wanted):
    assert shows(record(cases, **changes), Failure.parse(chosen))[0] is wanted


def test_a_commit_that_did_not_build_is_skipped_and_a_slip_is_refused(tmp_path, capsys):
    step = ("run", "--plan", "release", "--sitl", tmp_path / "build", "--out", tmp_path)
    status, out, _ = command(capsys, *step, "--bisect", "OBST-MAP-UNEVEN")
    assert status == 125 and "no such folder" in out
    status, _, error = command(capsys, *step, "--bisect", "OBST-MAP-UNEVN")
    assert status == 2 and "OBST-MAP-UNEVEN" in error
    assert [command(capsys, *step, *more)[0] for more in (["--mended"], ["--bisect", "A:"])] == [2, 2]


def test_two_steps_on_the_virtual_bench_and_their_comparison(tmp_path):
    test, fault = "test_unavailable_distance_is_nan", "flow-distance-minus-one"
    step = ("run", "--only", test, "--no-report", "--out", tmp_path, "--bisect")
    good = px4hil(*step, REQUIREMENT, cwd=tmp_path)
    broken = px4hil(*step, REQUIREMENT, "--mended", "--fault", fault, cwd=tmp_path)
    assert good.stdout.splitlines()[-1] == f"bisect: good (exit 0): {REQUIREMENT} holds"
    assert (good.returncode, broken.returncode) == (0, 0) and "bisect: broken (exit 0)" in broken.stdout
    result = px4hil("compare", "2", "--baseline", "1", "--no-report", cwd=tmp_path)
    assert result.returncode == 1 and " 1. vehicle_optical_flow.distance_m is -1, and was NaN" in result.stdout
