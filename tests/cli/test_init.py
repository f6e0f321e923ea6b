import re
from types import SimpleNamespace

import pytest

from px4hil.bench.board import discovery
from px4hil.bench.config.file import load_bench_file
from px4hil.cli import main
from px4hil.gate.policy import load_policy
from support import px4hil


@pytest.fixture
def init(capsys, monkeypatch, tmp_path):
    def run(folder, *ports):
        monkeypatch.setattr(discovery.list_ports, "comports", lambda: ports)
        monkeypatch.setattr(discovery, "_BY_ID", tmp_path / "by-id")
        with pytest.raises(SystemExit) as end:
            main(["init", str(folder)])
        return end.value.code, "".join(capsys.readouterr())

    return run


def usb(device, vid, product):
    return SimpleNamespace(device=str(device), vid=vid, manufacturer=None, product=product, description="n/a")


def test_what_it_writes_loads_and_the_first_test_passes(tmp_path):
    assert px4hil("init", cwd=tmp_path).returncode == 0

    assert not load_bench_file(tmp_path / "bench.toml").safety.propellers_off
    assert load_policy(tmp_path / "policy.toml")[1].path == tmp_path / "plan.toml"
    assert len((tmp_path / "test_first.py").read_text().splitlines()) < 20
    run = px4hil("run", "--plan", "plan.toml", "--no-report", cwd=tmp_path)
    assert (run.returncode, "1 passed" in run.stdout) == (0, True), run.stdout + run.stderr


def test_every_example_in_the_bench_file_is_valid(init, tmp_path):
    init(tmp_path)
    path = tmp_path / "bench.toml"
    path.write_text(re.sub(r"^# ", "", path.read_text(), flags=re.M))

    bench = load_bench_file(path)

    assert all([bench.console, bench.instruments.supply, bench.emulators.tfmini, bench.expected])


def test_it_picks_the_flight_controller_by_its_lasting_name(init, tmp_path):
    link = tmp_path / "by-id/usb-Holybro_6C_0-if00"
    link.parent.mkdir()
    link.symlink_to(tmp_path / "ttyACM1")
    adapter = usb(tmp_path / "ttyACM0", 0x0403, "FT232\n[safety]\x1b{port}")

    _, output = init(tmp_path / "new/lab", adapter, usb(tmp_path / "ttyACM1", 0x3162, "6C"), usb("ttyS0", None, ""))

    assert "Found 6C" in output
    assert load_bench_file(tmp_path / "new/lab/bench.toml").board.port == str(link)
    assert "FT232" in (tmp_path / "new/lab/bench.toml").read_text()
    assert "Found no flight controller" in init(tmp_path / "other", adapter)[1]


def test_it_overwrites_nothing(init, tmp_path):
    (tmp_path / "bench.toml").write_text("mine")
    (tmp_path / "plan.toml").symlink_to(tmp_path / "elsewhere")

    status, output = init(tmp_path)

    assert (status, output.count("kept"), output.count("wrote")) == (0, 2, 2)
    assert (tmp_path / "bench.toml").read_text() == "mine"
    assert not (tmp_path / "elsewhere").exists()
    status, output = init(tmp_path / "bench.toml")
    assert (status, "is not a folder" in output) == (2, True)


def test_a_bootloaders_port_is_never_written(init, tmp_path):
    status, said = init(tmp_path, usb("/nowhere/ttyACM7", 0x3185, "PX4 BL FMU v6X.x"))
    assert (status, "in its bootloader" in said) == (0, True)
    assert "ttyACM7" not in (tmp_path / "bench.toml").read_text()
