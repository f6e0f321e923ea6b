"""Logs as people keep them."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import pytest

from px4hil.trace import packing
from support.checking import bad, good


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members.items():
            archive.writestr(name, body)
    return data.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, body in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(body)
            archive.addfile(entry, io.BytesIO(body))
    return data.getvalue()


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return good(folder / "good").read_bytes(), bad(folder / "bad").read_bytes()


@pytest.fixture
def checked(check, tmp_path):
    """The verdict and error of each log in a folder of these files."""

    def run(files):
        for name, body in files.items():
            (tmp_path / name).write_bytes(body)
        status, out, _ = check(tmp_path, "--json")
        assert {path.name for path in tmp_path.iterdir()} == set(files)
        found = {log["file"].removeprefix(f"{tmp_path}/"): log for log in json.loads(out)["logs"]}
        return status, {name: log["verdict"] for name, log in found.items()}, {n: found[n]["error"] for n in found}

    return run


def test_a_bad_log_is_found_however_it_is_kept(checked, logs):
    passing, failing = logs
    card = {"LOG/x/1.ULG": failing, "LOG/2.ulg.gz": gzip.compress(failing), "dataman": b"0", "__MACOSX/._1.ULG": b"0"}
    files = {
        "a.ULG.GZ": gzip.compress(failing),
        "b.Ulog": failing,
        "c.ulg.xz": lzma.compress(failing),
        "d.ulg.bz2": bz2.compress(failing),
        "download": failing,
        "card.ZIP": zipped(card),
        "card.tgz": gzip.compress(tarred(card)),
    }
    others = {"a.ulg.csv": b"t,x", "notes.txt.gz": gzip.compress(b"x"), "plan.kmz": zipped({"doc.kml": "x"})}
    status, verdicts, _ = checked({**files, **others, "good.ulg": passing, "1.ulgk": b"ULogKey"})
    members = [f"card.{kind}/{name}" for kind in ("ZIP", "tgz") for name in list(card)[:2]]
    assert (status, verdicts) == (1, {**dict.fromkeys([*list(files)[:5], *members], "fail"), "good.ulg": "pass"})


def test_what_may_hold_a_log_and_was_not_read_is_named_and_does_not_pass(checked, logs):
    passing, _ = logs
    locked = bytearray(zipped({"a.ulg": passing}))
    locked[locked.rindex(b"PK\1\2") + 8] |= 1
    spoilt = bytearray(gzip.compress(passing))
    spoilt[-6] ^= 1
    two = tarred({"1.ulg": passing, "2.ulg": passing})
    files = {
        "a.ulge": (b"ULogEnc" + bytes(99), "encrypted"),
        "b.ULGC": (b"\x93\x11" * 99, "encrypted"),
        "c.ulg.zst": (b"\x28\xb5\x2f\xfd", "does not open zstd"),
        "d.px4log": (b"\xa3\x95", "before ULog"),
        "e.7z": (b"7z\xbc\xaf\x27\x1c", "does not open 7z"),
        "f.zip": (zipped({"a.ulg": passing})[:-30], "cannot be unpacked"),
        "g.zip/a.ulg": (locked, "password"),
        "h.zip/in.zip": (zipped({"in.zip": zipped({"a.ulg": passing})}), "inside another"),
        "i.ulg.gz": (gzip.compress(passing)[:-40], "cut short"),
        "j.ulg.gz": (spoilt, "CRC"),
        "k.tar": (two[: two.index(b"2.ulg")], "cut short"),
        "l.ulg": (b"", "empty"),
        "m.ulg": (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        "n.zip.001": (zipped({"a.ulg": passing})[:99], "cannot be unpacked"),
        "o.z01": (b"PK\7\x08", "not a ULog"),
        ".p.ulg.icloud": (b"bplist00", "not a ULog"),
    }
    status, verdicts, errors = checked({name.partition("/")[0]: body for name, (body, _) in files.items()})
    assert (status, verdicts) == (2, {**dict.fromkeys(files, "bad input"), "k.tar/1.ulg": "pass"})
    assert [name for name, (_, cause) in files.items() if cause not in errors[name]] == []


def test_a_violation_before_the_cut_stands(checked, logs):
    assert checked({"a.ulg.gz": gzip.compress(logs[1])[:-8]})[1] == {"a.ulg.gz": "fail"}


@pytest.mark.parametrize(("cut", "padding"), [(0, 0), (7, 0), (0, 2**21)])
def test_a_log_that_follows_another_in_one_file_is_not_taken_for_damage(checked, logs, cut, padding):
    passing, failing = (log[: len(log) - cut] + bytes(padding) for log in logs)
    _, verdicts, errors = checked({"a.ulg": passing + failing, "b.ulg": failing + passing})
    assert verdicts == {"a.ulg": "bad input", "b.ulg": "fail"}
    assert f"another log begins at byte {len(passing)};" in errors["a.ulg"]


def test_expansion_is_limited(checked, logs, monkeypatch):
    monkeypatch.setattr(packing, "ALWAYS_ALLOWED_BYTES", 2**16)
    bomb = logs[0] + bytes(2**22)
    twice = gzip.compress(gzip.compress(bomb))
    status, _, errors = checked({"a.ulg.gz": gzip.compress(bomb), "b.zip": zipped({"b.ulg": bomb}), "c.ulg.gz": twice})
    assert (status, ["over 200 times" in error for error in errors.values()]) == (2, [True] * 3)


def test_an_archive_without_logs_is_not_proven(check, tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"notes.txt": "x"}))
    status, _, err = check(tmp_path / "a.zip")
    assert (status, "no logs in this archive" in err) == (3, True)
