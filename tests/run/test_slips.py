"""Lines that look like a check and are none, beside their sound neighbours."""

import runpy
import sys
import textwrap
from types import SimpleNamespace

import pytest

from px4hil.fixtures.asserts import watching
from px4hil.fixtures.slips import slips_in


def slips(tmp_path, body):
    path = tmp_path / "module.py"
    path.write_text("def test(sensors):\n" + textwrap.indent(body, "    "))
    return list(slips_in(runpy.run_path(str(path))["test"], {"sensors"}))


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
@pytest.mark.parametrize(
    ("slip", "said", "sound"),
    [
        ("assert (z > 1, 'low')", "asserts a tuple", "assert (z > 1), 'low'"),
        ("assert (z > 1 for z in rows)", "did you mean all", "assert all(z > 1 for z in rows)"),
        ("assert [z > 1 for z in rows]", "did you mean all", "assert [z for z in rows if z > 1]"),
        ("assert rows.all", "asserts a method", "assert rows.all()"),
        ("z > 1", "did you mean assert?", "with pytest.raises(TypeError):\n    z > 1"),
        ("return z > 1", "did you mean assert?", "def high(z):\n    return z > 1"),
        ("np.allclose(z, 1)", "did you mean assert?", "any(wait(z) for z in rows)"),
        ("FirmwareError('low')", "does not raise it", "raise FirmwareError('low')"),
        ("sensors.gnss.on", "call it", "sensors.gnss.on()"),
        (
            "try:\n    assert z\nexcept Exception as e:\n    print(e)",
            "swallows",
            "try:\n    assert z\nexcept:\n    raise",
        ),
        ("try:\n    assert z\nexcept:\n    pass", "swallows", "while z:\n try:\n  assert z\n except:\n  pass"),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, slip, said, sound):
    (found,) = slips(tmp_path, slip)
    assert found.startswith(f"{tmp_path / 'module.py'}:2: ")
    assert said in found
    assert slips(tmp_path, sound) == []


def test_under_another_tracer_the_source_tells_whether_a_test_checks(tmp_path, monkeypatch):
    path = tmp_path / "module.py"
    path.write_text("def helper(z):\n assert z\ndef test_helped():\n helper(1)\ndef test_idle():\n print(1)\n")
    names = {"__name__": "module"}
    exec(compile(path.read_text(), path, "exec"), names)
    monkeypatch.setattr(sys, "gettrace", lambda: print)
    for name, checks in (("test_helped", True), ("test_idle", False)):
        with watching(timeline := SimpleNamespace(checked=False), str(path), names[name]):
            pass
        assert timeline.checked is checks
