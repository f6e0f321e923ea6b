import json

import pytest

from px4hil.spec import Specs, parse_msg
from px4hil.spec.diff import diff_specs
from support import ROOT, px4hil

OLD = """uint32 MESSAGE_VERSION = 1
uint64 timestamp # [us] when
float32 x # [m] [@frame NED] [@range 0, 10] [@invalid NaN] how far
float32 y
uint8 MODE = 1 << 1
"""


def specs(**texts):
    return Specs(parse_msg(text, name, f"{name}.msg") for name, text in texts.items())


def verdicts(old, new):
    return {diff.message: diff.failed for diff in diff_specs(old, new)}


@pytest.mark.parametrize(
    ("was", "now", "kind"),
    [
        ("float32 y", "", "field"),
        ("float32 y", "float32 y\nbool z", "field"),
        ("float32 y", "float64 y", "type"),
        ("float32 y", "float32[1] y", "type"),
        ("uint8 MODE", "uint16 MODE", "type"),
        ("1 << 1", "1 << 2", "constant"),
        ("uint8 MODE = 1 << 1", "", "constant"),
        ("[m]", "[cm]", "unit"),
        ("0, 10", "0, 11", "range"),
        ("[@range 0, 10]", "", "range"),
        ("float32 y", "float32 y # [@range 0, 1]", "range"),
        ("NED", "ENU", "frame"),
        ("NaN", "-1", "invalid"),
    ],
)
def test_a_change_needs_a_higher_version(was, now, kind):
    changed = OLD.replace(was, now)

    (diff,) = diff_specs(specs(A=OLD), specs(A=changed))

    assert (diff.failed, [change.kind for change in diff.changes]) == (True, [kind])
    assert verdicts(specs(A=OLD), specs(A=changed.replace("VERSION = 1", "VERSION = 2"))) == {"A": False}


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("how far", "the distance"),
        ("1 << 1", "0x02"),
        ("0, 10", "-0.0 (near),10.0"),
        ("[us]", "[microseconds]"),
        ("float32 y", "\nfloat32\ty # [m] [@range -inf, inf]"),
    ],
)
def test_rewording_needs_none(was, now):
    assert not any(verdicts(specs(A=OLD), specs(A=OLD.replace(was, now))).values())


def test_order_and_nested_types_are_part_of_the_layout():
    outer = "uint32 MESSAGE_VERSION = 0\nInner inner"
    old, new = specs(Outer=outer, Inner="bool a\nbool b"), specs(Outer=outer, Inner="bool b\nbool a")

    assert verdicts(old, new) == {"Inner": True, "Outer": True}


def test_messages_that_come_go_or_lose_a_version():
    old = specs(Gone=OLD, KeptV1=OLD, Lowered=OLD, Numbered="bool a")
    new = specs(
        Fresh=OLD, Lowered=OLD.replace("VERSION = 1", "VERSION = 0"), Numbered="uint32 MESSAGE_VERSION = 0\nbool a"
    )

    assert verdicts(old, new) == {"Fresh": False, "Gone": True, "KeptV1": False, "Lowered": True, "Numbered": False}


def test_the_command_catches_the_split_of_hagl_max(tmp_path):
    v0, v1 = ((ROOT / f"msg/VehicleLocalPosition{suffix}.msg").read_text() for suffix in ("V0", ""))
    texts = {"old": v0, "silent": v1.replace("VERSION = 1", "VERSION = 0"), "announced": v1}
    for name, text in texts.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "VehicleLocalPosition.msg").write_text(text)

    silent = px4hil("spec", "diff", "old", "silent", cwd=tmp_path)
    announced = px4hil("spec", "diff", "old", "announced", "--json", cwd=tmp_path)
    absent = px4hil("spec", "diff", "old", "absent", cwd=tmp_path)

    assert (silent.returncode, announced.returncode, absent.returncode) == (1, 0, 2)
    assert "FAIL  VehicleLocalPosition  version 0 -> 0" in silent.stdout
    assert "field removed: float32 hagl_max\n" in silent.stdout
    report = json.loads(announced.stdout)
    names = [change["name"] for change in report["messages"][0]["changes"]]
    assert (report["verdict"], names) == ("pass", ["MESSAGE_VERSION", "hagl_max", "hagl_max_z", "hagl_max_xy"])
    assert absent.stderr == "px4hil: absent: no such folder\n"
