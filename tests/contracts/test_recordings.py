"""The rules on px4hil's own recordings of real PX4, which tie the tests to firmware where no build is at hand."""

import lzma

import pytest

from px4hil.contracts.judge import judge
from px4hil.trace.reader import read_log
from support import ROOT

RECORDINGS = ROOT / "tests/recordings"

# The rules that each breaks, and one that it must exercise and keep.
RESULTS = {
    "v0-default-loiter-radius-minus30": ({"SP-RADIUS"}, "SP-YAW"),
    "v0-fine-body-frame-scan": ({"OBST-FUSED"}, "OBST-FRAME"),
    "v0-limits-follow-flow": (set(), "LPOS-LIMITS-ORDER"),
    "v1-barometer-jumps": (set(), "LPOS-STEP-Z"),
    "v1-end-of-an-uneven-turn": ({"OBST-FUSED"}, "OBST-DISTANCE"),
    "v1-estimator-switch": (set(), "LPOS-COUNTER-HEADING"),
    "v1-figure-of-eight-orientation-beyond": ({"SP-ORIENTATION"}, "SP-MINOR-RADIUS"),
    "v1-flow-limits-without-rangefinder": ({"LPOS-LIMITS"}, "FLOW-DISTANCE"),
    "v1-gnss-returns-elsewhere": (set(), "LPOS-STEP-XY"),
    "v1-gnss-velocity-jumps": (set(), "LPOS-STEP-VXY"),
    "v1-rangefinder-lost-above-ground": ({"LPOS-RESET-DIST"}, "LPOS-RESET-Z"),
}


@pytest.mark.parametrize("name", sorted(path.name.removesuffix(".ulg.xz") for path in RECORDINGS.glob("*.xz")))
def test_a_recording_gives_its_result(tmp_path, name):
    (tmp_path / "log.ulg").write_bytes(lzma.decompress((RECORDINGS / f"{name}.ulg.xz").read_bytes()))
    judgement = judge(read_log(tmp_path / "log.ulg"))
    violated, held = RESULTS[name]
    assert {finding.rule for finding in judgement.violations} == violated
    assert held in {result.rule for result in judgement.results if result.status == "held"}
