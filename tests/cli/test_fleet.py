"""Many logs: their groups, their page and their waivers."""

import gc
import json
import weakref
import zipfile
from math import nan

import pytest

from px4hil.cli.check.checker import Checker
from px4hil.cli.check.output import Json, Text
from px4hil.contracts.places import shipped_specs
from px4hil.report.logs import results
from px4hil.report.logs.fleet import Fleet
from px4hil.trace.packing import Source
from support.checking import good
from support.clean_logs import TRIPLET, changed, clean
from support.ulog import ULogBuilder

V15, V16_BETA = 0x010F01FF, 0x01100080
WAIVER = """
[[waivers]]
requirement = "SP-RADII"
test = "test_radius"
rule = "SP-RADIUS"
reason = "Known"
owner = "Navigation"
"""


def flight(path, release, changes):
    log = ULogBuilder().info("ver_sw", f"{release:x}" * 5)
    log.add("I", b"\x17uint32_t ver_sw_release" + release.to_bytes(4, "little"))
    log.format_from_spec(TRIPLET, shipped_specs())
    return log.samples(TRIPLET, changed(clean(TRIPLET), changes).columns).write(path)


@pytest.fixture
def fleet(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    flight(folder / "a.ulg", V15, {"current.loiter_radius": -5})
    flight(folder / "b.ulg", V15, {})
    flight(folder / "c.ulg", V16_BETA, {"current.loiter_radius": -1})
    with zipfile.ZipFile(folder / "card.zip", "w") as card:
        card.write(flight(tmp_path / "worst", V15, {"current.loiter_radius": -30}), "<i>.ulg")
    return folder


def test_findings_are_grouped_by_rule_and_version_with_the_worst_plotted(check, fleet, monkeypatch):
    monkeypatch.setattr(results, "MAX_IN_FULL", 0)
    status, out, _ = check(fleet, "--out", fleet / "out")
    assert (status, "firmware v1.15.1: 2 of 3 logs" in out) == (1, True)
    report = json.loads((fleet / "out/fleet.json").read_text())
    assert [(each["rule"], each["firmware"], each["logs"], each["worst"]["file"]) for each in report["groups"]] == [
        ("SP-RADIUS", "v1.15.1", 2, f"{fleet}/card.zip/<i>.ulg"),
        ("SP-RADIUS", "v1.16.0-beta", 1, f"{fleet}/c.ulg"),
    ]
    assert report == json.loads(check(fleet, "--json")[1])
    page = (fleet / "out/fleet.html").read_text()
    assert (page.count("data:image/png"), "<i>" in page, "&lt;i&gt;.ulg" in page) == (2, False, True)
    assert (fleet / "out/junit.xml").read_text().count("<failure") == 3


@pytest.mark.parametrize(
    ("terms", "failing"),
    [
        ("expires = 2999-01-01", []),
        ("expires = 2001-01-01", ["a.ulg", "c.ulg", "<i>.ulg"]),
        ("expires = 2999-01-01\nlow = -10", ["<i>.ulg"]),
        (f'expires = 2999-01-01\ngit_hash = ["{V15:x}"]', ["c.ulg"]),
    ],
)
def test_a_waiver_covers_what_it_names(check, fleet, terms, failing):
    (policy := fleet / "policy.toml").write_text(WAIVER + terms)
    status, out, _ = check(fleet, "--policy", policy, "--json")
    report = json.loads(out)
    assert [finding["file"].rpartition("/")[2] for finding in report["violations"]] == failing
    assert (status, len(report["waived"])) == (bool(failing), 3 - len(failing))
    assert any("expired" in remark for remark in report["remarks"]) == ("2001" in terms)


def test_a_waived_finding_hides_no_other(check, tmp_path):
    (policy := tmp_path / "policy.toml").write_text(WAIVER + "expires = 2999-01-01")
    log = flight(tmp_path / "a.ulg", V15, {"current.loiter_radius": -5, "current.alt": nan})
    status, out, _ = check(log, "--policy", policy)
    assert (status, "waived  SP-RADIUS" in out, "VIOLATED  SP-ALTITUDE" in out) == (1, True, True)


def test_no_output_keeps_a_log(tmp_path):
    (log,) = Checker(None)(Source(good(tmp_path / "a.ulg")))
    takers, result = (Fleet(), Text(), Json()), weakref.ref(log.judgement.results[0])
    for taker in takers:
        taker.add(log)
    del log
    gc.collect()
    takers[-1].close()
    assert result() is None
