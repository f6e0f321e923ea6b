"""The rendered page, in a real browser."""

import json
import shutil

import pytest

from px4hil.errors import UnavailableError
from px4hil.gate.record import Step
from px4hil.report.allure_tool import find_allure
from support.records import case, command, identity, judged_case, observed, record, run_folder, triplet_log

HOSTILE = '<script>top.fooled = 1</script><img src="http://127.0.0.1:9/x" onerror="top.fooled = 1">'
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def browser_page():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright for Python is not installed")
    chromium = (
        shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not on the PATH")
    )
    try:
        if not find_allure().version.startswith("3."):
            pytest.skip("this test knows the page of Allure 3")
    except UnavailableError as error:
        pytest.skip(str(error))
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET).new_page()


def test_a_failed_test_shows_its_plot_and_history_without_the_network(browser_page, tmp_path, capsys):
    (tmp_path / "log.ulg").write_bytes(triplet_log(4.712))
    failed = judged_case(
        tmp_path / "log.ulg",
        title=f"Yaw is wrapped {HOSTILE}",
        identity=identity(version=HOSTILE),
        detail=f"Broken {HOSTILE}\n  spec  {HOSTILE}\nBroken {HOSTILE}\nAlso  one\nAlso  two {HOSTILE}",
        steps=[Step(kind="stimulus", text=f"Sent {HOSTILE}", start_us=0, end_us=0)],
        notes=[observed(message=HOSTILE)],
    )
    evidence = {"evidence/test_a.ulg": triplet_log(4.712), "evidence/test_a.console.txt": f"Console {HOSTILE}".encode()}
    # The name is one that a glob pattern would misread.
    folders = (
        run_folder(tmp_path / "old", record([case()])),
        run_folder(tmp_path / "new [1]", record([failed], 1), evidence),
    )
    history = tmp_path / "cache/history.jsonl"
    assert [command(capsys, "report", folder, "--history", history)[0] for folder in folders] == [0, 0]
    assert [json.loads(line)["name"] for line in history.read_text().splitlines()] == [
        "plan: passed (run-0)",
        "plan: failed (run-1)",
    ]
    alone = (folders[1] / "report/index.html").rename(tmp_path / "alone.html")
    assert "googletagmanager" not in alone.read_text()

    page, requests = browser_page, []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())
    page.get_by_text(f"Yaw is wrapped {HOSTILE}").click()
    page.get_by_text("Category: Firmware failure").wait_for()
    page.get_by_text("Stimulus: Sent <script>top.fooled = 1</script><img").wait_for()
    page.get_by_text("click for all").click()
    page.get_by_text(f"Also two {HOSTILE}").nth(1).wait_for()  # once at the top, and once after the steps
    description = page.frame_locator("iframe")
    assert (
        description.get_by_alt_text("Plot of the failure").evaluate("i => i.decode().then(() => i.naturalWidth)")
        == 1000
    )
    assert description.get_by_text(HOSTILE).is_visible()
    page.get_by_text("test_a.console.txt").click()
    page.get_by_text(f"Console {HOSTILE}").wait_for()
    with page.expect_download() as download:
        page.get_by_test_id("test-result-attachment").filter(has_text="test_a.ulg").get_by_role("button").last.click()
    assert download.value.path().read_bytes() == triplet_log(4.712)
    assert page.get_by_text("History").first.locator("..").inner_text().split() == ["History", "1"]

    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [alone.as_uri()]
    assert page.evaluate("window.fooled") is None
    refused = "new Promise(done => { onsecuritypolicyviolation = e => done(e.blockedURI); new Image().src = URL })"
    assert page.evaluate(f"URL => {refused}", "http://127.0.0.1:9/x") == "http://127.0.0.1:9/x"


@pytest.mark.parametrize(
    "tools, complaint", [((), "install Node.js"), (("node", "npm"), "did not install (no registry")]
)
def test_without_allure_one_line_says_how_to_get_it(tmp_path, capsys, monkeypatch, tools, complaint):
    for tool in tools:
        (tmp_path / tool).write_text("#!/bin/sh\necho 'no registry\nin reach' >&2\nexit 1\n")
        (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = run_folder(tmp_path / "run")
    for _ in range(2):  # a failed install must not look like a finished one
        status, _, err = command(capsys, "report", folder)
        assert (status, err.count("\n"), complaint in err) == (3, 1, True)
    assert (folder / "summary.md").read_text().startswith("# plan: passed")


def test_rebuilt_outputs_tell_of_damage(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    folder = run_folder(tmp_path / "run")
    (folder / "evidence/test_a.console.txt").unlink()
    command(capsys, "report", folder)
    summary = (folder / "summary.md").read_text()
    assert summary.startswith("# plan: not proven")
    assert "test_a.console.txt is missing" in summary


def test_a_folder_with_nothing_to_render_is_bad_input(tmp_path, capsys):
    status, _, err = command(capsys, "report", tmp_path)
    assert (status, "not a run folder" in err) == (2, True)
