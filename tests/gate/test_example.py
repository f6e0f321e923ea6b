"""The example policy names only what exists."""

from px4hil.contracts.registry import all_rules
from px4hil.gate.plan import load_plan
from px4hil.gate.policy import Policy
from px4hil.tomlfile import load_toml
from support import ROOT


def test_each_example_waiver_is_of_a_documented_finding():
    policy = load_toml(ROOT / "examples/reference-builds.toml", Policy)
    findings = (ROOT / "docs/findings.md").read_text("utf-8")
    assert policy.waivers
    for waiver in policy.waivers:
        assert waiver.requirement in load_plan(policy.plan).requirements
        assert waiver.rule in {waiver.requirement, *(rule.id for rule in all_rules())}
        assert f"--only {waiver.requirement}\n" in findings
