"""No test of a plan's modules vanishes: it runs, or is on record with the reason, or stops the run before the bench."""

import re
import sys
import textwrap

import pytest

from px4hil.gate.plan import load_plan
from px4hil.gate.store import load_run
from support.plans import run_plan, write_plan

GOOD = """
import pytest
from px4hil import requirement

@requirement("A-CLIMB", "Climbs")
def test_good(measure):
    measure("fine", 0, high=1)
"""
MARKED = '@requirement("A-CLIMB", "Climbs too")\n'


@pytest.fixture
def collect(tmp_path, monkeypatch, capsys):
    """In this process, since no bench is started."""

    def collect(*arguments, **modules):
        for name, source in modules.items():
            (tmp_path / "tests").mkdir(exist_ok=True)
            (tmp_path / f"tests/{name}.py").write_text(source)
        (tmp_path / "mine.toml").write_text('tests = ["tests"]\nrequirements = ["A-CLIMB"]\n')
        monkeypatch.chdir(tmp_path)
        options = ["--import-mode=importlib", "--assert=plain", "--disable-plugin-autoload", "-p", "px4hil"]
        status = pytest.main(
            [*options, "--px4hil-plan=mine.toml", "--px4hil-out=run", "--px4hil-no-report", *arguments]
        )
        return status, capsys.readouterr().err

    before = set(sys.modules)
    yield collect
    for name in [name for name in set(sys.modules) - before if name.partition(".")[0] in ("tests", "conftest")]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("def test_it(measure): ...", "test_a.py:8: test_it has no @requirement"),
        ("@pytest.mark.requirement('A-CLIMB')\ndef test_it(measure): ...", "test_it has no @requirement"),
        ("@requirement('A-CLMB', 'Too')\ndef test_it(measure): ...", "did you mean A-CLIMB?"),
        ("@requirement('a_climb', 'Too')\ndef test_it(measure): ...", "did you mean A-CLIMB?"),
        (MARKED + "def tset_it(measure): ...", "tset_it would never run"),
        (MARKED + "def test_good(measure): ...", "test_a.py:6: test_good would never run, since line 9 defines"),
        (textwrap.indent(MARKED + "def test_it(measure): ...", "    "), "test_good::test_it would never run"),
        ("class Climbs:\n" + textwrap.indent(MARKED + "def test_it(self): ...", " "), "Climbs::test_it would never"),
    ],
)
def test_a_slip_stops_the_run_before_the_bench(collect, tmp_path, source, said):
    status, errors = collect(test_a=GOOD + source)
    assert (status, said in errors) == (pytest.ExitCode.USAGE_ERROR, True), errors
    assert not (tmp_path / "run").exists()


def test_a_module_whose_name_pytest_passes_over_stops_it_too(collect):
    status, errors = collect(test_a=GOOD, climb_tests=GOOD)
    assert (status, "climb_tests.py:6: test_good would never run" in errors) == (pytest.ExitCode.USAGE_ERROR, True)


def test_what_is_left_out_is_on_record_with_its_reason(collect, tmp_path):
    collect(
        "-k",
        "not test_good",
        test_a=GOOD + "@requirement('A-DIVE', 'Dives')\ndef test_dive(measure): ...",
        test_b=GOOD.replace("import pytest", "import pytest; pytest.importorskip('absent')"),
        test_c=GOOD,
        test_d=GOOD.replace("test_good", "_helper").replace('@requirement("A-CLIMB", "Climbs")', "")
        + "if False:\n"
        + textwrap.indent(MARKED + "def test_it(): ...", " "),
        test_helpers="def test_unit(): ...",
        test_e=GOOD.replace("test_good", "test_dropped"),
        conftest="""if True:
            import pytest
            collect_ignore = ["test_c.py"]

            @pytest.hookimpl(wrapper=True, tryfirst=True)
            def pytest_collection_modifyitems(items):
                items[:] = [item for item in items if item.name != "test_dropped"]
                return (yield)
        """,
    )
    assert {case.test: (case.outcome, case.detail[:30]) for case in load_run(tmp_path / "run").cases} == {
        "tests/test_a.py::test_good": ("deselected", ""),
        "tests/test_a.py::test_dive": ("deselected", "its requirement is not in the "),
        "tests/test_b.py::test_good": ("not run", "skipped at import: could not i"),
        "tests/test_c.py::test_good": ("not run", "pytest left its module out"),
        "tests/test_d.py::test_it": ("not run", "its definition was not reached"),
        "tests/test_e.py::test_dropped": ("deselected", ""),
        "tests/test_helpers.py::test_unit": ("deselected", "it has no requirement, and use"),
    }


def test_a_skipped_module_whose_requirements_cannot_be_read_is_an_error_of_the_run(collect, tmp_path):
    skipped = GOOD.replace("import pytest", "import pytest; pytest.importorskip('absent')").replace('"A-CLIMB"', "ID")
    collect("-k", "not test_good", test_a=GOOD, test_b=skipped)
    (error,) = load_run(tmp_path / "run").errors
    assert error.startswith("tests/test_b.py::* did not run, and may prove part of the plan")


def test_a_run_with_tests_that_did_not_run_says_so_in_its_last_line(tmp_path):
    source = """
        @requirement("A-B", "Runs with the first number")
        @pytest.mark.parametrize("reason", ["", "no tunnel", "no rain", "no rain"])
        def test_it(measure, reason):
            measure("fine", 0, high=1)
            if reason:
                pytest.skip(reason)
    """
    last = run_plan(tmp_path, write_plan(tmp_path, source))[0].stdout.splitlines()[-1]
    assert last.startswith("PASSED IN PART  mine on ")
    assert last.endswith("1 passed, 3 not run; 3 of 4 tests did not run, 2 of them for this reason: no rain")


def test_a_shipped_test_of_another_plan_is_on_record_but_is_not_counted_as_missed(tmp_path):
    others = [name for name in load_plan("smoke").requirements if name != "OBST-UNKNOWN"]
    (tmp_path / "less.toml").write_text(f'include = ["smoke"]\nexclude = {others!r}\n')
    result, record = run_plan(tmp_path, tmp_path / "less.toml")
    assert sorted(case.requirement for case in record.cases if case.outcome == "deselected") == sorted(others)
    assert re.fullmatch(r"PASSED  less on .*: 1 passed", result.stdout.splitlines()[-1])
