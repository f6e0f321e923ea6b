"""Runs that borrow their boards from a real labgrid coordinator."""

import signal
import tempfile
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from px4hil.bench.config.file import load_bench_file
from px4hil.errors import InputError
from px4hil.gate.store import load_run
from px4hil.run.settings import Settings
from support import px4hil
from support.labgrid_farm import HAS_SER2NET, Outlet, farm, needs_labgrid, needs_ser2net, raw_port
from support.plans import run_plan, start_run, wait_until, write_plan
from support.virtual_process import VirtualProcess

HOLDS_ON = """
    import time

    @requirement("A-HOLD", "Changes the board, and holds it until it is told to end")
    def test_hold(sensors, vehicle):
        vehicle.set_parameters(MPC_XY_CRUISE=7.5)
        vehicle.shell("param save")
        assert vehicle.get_parameter("MPC_XY_CRUISE") == 7.5
        open(f"started-{os.getpid()}", "w").close()
        while not os.path.exists("end"):
            vehicle.wait(0.1)
            time.sleep(0.2)
"""
CYCLES_POWER = """
    @requirement("A-POWER", "Fails if the board runs on")
    @needs("power_cycle")
    def test_power(sensors, vehicle, capture):
        vehicle.power_cycle()
        capture("vehicle_local_position").wait_for(z_valid=True, within_s=5)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The place `one` has a raw port and a power switch. `two` is behind ser2net, if that is installed."""
    folder = tmp_path_factory.mktemp("lab")
    with ExitStack() as stack:
        one = stack.enter_context(VirtualProcess(folder / "one", "--tcp", "--uid", "one"))
        outlet = stack.enter_context(closing(Outlet(one)))
        places = {"one": ({"board": "virtual"}, {"board": raw_port(one.port), "power": outlet.resource})}
        if HAS_SER2NET:
            # The exporter serves only ports under /dev.
            under_dev = stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm"))
            two = stack.enter_context(VirtualProcess(under_dev, "--uid", "two"))
            places["two"] = ({"board": "virtual"}, {"RawSerialPort": {"port": two.port}})
        yield SimpleNamespace(person=stack.enter_context(farm(folder, places)), board=one, outlet=outlet)


@pytest.fixture
def start(lab, tmp_path, monkeypatch):
    """Starts a run in a folder of its own."""
    monkeypatch.setenv("PX4HIL_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("LG_COORDINATOR", lab.person.coordinator)
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p no:hypothesispytest")  # Which can take seconds to load at a run's end.
    with ExitStack() as stack:

        def start(name, source, *options, table='place = "one"'):
            (folder := tmp_path / name).mkdir()
            (folder / "bench.toml").write_text(f"[labgrid]\n{table}\n")
            run = stack.enter_context(start_run(folder, write_plan(folder, source), "--bench=bench.toml", *options))
            stack.callback(run.kill)
            run.folder = folder
            return run

        yield start


def holds(run, boards=1):
    def started():
        assert run.poll() is None, run.stdout.read()
        return len(list(run.folder.glob("started-*"))) == boards

    wait_until(started, "the test to begin")
    return run


def waits(run):
    line = run.stdout.readline()
    assert "waiting up to" in line, line + run.stdout.read()
    return line


def ended(run, status):
    output = run.communicate(timeout=120)[0]
    assert run.returncode == status, output
    return output


def assert_nothing_is_left(lab, tmp_path):
    shown = lab.person._run("-v", "places") + lab.person._run("reservations")
    assert "acquired: None" in shown
    assert "px4hil" not in shown
    assert not list(tmp_path.glob("state/*/*.json"))
    assert lab.board.parameters().get("MPC_XY_CRUISE") != 7.5


@needs_labgrid
def test_two_runs_compete_for_one_place(lab, start, tmp_path):
    first = holds(start("first", HOLDS_ON))
    second = start("second", CYCLES_POWER)
    assert "one is held by" in waits(second)
    (first.folder / "end").touch()
    assert "waiting" not in ended(first, 0)
    assert "recovering" not in ended(second, 0)
    assert lab.outlet.told[-2:] == ["off", "on"]
    assert load_run(second.folder / "run").cases[0].identity.bench == "one"
    assert_nothing_is_left(lab, tmp_path)


@needs_labgrid
def test_signals_free_the_place_and_the_turn(lab, start, tmp_path):
    holder = holds(start("holder", HOLDS_ON))
    waits(waiter := start("waiter", HOLDS_ON))
    waiter.send_signal(signal.SIGINT)
    ended(waiter, 3)
    assert lab.board.parameters()["MPC_XY_CRUISE"] == 7.5
    holder.terminate()
    ended(holder, 3)
    assert_nothing_is_left(lab, tmp_path)


@needs_labgrid
def test_a_killed_run_is_recovered_by_the_next_and_by_restore(lab, start, tmp_path):
    holds(start("first", HOLDS_ON)).kill()
    second = holds(start("second", HOLDS_ON))
    second.kill()
    assert "MPC_XY_CRUISE: 7.5 ->" in ended(second, -signal.SIGKILL)
    (second.folder / "bench.toml").unlink()
    result = px4hil("restore")
    assert (result.returncode, result.stderr) == (0, "")
    assert "one is free again" in result.stdout
    assert_nothing_is_left(lab, tmp_path)


@needs_labgrid
def test_a_persons_place_is_left_alone(lab, start, tmp_path, monkeypatch):
    monkeypatch.setenv("LG_HOSTNAME", "desk")
    monkeypatch.setenv("LG_USERNAME", "person")
    lab.person.acquire("one")
    try:
        killed = start("killed", HOLDS_ON)
        waits(killed)
        killed.kill()
        output = ended(start("late", HOLDS_ON, table='place = "one"\nwait_s = 0'), 3)
        assert "did not come free within 0 s; one is held by desk/person" in output
    finally:
        lab.person.release("one")
    assert_nothing_is_left(lab, tmp_path)


@needs_labgrid
@needs_ser2net
def test_tags_give_each_worker_a_place_and_sigterm_frees_them(lab, start, tmp_path):
    source = HOLDS_ON.replace(
        "    def test_hold(", '    @pytest.mark.parametrize("n", range(2))\n    def test_hold(n, '
    )
    run = holds(start("run", source, "--", "-n", "2", table='tags = { board = "virtual" }'), boards=2)
    run.terminate()
    ended(run, 3)
    assert_nothing_is_left(lab, tmp_path)


@needs_labgrid
@pytest.mark.parametrize(("place", "status", "said"), [("one", 0, "one is not held"), ("on", 3, "its places: one")])
def test_doctor_looks_for_the_place(lab, tmp_path, place, status, said):
    (tmp_path / "bench.toml").write_text(f'[labgrid]\ncoordinator = "{lab.person.coordinator}"\nplace = "{place}"')
    result = px4hil("doctor", "--bench", tmp_path / "bench.toml", env={"PX4HIL_STATE_DIR": str(tmp_path)})
    assert result.returncode == status
    assert said in result.stdout


def test_without_labgrid_a_run_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PX4HIL_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("PX4HIL_LABGRID_CLIENT", str(tmp_path / "absent"))
    (tmp_path / "bench.toml").write_text('[labgrid]\nplace = "one"')
    result, _ = run_plan(tmp_path, write_plan(tmp_path, HOLDS_ON), "--bench=bench.toml")
    assert result.returncode == 3
    assert "pipx install labgrid" in result.stdout
    assert not list(tmp_path.glob("state/labgrid/*"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "exactly one of place and tags"),
        ('place = "a"\ntags = { board = "b" }', "exactly one of place and tags"),
        ('tags = { Board = "b" }', "no tag 'Board'"),
        ('place = "a=b"', "no = in"),
        ('place = "a"\nwait_s = -1', "line 3: labgrid.wait_s"),
        ('place = "a"\ncoordinator = "ws://lab:20408/ws"', "not HOST or HOST:PORT"),
        ('place = "a"\n[board]\nport = "b"', "not both"),
        ('tags = { board = "b" }\n[console]\nport = "c"', r"\[console\] is wired to one board"),
    ],
)
def test_mistakes_in_the_table(tmp_path, text, cause):
    (tmp_path / "bench.toml").write_text(f"[labgrid]\n{text}")
    with pytest.raises(InputError, match=cause):
        load_bench_file(tmp_path / "bench.toml")


@pytest.mark.parametrize(
    ("key", "variable", "address"),
    [("", "", "127.0.0.1:20408"), ("", "lab:1", "lab:1"), ('coordinator = "[::1]"', "lab:1", "[::1]:20408")],
)
def test_which_coordinator(tmp_path, monkeypatch, key, variable, address):
    monkeypatch.setenv("LG_COORDINATOR", variable)
    (tmp_path / "bench.toml").write_text(f'[labgrid]\nplace = "a"\n{key}')
    assert load_bench_file(tmp_path / "bench.toml").labgrid.address == address


def test_only_tags_serve_more_than_one_worker(tmp_path):
    (place := tmp_path / "place.toml").write_text('[labgrid]\nplace = "a"')
    (tags := tmp_path / "tags.toml").write_text('[labgrid]\ntags = { board = "b" }')
    with pytest.raises(InputError, match="2 workers need 2 boards"):
        Settings(bench=[place]).check_pool(2)
    (both := Settings(bench=[tags, place])).check_pool(4)
    assert [both.for_worker(index).bench for index in range(4)] == [[tags], [place], [tags], [tags]]
