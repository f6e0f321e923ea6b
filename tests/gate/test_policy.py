import codecs

import pytest

from px4hil.errors import InputError
from px4hil.gate.policy import Policy, load_policy
from support.records import PLAN

WAIVER = (
    '[[waivers]]\nrequirement = "REQ-B"\nrule = "RULE-YAW"\nreason = "Known"\nowner = "Nav"\nexpires = 2027-01-31\n'
)


@pytest.fixture
def load(tmp_path):
    def load(text, encode=str.encode):
        (tmp_path / "plan.toml").write_text(PLAN)
        (tmp_path / "policy.toml").write_bytes(encode(f'plan = "plan.toml"\n{text}'))
        return load_policy(tmp_path / "policy.toml")

    return load


def test_the_default_is_the_release_plan_on_a_board():
    assert (Policy().plan, Policy().benches, Policy().waivers) == ("release", ["board"], [])


def test_a_policy_as_people_save_it_reads_like_the_clean_one(load):
    clean, plan = load(f'benches = ["sitl"]\n{WAIVER}')
    typed = f'Benches = "SITL"\n{WAIVER.replace("2027-01-31", repr("2027-01-31"))}'
    assert load(typed, lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"))[0] == clean
    assert plan.requirements == ["REQ-A", "REQ-B"]


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("benches = []", "line 2: benches"),
        ('bench = ["sitl"]', "did you mean benches"),
        ("format = 3", "format 3 is newer"),
        ('git_hash = "abc"', "not a git hash"),
        (WAIVER.replace('"RULE-YAW"', '"*"'), "wildcard"),
        (WAIVER.replace('rule = "RULE-YAW"\n', ""), r"waivers\[1\].rule: this key is required"),
        (WAIVER.replace('"Nav"', '" "'), "owner"),
        (WAIVER.replace("2027-01-31", "20270131"), "YYYY-MM-DD"),
        (WAIVER.replace("2027-01-31", '"01/02/2027"'), "YYYY-MM-DD"),
        (WAIVER + "field = []", "field"),
        ('[[limits]]\nrequirement = "A"\nmeasurement = "m"', "needs low, high or both"),
    ],
)
def test_a_mistake_is_named(load, text, complaint):
    with pytest.raises(InputError, match=f"policy.toml.*{complaint}"):
        load(text)


def test_an_unknown_plan_names_the_policy(tmp_path):
    (tmp_path / "policy.toml").write_text('plan = "nothing"')
    with pytest.raises(InputError, match=r"policy\.toml: plan: unknown plan 'nothing'"):
        load_policy(tmp_path / "policy.toml")
