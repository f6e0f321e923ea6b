"""Input past a limit is bad input, with its cause."""

import os

import pytest

from px4hil.gate.plan import load_plan
from px4hil.gate.store import MAX_RECORD_BYTES
from support.records import PLAN, command, run_folder


def refusal(capsys, *arguments):
    status, _, err = command(capsys, *arguments)
    assert (status, len(err) < 10_000) == (2, True)
    return err


@pytest.mark.parametrize(
    "text, cause",
    [
        ("k" * 80_000 + " = 1", "longer than 200 characters"),
        ("k." * 40_000 + "k = 1", "more than 16 parts"),
        ("[" + '"k\\"" . ' * 10_000 + "k]", "more than 16 parts"),
        ("k = " + "[" * 100 + "]" * 100, "more than 16 deep"),
        ("format = 0x" + "f" * 9000, "more than 64 bits"),
        ('plan = "a\\u0000"', "NUL"),
        (f'plan = "{"p" * 5000}"', "unknown plan"),
        ("[[waivers]]\n" * 2000, "and 9980 more mistakes"),
        ("[[waivers]]\n" * 5001, "more than 5000 entries"),
        ("#" * 2**20 + "\n", "larger than 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_toml_file(tmp_path, capsys, text, cause):
    (tmp_path / "policy.toml").write_text(text)
    assert cause in refusal(capsys, "gate", tmp_path, "--policy", tmp_path / "policy.toml")


def test_includes(tmp_path, capsys):
    for number in range(100):
        (tmp_path / f"{number}.toml").write_text(f'include = ["{number + 1}.toml", "./{number + 1}.toml"]')
    (tmp_path / "100.toml").write_text(PLAN + f"description = '{'. ' * 99}' # {'.' * 99}")
    assert load_plan("60.toml", tmp_path).requirements == ["REQ-A", "REQ-B"]
    (tmp_path / "policy.toml").write_text('plan = "0.toml"')
    assert "more than 64 plans" in refusal(capsys, "gate", tmp_path, "--policy", tmp_path / "policy.toml")


def test_a_run_folder(tmp_path, capsys):
    (tmp_path / "loop").symlink_to("loop")
    assert "symbolic links" in refusal(capsys, "gate", tmp_path / "loop")
    folder = run_folder(tmp_path / "run")
    os.truncate(folder / "evidence/test_a.console.txt", 2**31)
    assert "the limit for evidence" in refusal(capsys, "gate", folder)
    os.truncate(folder / "run.json", MAX_RECORD_BYTES + 1)
    assert "larger than 100 MiB" in refusal(capsys, "gate", folder)
    (folder / "run.json").write_text("[" + "[]," * 2_000_000 + "[]]")
    assert "lists and objects" in refusal(capsys, "gate", folder)


def test_a_folder_of_messages(tmp_path, capsys):
    (tmp_path / "Loop.msg").symlink_to("Loop.msg")
    assert "a link that leads to none" in refusal(capsys, "spec", "diff", tmp_path, tmp_path)
    (tmp_path / "Loop.msg").unlink()
    for number in range(5):
        (tmp_path / f"M{number}.msg").write_bytes(b"\n" * 2**20)
    assert "4 MiB in all" in refusal(capsys, "spec", "diff", tmp_path, tmp_path)
    tmp_path.joinpath(*"d" * 40).mkdir(parents=True)
    assert "32 deep" in refusal(capsys, "spec", "diff", tmp_path, tmp_path)
