"""A run's plots are drawn beside it."""

import json

from support import px4hil
from support.plans import write_plan

COUNTING = """
import sys, traceback

def decoding():
    return any(frame.f_globals["__name__"].startswith("px4hil.trace.") for frame, _ in traceback.walk_stack(None))

def note(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".ulg") and decoding():
        print("decoded", arguments[0], file=open("reads.txt", "a"), flush=True)

sys.addaudithook(note)
"""


def test_a_run_decodes_each_log_once_and_has_its_plots(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(COUNTING)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PATH", "")  # Without Node.js no page is rendered.
    source = """
        @requirement("A-PLOT", "Reads a field")
        def test_it(sensors, capture):
            capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)
    """
    result = px4hil("run", "--plan", write_plan(tmp_path, source), "--out", "run", cwd=tmp_path)
    assert result.returncode == 0, result.stdout
    assert len((tmp_path / "reads.txt").read_text().splitlines()) == 1
    (path,) = (tmp_path / "run/allure-results").glob("*-result.json")
    assert "Signals.png" in [each["name"] for each in json.loads(path.read_text())["attachments"]]
