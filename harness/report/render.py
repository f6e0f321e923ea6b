"""Turning allure-results/ into one page that needs no server and makes no network request."""

import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from px4hil.errors import InputError, UnavailableError
from px4hil.files import read_text
from px4hil.report.allure_results import RESULTS
from px4hil.report.allure_tool import find_allure, run_tool
from px4hil.report.history import HISTORY, REPORT

# As many runs as a trend chart can show legibly.
HISTORY_RUNS = 30

# Allure has no switch for its analytics tag, so the tag is cut out. The policy makes the browser refuse whatever else a
# version of Allure, or a piece of evidence, might try to fetch.
_ANALYTICS = re.compile(
    rb'<script async src="https://www\.googletagmanager\.com[^>]*></script>\s*<script>.*?</script>', re.S
)
_NO_NETWORK = (
    b'<meta http-equiv="Content-Security-Policy" '
    b"content=\"default-src 'unsafe-inline' 'unsafe-eval' data: blob:; form-action 'none'\">"
)
_CHARTS = ("currentStatus", "statusDynamics", "statusTransitions", "durationDynamics")


def render_report(run_dir: Path) -> Path:
    """Write report/index.html and return its path, or raise an UnavailableError of one line."""
    results = run_dir / RESULTS
    if not results.is_dir():
        raise InputError(f"{run_dir}: has no {RESULTS}/ to render")
    allure = find_allure()
    page = run_dir / REPORT / "index.html"
    # Allure takes the results' path for a glob pattern, so it is given only names of our choosing.
    with tempfile.TemporaryDirectory(prefix=".render-", dir=run_dir) as name:
        scratch = Path(name).resolve()
        if allure.version.startswith("2."):
            options = ["--single-file", "-o", f"{scratch.name}/out"]
        else:
            (scratch / "allurerc.json").write_text(json.dumps(_settings(results, scratch)), encoding="ascii")
            options = ["--config", f"{scratch.name}/allurerc.json"]
        if (results / HISTORY).is_file():
            shutil.copyfile(results / HISTORY, scratch / HISTORY)
        try:
            run_tool([*allure.command, "generate", RESULTS, *options], run_dir)
            html = (scratch / "out" / page.name).read_bytes()
        except (UnavailableError, FileNotFoundError) as error:
            raise UnavailableError(f"No HTML report, since Allure {allure.version} failed: {error}") from None
        (scratch / page.name).write_bytes(_confined(html))
        page.parent.mkdir(exist_ok=True)
        for made in (scratch / page.name, scratch / HISTORY):
            if made.exists():
                made.replace(page.parent / made.name)
    return page


def _settings(results: Path, scratch: Path) -> dict[str, Any]:
    try:
        title = json.loads(read_text(results / "executor.json"))["reportName"]
        categories = json.loads(read_text(results / "categories.json"))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{results}: these results were not written by px4hil") from None
    options = {
        "singleFile": True,
        "reportLanguage": "en",
        "groupBy": ["message", "requirement"],
        "charts": [{"type": chart} for chart in _CHARTS],
    }
    return {
        "name": title,
        "output": str(scratch / "out"),
        "historyPath": str(scratch / HISTORY),
        "historyLimit": HISTORY_RUNS,
        "hideLabels": ["parentSuite", "suite", "feature", "story", "framework", "host", "thread"],
        "categories": [
            category | {"groupBy": [{"label": "requirement"}], "expand": True, "groupByMessage": False}
            for category in categories
        ],
        "plugins": {"awesome": {"options": options}},
    }


def _confined(html: bytes) -> bytes:
    before, head, after = _ANALYTICS.sub(b"", html).partition(b"<head>")
    if not head:
        raise UnavailableError("No HTML report, since this Allure's page cannot be kept off the network.")
    return before + head + _NO_NETWORK + after
