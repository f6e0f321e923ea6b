"""Known faults: when a report calls a failure one, and their page."""

from px4hil.contracts.describe import describe
from px4hil.contracts.results import Finding
from px4hil.gate.plan import load_plan
from px4hil.releases.findings import faults
from px4hil.releases.manual import BUILDS, renewed
from support import ROOT


def yaw(value):
    message = f"position_setpoint_triplet[0].current.yaw is {value} at 9.000 s, outside [-pi, pi)"
    return Finding("SP-YAW", "position_setpoint_triplet", 0, "current.yaw", 9_000_000, 1, message)


def test_a_known_failure_links_to_its_finding():
    assert describe(yaw(4.712389), "mission of 1 items at 8.900 s").endswith(
        "known     A mission's yaw is not wrapped: docs/findings.md#a-missions-yaw-is-not-wrapped"
    )


def test_another_value_or_another_cause_is_not_passed_off_as_known():
    assert "known" not in describe(yaw(270), "mission of 1 items at 8.900 s")
    assert "known" not in describe(yaw(4.712389), "take off to 3 m at 8.900 s")


def test_each_finding_names_real_builds_and_a_real_requirement():
    for fault in faults().values():
        assert set(fault.seen) <= set(BUILDS), fault.title
        if fault.shown_by:
            plan, requirement = fault.shown_by.split()
            assert requirement in load_plan(plan).requirements and fault.signs, fault.title


def test_the_page_is_current():
    page = (ROOT / "docs/findings.md").read_text("utf-8")
    assert page == renewed(page), "run: python -m px4hil.releases.manual docs/findings.md"
    assert all(f"### {fault.title}\n" in page for fault in faults().values())
