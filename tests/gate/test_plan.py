import pytest

from px4hil.errors import InputError
from px4hil.gate.plan import counts_of, load_plan, shipped_plans_folder

OWN = 'tests = ["test_own.py"]\nrequirements = ["OWN-A"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text, name="ours.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return load_plan(name, tmp_path)

    return load


def test_a_plan_has_what_it_includes_and_its_own(load, tmp_path):
    smoke, health = load_plan("smoke"), load_plan("health")

    plan = load(f'include = ["smoke", "Health"]\n{OWN}rules = ["R"]\n[counts]\nReboots = 20\nhovers = 2')

    assert plan.name == "ours"
    assert plan.requirements == [*smoke.requirements, *health.requirements, "OWN-A"]
    assert plan.rules[-1] == "R"
    assert plan.test_paths[0] == (shipped_plans_folder() / "smoke/test_smoke.py").resolve()
    assert plan.test_paths[-1] == tmp_path / "test_own.py"
    assert plan.counts == health.counts | {"reboots": 20, "hovers": 2}


def test_an_included_file_keeps_its_own_folder_and_counts_once(load, tmp_path):
    load(f'{OWN}rules = ["R"]', "common/base.toml")
    load('include = ["base.toml"]', "common/more.toml")

    plan = load('include = ["common/base.toml", "common/more.toml"]')

    assert (plan.test_paths, plan.requirements, plan.rules) == ([tmp_path / "common/test_own.py"], ["OWN-A"], ["R"])


def test_an_included_requirement_can_be_left_out(load):
    plan = load('include = ["health"]\nexclude = ["HEALTH-LOOPBACK"]')

    assert set(load_plan("health").requirements) - set(plan.requirements) == {"HEALTH-LOOPBACK"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "tests: name at least one"),
        ('tests = ["a.py"]', "requirements: name those"),
        ('include = ["smoke"]\ntests = ["a.py"]', "requirements: name those"),
        ('include = ["helth"]', "include: unknown plan 'helth'.*did you mean health"),
        ('include = ["health"]\nexclude = ["HEALTH-LOOP"]', "exclude: no included plan has 'HEALTH-LOOP'"),
        (f'include = ["smoke"]\nexclude = {load_plan("smoke").requirements}', "no requirement is left"),
        (f'{OWN}exclude = ["OWN-A"]', "exclude: there is no included plan"),
        ('include = "health"', "line 1: include"),
        ('include = ["ours.toml"]', "ours.toml includes ours.toml"),
        ('include = ["health"]\n[counts]\nreboot = 9', "counts.reboot: .*did you mean reboots"),
        (f"{OWN}[counts]\nn = 0", "line 4: counts.n: .*greater than or equal to 1"),
        (f"{OWN}[counts]\nn = true", "counts.n: .*integer"),
        (f"{OWN}[counts]\nn = 2.5", "counts.n: .*integer"),
        (f"{OWN}[counts]\nn = 1\nN = 2", "n is given twice"),
        (f'{OWN}[counts]\n"a=b" = 1', "is not a name"),
    ],
)
def test_a_mistake_is_named_with_its_file(load, text, said):
    with pytest.raises(InputError, match=rf"ours\.toml.*{said}"):
        load(text)


def test_options_override_the_plan_and_the_plan_the_shipped_counts(load):
    plan = load(f"{OWN}[counts]\nreboots = 7\nmissions = 8\nhovers = 2")

    counts = counts_of(plan, ["Missions=9", " hovers = 4"])

    shipped = load_plan("health").counts | load_plan("explore").counts
    assert counts == shipped | {"reboots": 7, "missions": 9, "hovers": 4}


@pytest.mark.parametrize(
    "option", ["reboots", "reboots=", "reboots=0", "reboots=-1", "reboots=1.5", "reboots=²", "reboots=" + "9" * 5000]
)
def test_a_count_is_a_whole_number(option):
    with pytest.raises(InputError, match="whole number from 1"):
        counts_of(None, [option])


def test_an_unknown_count_is_refused():
    with pytest.raises(InputError, match="no count is named 'reboot'; did you mean reboots"):
        counts_of(None, ["reboot=2"])
