"""Recordings of the oldest and the newest supported build, which tie the rules and the names to both."""

import lzma

import pytest

from px4hil.contracts.judge import judge
from px4hil.releases.findings import known_faults
from px4hil.releases.names import known_as, known_fields, witnesses
from px4hil.trace.reader import read_log
from support import ROOT

# A rule that each must exercise and keep, and where there is one, its last stimulus and the finding that it shows.
RESULTS = {
    "main-gnss-sink-rate-jumps": ("LPOS-STEP-VZ", "", set()),
    "main-reposition-yaw-beyond": ("SP-POSITION", "reposition to a place", {"A reposition's yaw is not wrapped"}),
    "v14-first-heading": ("LPOS-VALID-Z", "", set()),
    "v14-gnss-velocity-jumps": ("LPOS-STEP-VXY", "", set()),
    "v14-obstacle-between-clear-sectors": (
        "OBST-DISTANCE",
        "scan on: 5°",
        {"The 10° map reads past the end of a scan"},
    ),
}


def recording(name, folder):
    (folder / "log.ulg").write_bytes(lzma.decompress((ROOT / f"tests/recordings/releases/{name}.ulg.xz").read_bytes()))
    return read_log(folder / "log.ulg")


@pytest.mark.parametrize("name", RESULTS)
def test_a_recording_breaks_no_rule_but_by_a_known_fault(tmp_path, name):
    held, stimulus, titles = RESULTS[name]
    judgement = judge(recording(name, tmp_path))
    known = [known_faults(finding.rule, finding.message, stimulus) for finding in judgement.violations]
    assert all(known), judgement.violations
    assert {fault.title for faults in known for fault in faults} == titles
    assert held in {result.rule for result in judgement.results if result.status == "held"}


@pytest.mark.parametrize("name", ["v14-gnss-velocity-jumps", "main-gnss-sink-rate-jumps"])
def test_the_names_fit_the_build(tmp_path, name):
    log, gnss = recording(name, tmp_path), witnesses()["GNSS"]
    for (topic, _), trace in log.traces.items():
        assert set(trace.columns) <= known_fields(topic), topic
    flags = known_as("estimator_status_flags", log.traces["estimator_status_flags", 0])
    assert log.instances(gnss.arrives)
    assert any(flags[flag].any() for flag in gnss.fused if flag in flags)
