"""A team's own .msg files take no check away in silence."""

import re

import pytest

from px4hil.contracts.judge import judge
from px4hil.spec import load_specs
from px4hil.spec.parser import parse_msg
from px4hil.trace.reader import read_log
from support import ROOT
from support.records import triplet_log


@pytest.mark.parametrize(
    "comment",
    [
        *("[@range 0 1]", "[@rnage 0, 1]", "[@range 1, 0]", "[@range 0, MAX]", "[@range 0, 1", "@range 0, 1"),
        *("[range 0, 1]", "[@range 0, 1] [@range 0, 9]", "[@invalid none]", "[@enum MODE]", "[@max 1]"),
    ],
)
def test_an_annotation_that_cannot_be_read_is_reported(comment):
    (complaint,) = parse_msg(f"float32 x # {comment}", "M", "M.msg").fields[0].complaints
    assert complaint.startswith("M.msg, line 1: x is not checked by ")


@pytest.mark.parametrize(
    "comment", ["[m] [@range 0, 1] [@invalid NaN]", "[0, 1] range @ 5 Hz", "[@frame @other] a@b.c"]
)
def test_plain_annotations_and_prose_are_not(comment):
    assert not parse_msg(f"float32 x # {comment}", "M", "M.msg").fields[0].complaints


def test_messages_of_other_names_and_without_constants_keep_the_shipped_rules(tmp_path):
    (tmp_path / "log.ulg").write_bytes(triplet_log(4.712))
    for name in ("PositionSetpoint", "PositionSetpointTriplet"):
        text = re.sub(r"(?m)^\w+ +\w+ *=.*|#.*", "", (ROOT / f"msg/{name}.msg").read_text("utf-8"))
        text = text.replace("PositionSetpoint", "OurPositionSetpoint").replace(" yaw", " yaw # [@rnage 0, 1]", 1)
        topics = "\n# TOPICS position_setpoint_triplet" * name.endswith("Triplet")
        (tmp_path / f"Our{name}.msg").write_text(text + topics)
    log = read_log(tmp_path / "log.ulg")
    shipped, ours = judge(log), judge(log, load_specs(tmp_path))
    assert ours.results == shipped.results
    assert [one.rule for one in ours.violations] == ["SP-YAW"]
    assert [one.field for one in ours.notes if one.rule == "SPEC-UNREAD"] == ["yaw"]
