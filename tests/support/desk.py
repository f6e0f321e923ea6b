"""A virtual board on a desk, and runs on it in this process, where a test can cause a mishap at a chosen moment."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

from px4hil.bench.core.modes import Mode
from px4hil.gate.record import CaseRecord
from px4hil.link.link import Link
from px4hil.link.ports import open_port
from px4hil.run.runner import Runner
from px4hil.run.settings import Settings
from px4hil.run.verdict import explain
from px4hil.virtual.firmware.platform.param_defaults import DEFAULTS, FIRST_BOOT
from support.virtual_process import VirtualProcess


class Desk:
    def __init__(self, folder, board):
        self.folder, self.board = folder, board
        self.file = folder / "bench.toml"
        self.errors = []
        self.describe()

    def describe(self, *only, **replaced):
        """The bench file has all that the virtual bench has, unless this says otherwise."""
        self.board.bench_file(self.file, *only, **replaced)

    @property
    def journals(self):
        return list(self.folder.glob("state/journal/*.json"))

    def state(self):
        """All that the board keeps."""
        mission = self.board.folder / "mission.json"
        saved = self.board.parameters() or DEFAULTS | FIRST_BOOT
        return {
            "parameters": {name: it if isinstance(it, int) else float(np.float32(it)) for name, it in saved.items()},
            "card": {path: path.is_file() and path.read_bytes() for path in self.board.card.rglob("*")},
            "mission": repr(json.loads(mission.read_text())["items"] if mission.exists() else []),
        }

    @contextmanager
    def run(self, **settings):
        """Gives `test(body, mode, needs, **parameters)`, which runs a test as the plugin does, to its record."""
        runner = Runner(Settings(bench=[self.file], **settings), self.folder / "run")
        try:
            yield lambda *arguments, **parameters: _test(runner, *arguments, **parameters)
        finally:
            self.errors = runner.close()

    def evidence(self, record, ending):
        (path,) = (path for path in record.evidence if path.endswith(ending))
        return (self.folder / "run" / path).read_text()


def _test(runner, body, mode=Mode.CARRIED, needs=(), **parameters):
    record = CaseRecord(test="test_desk.py::test", requirement="DESK", title="", outcome="not run")
    try:
        case = runner.open_case(record, [mode, *needs])
    except Exception as raised:
        record.outcome, record.detail = explain([raised])
        return record
    try:
        with case.timeline.on_our_account():
            runner.begin(case, mode, parameters, {}, needs)
        # These tests are about the bench, and need not check the firmware.
        case.timeline.checked = True
        body(case)
    except Exception as raised:
        case.timeline.note(raised)
    try:
        runner.end(case, [])
    except Exception as raised:
        case.timeline.note(raised)
    runner.conclude(case)
    return record


def gets_a_height(case):
    """A short test that passes."""
    case.capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)


@contextmanager
def connected(address):
    """A bare link, with no interlock and no journal."""
    link = Link()
    link.attach(open_port(address))
    try:
        link.find_controller(10)
        yield link
    finally:
        link.detach()


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("PX4HIL_STATE_DIR", str(tmp_path / "state"))
    with VirtualProcess(tmp_path / "board") as board:
        yield Desk(tmp_path, board)
