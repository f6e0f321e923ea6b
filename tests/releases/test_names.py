"""A fork's own names, added by a file."""

import re
from dataclasses import replace

import pytest

from px4hil.bench.sitl.folder import airframe, airframe_lack, lay_out
from px4hil.contracts.judge import judge, judged_topics
from px4hil.errors import InputError
from px4hil.releases import names
from px4hil.releases.data import sources
from support import ROOT
from support.clean_logs import ONWARDS, broken, changed, clean, log_of


@pytest.fixture
def fork(tmp_path, monkeypatch):
    def write(text):
        (tmp_path / "fork.toml").write_text(text)
        monkeypatch.setenv("PX4HIL_RELEASES", str(tmp_path / "fork.toml"))

    return write


def test_any_name_of_a_thing_finds_the_others_and_itself_first(fork):
    fork('[parameters]\nSENS_GPS0_DELAY = ["ACME_DELAY"]')
    assert names.parameter_names("ACME_DELAY") == ["ACME_DELAY", "SENS_GPS0_DELAY", "EKF2_GPS_DELAY"]
    assert names.parameter_names("NAV_ACC_RAD") == ["NAV_ACC_RAD"]


def test_the_rules_judge_a_renamed_topic_and_field(fork):
    jumped = changed(clean(), {"x": 100}, ONWARDS)
    columns = {"north" if name == "x" else name: column for name, column in jumped.columns.items()}
    log = log_of(replace(jumped, topic="acme_position", columns=columns))
    assert broken(judge(log)) == set()

    fork('[topics]\nvehicle_local_position = ["acme_position"]\n[fields.vehicle_local_position]\nx = ["north"]')

    assert broken(judge(log)) == {"LPOS-RESET-XY"}
    assert "acme_position" in judged_topics() & names.known_topics()
    assert "north" in names.known_fields("vehicle_local_position")


def test_a_name_of_any_release_is_known_and_a_slip_is_not():
    assert {"hagl_max", "hagl_max_z"} <= names.known_fields("vehicle_local_position")
    assert "current.yaw_valid" in names.known_fields("position_setpoint_triplet")
    assert "xy_vaild" not in names.known_fields("vehicle_local_position")
    assert "sensor_gps" in names.known_topics()
    assert not names.known_fields("sensor_gsp")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[commands]\nekf2 = ["ekf; reboot"]', "line 2: commands.ekf2"),
        ('[parameter]\nA = ["B"]', "did you mean parameters"),
        ("[airframes.sitl]\nfyling = [1]", "fyling"),
        ('[findings.a]\ntitle = "A"\ncause = "B"\nlink = "javascript:alert(1)"', "findings.a.link"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(fork, text, said):
    fork(text)
    with pytest.raises(InputError, match=f"fork.toml.*{said}"):
        sources()


def test_the_manuals_example_loads(fork):
    fork(re.search(r"```toml\n(.*?)```", (ROOT / "docs/reference/releases.md").read_text("utf-8"), re.DOTALL)[1])
    assert names.airframes("sitl", "flying") == [22001, 10040]


def test_a_simulator_build_is_known_by_its_airframes(tmp_path, fork):
    folder = tmp_path / "etc/init.d-posix/airframes"
    folder.mkdir(parents=True)
    (folder / "22001_acme").touch()
    (folder / "10041_sihsim_airplane").write_text("param set-default PWM_MAIN_FUNC6 101\n")
    assert "no airframe 10040" in airframe_lack(tmp_path, "flying")
    assert "10041 cannot fly" in airframe_lack(tmp_path, "aeroplane")

    fork("[airframes.sitl]\nflying = [22000, 22001]")

    assert (airframe(tmp_path, "flying"), airframe_lack(tmp_path, "flying")) == (22001, "")


def test_boot_parameters_come_after_the_simulators_defaults(tmp_path):
    (tmp_path / "build/etc/init.d-posix").mkdir(parents=True)
    (tmp_path / "build/etc/init.d-posix/rcS").write_text(". px4-rc.simulator\nsensors start\n")
    lay_out(tmp_path / "build", tmp_path / "root", {"SENS_IMU_MODE": 1})
    lines = (tmp_path / "root/etc/init.d-posix/rcS").read_text().splitlines()
    assert lines[:3] == [". px4-rc.simulator", "param set SENS_IMU_MODE 1", "sensors start"]
