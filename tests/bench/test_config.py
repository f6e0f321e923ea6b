import re

import pytest

from px4hil.bench.config.file import load_bench_file
from px4hil.errors import InputError
from support import ROOT

BOARD = '[board]\nport = "/dev/ttyACM0"\n'
SUPPLY = BOARD + '[instruments.supply]\nresource = "TCPIP::127.0.0.1::5025::SOCKET"\n'
LIMITS = "[safety]\nmax_voltage_v = 5.4\nnominal_voltage_v = 5\nmax_current_a = 2\n"


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "lab.toml"
    path.write_text(text, encoding=encoding)
    return load_bench_file(path)


def test_a_port_is_enough_and_nothing_may_arm(tmp_path):
    bench = load(tmp_path, BOARD)
    assert (bench.name, bench.board.port, bench.safety.propellers_off) == ("lab", "/dev/ttyACM0", False)


def test_the_example_in_the_docs_loads_however_it_is_saved(tmp_path):
    example = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/reference/bench-file.md").read_text(), re.DOTALL)[-1]
    bench = load(tmp_path, example)
    assert bench.instruments.supply.profile == "rigol-dp800"
    assert bench.emulators.tfmini.device == "/dev/ttyS2"
    assert load(tmp_path, example.replace("\n", "\r\n"), "utf-16") == bench


@pytest.mark.parametrize("spelling", [r"\r\n", "CRLF"])
def test_terminators_survive_the_trimming_of_text(tmp_path, spelling):
    bench = load(tmp_path, f'{SUPPLY}read_termination = "{spelling}"\n{LIMITS}')
    assert bench.instruments.supply.read_termination == "crlf"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "board: this key is required"),
        ("[board]\nbaud = 9600", "exactly one of port, usb_serial, address; found none"),
        (BOARD + 'address = "tcp:localhost:5760"', "found port and address"),
        ('[board]\naddress = "udp:localhost:99999"', "line 2: board.address: .* is not udp:HOST:PORT"),
        ("format = 2\nnovelty = 1\n" + BOARD, "format 2 is newer.*upgrade px4hil$"),
        (BOARD + "[safety]\npropelers_off = true", "line 4: .*did you mean propellers_off"),
        (BOARD + '[safety]\npropellers_off = "yes"', "valid boolean"),
        (SUPPLY, "needs max_voltage_v, nominal_voltage_v, max_current_a under"),
        (SUPPLY + LIMITS.replace("5.4", "4"), "5 V is above max_voltage_v"),
        (SUPPLY + LIMITS.replace("5.4", "inf"), "finite"),
        (SUPPLY + LIMITS.replace("5.4", "true"), "valid number"),
        (SUPPLY + 'profile = "rigol-dp832"\n' + LIMITS, "did you mean rigol-dp800"),
        (SUPPLY + "channel = 2\n" + LIMITS, "no command has {channel}"),
        (SUPPLY + 'commands.set_volts = "V {value}"\n' + LIMITS, "did you mean set_voltage"),
        (SUPPLY + 'commands.set_voltage = "VOLT 30"\n' + LIMITS, "needs a {value}"),
        (SUPPLY + 'commands.output_on = "A\\nB"\n' + LIMITS, "one line"),
        (SUPPLY + 'commands.output_on = "OUT {chanel}"\n' + LIMITS, "in braces"),
        (SUPPLY + LIMITS + "[expected]\nmin_current_a = 0.1\nmax_current_a = 2", "could not fail"),
        (BOARD + '[instruments.table]\nresource = "ASRL1::INSTR"', "needs max_rate_deg_s"),
        (BOARD + "[safety]\nmin_position_m = 1\nmax_position_m = 0.5", "not above min_position_m"),
        (BOARD + '[emulators.sf45]\nport = "COM3"\ndevice = "/dev/a; reboot"', "not a path"),
        (BOARD + '[emulators.sf45]\nport = "/dev/ttyACM0"\ndevice = "/dev/ttyS1"', "same port"),
    ],
)
def test_mistakes_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"lab.toml.*{message}"):
        load(tmp_path, text)
