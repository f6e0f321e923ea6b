"""A board comes back as it was found: after a run, and after a kill."""

import json
import random
import signal
import subprocess
import sys
import time

import pytest

from px4hil.bench.core.modes import Mode
from px4hil.bench.state.journal import Journal
from px4hil.errors import InputError
from px4hil.link.dialect import mav
from px4hil.link.missions import MissionItem, put_mission_back, upload_mission
from px4hil.link.parameters import Parameters
from support import ROOT, px4hil
from support.desk import connected, gets_a_height
from support.virtual_process import VirtualProcess

OWN_MISSION = [
    {"frame": 6, "command": 16, "current": 1, "autocontinue": 0, "x": 473977420, "y": 85455940, "z": 12.5}
    | {"param1": 0, "param2": 2, "param3": 0, "param4": float("nan")}
]
# It says when it has begun, and changes all that a run can, over and over.
BUSY_RUN = """
import sys
from pathlib import Path
from px4hil.bench.board.bench import BoardBench
from px4hil.bench.config.file import load_bench_file
from px4hil.bench.core.modes import Mode
from px4hil.link.missions import MissionItem, upload_mission

path = Path(sys.argv[1])
print(flush=True)
while True:
    bench = BoardBench(load_bench_file(path), path)
    bench.enter(Mode.FLYING)
    bench.params.set("CAL_ACC0_XOFF", 0.5)
    upload_mission(bench.link, [MissionItem(16, lat_deg=1, lon_deg=2)])
    print(flush=True)
    if sys.argv[2:]:
        sys.stdin.read()
    bench.close()
"""


@pytest.fixture
def owned(desk):
    """The board has its owner's mission, topic list and parameters."""
    with connected(desk.board.port) as link:
        put_mission_back(link, OWN_MISSION)
        Parameters(link).set("EKF2_GPS_CHECK", 0x7F800001)
    (desk.board.card / "etc/logging").mkdir(parents=True)
    (desk.board.card / "etc/logging/logger_topics.txt").write_bytes(b"sensor_accel 10\r\n\xff")
    return desk


def busy_run(desk, *hold):
    process = subprocess.Popen(
        [sys.executable, "-c", BUSY_RUN, desk.file, *hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
    )
    for _ in range(1 + len(hold)):
        assert process.stdout.readline()
    return process


def kill(process):
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL


def test_a_run_puts_back_even_what_it_did_not_change_itself(owned):
    before = owned.state()

    def meddles(case):
        # As the firmware would, behind the back of the list of changes.
        case.bench.params.set("CAL_MAG0_ID", 7)
        case.bench.params.set("EKF2_GPS_CHECK", 0)
        upload_mission(case.bench.link, [MissionItem(mav.MAV_CMD_NAV_WAYPOINT)] * 2)
        assert all(owned.state()[part] != before[part] for part in before)

    def has_its_calibration(case):
        assert case.bench.params.get("CAL_MAG0_ID") == before["parameters"]["CAL_MAG0_ID"]
        assert case.bench.params.get("SYS_AUTOSTART") == before["parameters"]["SYS_AUTOSTART"]

    with owned.run() as test:
        records = [test(meddles, Mode.FLYING), test(has_its_calibration, Mode.PHYSICAL), test(meddles)]
    assert [(record.outcome, record.detail) for record in records] == [("passed", "")] * 3
    assert (owned.errors, owned.state(), owned.journals) == ([], before, [])


def test_what_is_refused_for_ever_keeps_nothing_else_from_coming_back(owned):
    before = owned.state()
    listing = owned.board.card / "etc/logging/logger_topics.txt"

    def blocks_the_file(case):
        upload_mission(case.bench.link, [MissionItem(mav.MAV_CMD_NAV_WAYPOINT)] * 2)
        listing.unlink()
        listing.mkdir()

    with owned.run() as test:
        test(blocks_the_file, Mode.FLYING)
    assert "logger_topics.txt" in owned.errors[0]
    assert [owned.state()[part] == before[part] for part in ("parameters", "mission", "card")] == [True, True, False]
    assert len(owned.journals) == 1


def test_the_parameters_come_back_without_a_shell(desk):
    before = desk.state()
    with desk.run() as test:
        test(gets_a_height, Mode.FLYING)
        for command in ("ver", "param"):
            desk.board.mishap(f"no-module {command}")
    assert "the shell does not answer" in desk.errors[0]
    assert (desk.state(), len(desk.journals)) == (before, 1)


def test_kills_at_random_moments_lose_nothing(owned):
    """Each run first undoes the last, so the kills also land in the undoing."""
    before = owned.state()
    moments = random.Random(5)
    for _ in range(4):
        process = busy_run(owned)
        time.sleep(moments.uniform(0.05, 0.9))
        kill(process)
        assert owned.journals or owned.state() == before
    kill(busy_run(owned, "hold"))
    assert owned.state() != before

    restored = px4hil("restore")

    assert restored.returncode == 0, restored.stderr
    assert "CAL_ACC0_XOFF: 0.5 -> 0.03125" in restored.stdout
    assert (owned.state(), owned.journals) == (before, [])


def test_one_run_at_a_time_and_the_lock_dies_with_it(desk):
    before = desk.state()
    first = busy_run(desk, "hold")
    during = desk.state()
    for board in ({"port": desk.board.port}, {"port": desk.board.device}):
        desk.describe("board", board=board)
        with desk.run() as test:
            second = test(gets_a_height)
        assert second.outcome == "bench error"
        assert f"in use by px4hil process {first.pid}" in second.detail
    assert desk.state() == during
    kill(first)

    with desk.run() as test:
        assert test(gets_a_height).outcome == "passed"
    assert (desk.state(), desk.journals) == (before, [])


def test_one_board_on_two_ports_is_locked_by_its_uid(desk, tmp_path):
    with desk.run() as first, VirtualProcess(tmp_path / "twin", "--tcp") as twin:
        uid = first(gets_a_height).identity.uid
        twin.bench_file(desk.file, "board")
        with desk.run() as second:
            assert f"the board {uid} is in use" in second(gets_a_height).detail


def test_a_journal_is_undone_on_its_own_board_only(desk, tmp_path):
    kill(busy_run(desk, "hold"))
    with VirtualProcess(tmp_path / "other", "--uid", "other") as other:
        other.bench_file(desk.file, "board")
        restored = px4hil("restore")
        assert other.parameters() == {}
    assert restored.returncode == 3
    assert "another board" in restored.stderr
    assert len(desk.journals) == 1


def test_nothing_to_restore(tmp_path):
    restored = px4hil("restore", env={"PX4HIL_STATE_DIR": str(tmp_path)})
    assert (restored.returncode, restored.stdout) == (0, "Nothing to restore.\n")


FORMAT_1 = """{"format": 1, "board": "0006aa", "git_hash": "03bf4a5", "bench_file": "/lab/bench.toml",
"begun": "2026-01-02T03:04:05Z", "parameters": {"SYS_HITL": 0, "CAL_ACC0_XOFF": 1.0, "ODD": NaN}, "mission": [],
"logger": "logger start -t -m all", "files": {"/a/b": null, "/a/c": "aGk="}, "folders": ["/a"]}"""


def test_format_1_stays_readable(tmp_path):
    (tmp_path / "old.json").write_text(FORMAT_1)
    Journal.begin(tmp_path, Journal.read(tmp_path / "old.json").original)
    original = Journal.left_for(tmp_path, "0006aa").original
    assert repr(original.parameters) == "{'SYS_HITL': 0, 'CAL_ACC0_XOFF': 1.0, 'ODD': nan}"
    assert (original.content("/a/b"), original.content("/a/c")) == (None, b"hi")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FORMAT_1[:90], "is damaged"),
        (FORMAT_1.replace("aGk=", "aGk"), "is damaged"),
        (FORMAT_1.replace('"SYS_HITL": 0', '"SYS_HITL": "none"'), "parameters.SYS_HITL"),
        (json.dumps({"format": 2}), "upgrade px4hil"),
    ],
)
def test_a_journal_that_cannot_be_read_is_named_and_kept(tmp_path, text, cause):
    path = tmp_path / "journal.json"
    path.write_text(text)
    with pytest.raises(InputError, match=f"journal.json: .*{cause}"):
        Journal.read(path)
    assert path.read_text() == text
