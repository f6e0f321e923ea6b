"""The plugin among other plugins, and in projects that do not use it."""

from support.outputs import pytest_in


def test_it_gives_way_to_other_fixtures_and_lends_none_to_strangers(tmp_path):
    (tmp_path / "furniture.py").write_text("import pytest\n@pytest.fixture(scope='session')\ndef table(): return 'oak'")
    (tmp_path / "test_other.py").write_text(
        "import sys, pytest\n"
        "@pytest.fixture\n"
        "def flight(): return 'BA123'\n"
        "def test_theirs(table, flight): assert (table, flight) == ('oak', 'BA123')\n"
        "def test_forgotten(vehicle): pass\n"
        "def test_light(): assert not {'numpy', 'pydantic', 'px4hil.run'} & set(sys.modules)\n"
    )
    result = pytest_in(tmp_path, "-p", "furniture")
    assert "2 passed, 1 error" in result.stdout, result.stdout
    assert "fixture 'vehicle' not found" in result.stdout
    assert not (tmp_path / "reports").exists()


def test_its_options_leave_the_rootdir_and_its_tests_may_all_be_left_out(tmp_path):
    project, elsewhere = tmp_path / "project", tmp_path / "elsewhere"
    for folder in (project, elsewhere):
        folder.mkdir()
    (elsewhere / "Mine.msg").write_text("uint64 timestamp\n")
    (project / "pytest.ini").write_text("[pytest]\npython_files = check_*.py\naddopts = -k unit\n")
    (project / "check_it.py").write_text("def test_unit(): pass\ndef test_bench(capture): pass\n")
    result = pytest_in(project, "--px4hil-msg", elsewhere)
    assert f"rootdir: {project}\n" in result.stdout
    assert (result.returncode, "1 passed, 1 deselected" in result.stdout) == (0, True), result.stdout
    assert not list(project.glob("reports/*"))
