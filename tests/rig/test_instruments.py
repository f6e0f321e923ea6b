"""The drivers, through PyVISA and TCP, against the virtual instruments."""

import math
import os
import socket
import threading
from contextlib import suppress

import pytest

from px4hil.errors import BenchError
from px4hil.rig.instruments.rack import Rack
from px4hil.rig.instruments.settings import InstrumentsSettings, Limits
from px4hil.virtual.world.instruments.server import VirtualInstruments
from px4hil.virtual.world.instruments.state import RigState

LIMITS = {
    **{"max_voltage_v": 5.5, "nominal_voltage_v": 5, "max_current_a": 1.5, "max_rate_deg_s": 90},
    **{"min_position_m": 0.2, "max_position_m": 2, "max_speed_m_s": 0.25},
}
NO_ERROR = ["> SYST:ERR?", '< 0,"No error"']
# An instrument that is meant to answer gets the default time-out, so that a busy host fails no test.
IMPATIENT = {"timeout_s": 0.2}


class Rig:
    def __init__(self):
        self.state = RigState(output_on=False)
        self.virtual = VirtualInstruments(self.state)
        self.lines = []
        self.racks = []

    def rack(self, limits=None, **changes):
        settings = {
            name: {"resource": server.resource} | changes.get(name, {}) for name, server in self.virtual.servers.items()
        }
        self.racks.append(Rack(InstrumentsSettings(**settings), Limits(**LIMITS | (limits or {})), self.lines.append))
        return self.racks[-1]

    def exchange(self):
        lines = [line.partition(" ")[2] for line in self.lines]
        self.lines.clear()
        return lines


@pytest.fixture
def rig():
    rig, done = Rig(), threading.Event()

    def serve():
        while not done.is_set():
            rig.virtual.serve(0.005)

    thread = threading.Thread(target=serve)
    thread.start()
    yield rig
    done.set()
    thread.join()
    for rack in rig.racks:
        rack.close()
    rig.virtual.close()


def test_settings_left_from_before_never_reach_the_output(rig):
    rig.state.set_voltage_v, rig.state.current_limit_a = 24, 5
    rig.rack().supply.on()
    assert rig.exchange() == [
        *("> VOLT 5", *NO_ERROR, "> VOLT?", "< 5"),
        *("> CURR 1.5", *NO_ERROR, "> CURR?", "< 1.5"),
        *("> OUTP ON", *NO_ERROR),
    ]


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        (
            "rigol-dp800",
            ":SOUR2:VOLT 5|:SOUR2:VOLT?|:SOUR2:CURR 1.5|:SOUR2:CURR?|"
            ":OUTP CH2,ON|:MEAS:VOLT? CH2|:MEAS:CURR? CH2|:OUTP CH2,OFF|:MEAS:VOLT? CH2",
        ),
        (
            "keysight-e36300",
            "VOLT 5, (@2)|VOLT? (@2)|CURR 1.5, (@2)|CURR? (@2)|"
            "OUTP 1, (@2)|MEAS:VOLT? (@2)|MEAS:CURR? (@2)|OUTP 0, (@2)|MEAS:VOLT? (@2)",
        ),
        (
            "siglent-spd3303x",
            "CH2:VOLT 5|CH2:VOLT?|CH2:CURR 1.5|CH2:CURR?|"
            "OUTP CH2,ON|MEAS:VOLT? CH2|MEAS:CURR? CH2|OUTP CH2,OFF|MEAS:VOLT? CH2",
        ),
    ],
)
def test_supply_profiles(rig, monkeypatch, profile, expected):
    no_error = {"rigol": '0,"No error"', "keysight": '+0,"No error"', "siglent": "0  No Error"}[profile.split("-")[0]]
    answers = iter([no_error, "+5.00000000E+00", no_error, "1.500", no_error, "4.998", "0.31", no_error, "0.002"])
    monkeypatch.setattr(rig.virtual.servers["supply"], "_obey", lambda line: [next(answers)] if "?" in line else [])
    supply = rig.rack(supply={"profile": profile, "channel": 2}).supply
    supply.on()
    assert (supply.voltage_v(), supply.current_a()) == (4.998, 0.31)
    supply.off()
    assert [line[2:] for line in rig.exchange() if line[0] == ">" and "ERR" not in line] == expected.split("|")


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, -91, 91, 10**400, "1;VOLT 30", "1\nOUTP ON", True])
def test_nothing_beyond_the_limits_is_sent(rig, value):
    rack = rig.rack()
    calls = [rack.supply.set_voltage, rack.supply.set_current_limit, rack.table.turn, rack.stage.move_to]
    for call in [*calls, lambda speed: rack.stage.move_to(1, speed)]:
        with pytest.raises(BenchError, match="safety limits"):
            call(value)
    assert rig.exchange() == []


def test_the_limit_itself_is_allowed(rig):
    supply = rig.rack().supply
    supply.set_voltage(5.5)
    with pytest.raises(BenchError, match=r"from 0 to 5\.5 V"):
        supply.set_voltage(5.501)
    assert rig.state.set_voltage_v == 5.5


@pytest.mark.parametrize(
    ("command", "message"), [("RATE {value}", "refused 'RATE 5'.*-113"), ("CURR {value}", "holds voltage 24")]
)
def test_a_supply_that_does_not_take_its_setting_is_switched_off(rig, command, message):
    rig.state.set_voltage_v, rig.state.output_on = 24, True
    rack = rig.rack({"supply_safe_state": "on"}, supply={"commands": {"set_voltage": command}})
    with pytest.raises(BenchError, match=f"supply.*{message}.*switched off"):
        rack.make_safe()
    assert not rig.state.output_on


def test_readings_follow_the_load_and_the_current_limit(rig):
    rack = rig.rack()
    rig.state.load_a = 0.4
    assert (rack.multimeter.voltage_v(), rack.multimeter.current_a()) == (0, 0)
    rack.supply.on()
    assert (rack.supply.voltage_v(), rack.multimeter.current_a()) == (5, 0.4)
    rack.supply.set_current_limit(0.2)
    assert (rack.multimeter.voltage_v(), rack.supply.current_a()) == (2.5, 0.2)


@pytest.mark.parametrize("reading", [9.9e37, math.nan])
def test_an_overload_is_not_a_reading(rig, reading):
    rig.state.output_on, rig.state.set_voltage_v = True, reading
    with pytest.raises(BenchError, match=r"multimeter.*MEAS:VOLT:DC.*not a reading"):
        rig.rack().multimeter.voltage_v()


def test_relay(rig):
    rig.rack().relay.on()
    assert rig.exchange() == ["> ROUT:CLOS (@1)", *NO_ERROR, "> ROUT:CLOS? (@1)", "< 1"]
    with pytest.raises(BenchError, match="open its contact, but did not"):
        rig.rack(relay={"commands": {"open": "ROUT:CLOS (@1)"}}).relay.off()


def test_motion_takes_firmware_time(rig):
    rack = rig.rack()
    rack.table.turn(-45)
    rack.stage.move_to(0.5)
    assert rig.exchange() == [
        *("> RATE -45", *NO_ERROR),
        *("> VEL 250", *NO_ERROR, "> VEL?", "< 250", "> POS 500", *NO_ERROR),
    ]
    rig.state.step(1)
    assert (rack.table.rate_deg_s(), rack.stage.position_m(), rack.stage.is_moving()) == (-45, 0.25, True)
    rig.state.step(2)
    assert (rack.stage.position_m(), rack.stage.is_moving()) == (0.5, False)


def test_a_silent_instrument_does_not_keep_the_others_unsafe(rig):
    rack = rig.rack(table=IMPATIENT)
    rack.supply.set_voltage(3)
    rack.supply.on()
    rack.relay.on()
    rack.stage.move_to(1)
    rig.virtual.servers["table"].silent = True
    with pytest.raises(BenchError, match=r"(?s)table \(TCPIP.*did not answer.*'ABOR' within 0.2 s.*'RATE 0'"):
        rack.make_safe()
    state = rig.state
    assert (state.output_on, state.set_voltage_v, state.relay_closed, state.stage_moving) == (False, 5, False, False)


def test_a_late_answer_is_not_taken_for_the_next(rig, monkeypatch):
    meter, gave_up = rig.rack(multimeter={"timeout_s": 0.5}).multimeter, threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(rig.virtual.servers["multimeter"], "_obey", lambda line: gave_up.wait(10) and ["5"])
        with pytest.raises(BenchError, match="did not answer"):
            meter.voltage_v()
    gave_up.set()
    assert meter.current_a() == 0


class SerialMeter:
    """On a pseudo-terminal, which a new connection does not empty. It answers in order, or holds its answers back."""

    def __init__(self):
        self.ours, self.theirs = os.openpty()
        self.held, self.lateness = [], iter(())
        settings = {"resource": f"ASRL{os.ttyname(self.theirs)}::INSTR", "timeout_s": 0.25}
        self.rack = Rack(InstrumentsSettings(multimeter=settings), Limits(), lambda _: None)
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        answers = {"*IDN?": "ACME,M1", "SYST:ERR?": "0,none", "MEAS:VOLT:DC?": "5.1", "MEAS:CURR:DC?": "0.29"}
        with suppress(OSError), os.fdopen(self.ours, "rb", buffering=0) as line:
            for query in line:
                self.held.append(answers[query.decode().strip()])
                for _ in range(len(self.held) - next(self.lateness, 0)):
                    os.write(self.ours, f"{self.held.pop(0)}\n".encode())


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals here")
@pytest.mark.parametrize("answers_behind", [[1], [1, 2], [1, 2, 1, 2], [1, 1, 1, 1, 1, 1]])
def test_late_answers_on_a_serial_line_are_never_taken_for_later_ones(answers_behind):
    meter = SerialMeter()
    driver, readings = meter.rack.multimeter, []
    meter.held.append("5.1")  # To a program that was killed.
    assert driver.identify() == "ACME,M1"
    meter.lateness = iter(answers_behind)
    for read, right in [(driver.voltage_v, 5.1), (driver.current_a, 0.29)] * 5:
        with suppress(BenchError):
            readings.append(read() == right)
    meter.rack.close()
    os.close(meter.theirs)
    assert all(readings)
    assert 4 <= len(readings) < 10


def test_an_output_that_stays_on_is_an_error(rig, monkeypatch):
    monkeypatch.setattr("px4hil.rig.instruments.supply._DISCHARGE_S", 0)
    rack = rig.rack(supply={"commands": {"output_off": "OUTP ON"}})
    rack.supply.set_voltage(0.5)
    with pytest.raises(BenchError, match="switch its output off, but it has 5 V"):
        rack.make_safe()


def test_identify_discards_old_errors(rig):
    rack = rig.rack()
    with socket.create_connection(("127.0.0.1", int(rig.virtual.servers["table"].resource.split("::")[2]))) as earlier:
        earlier.sendall(b"NONSENSE;RATE 999\nSYST:ERR?\n")
        assert earlier.recv(99).startswith(b"-113")
    assert rack.table.identify() == "px4hil,virtual table,0,1"
    assert rig.exchange()[2:] == ["> SYST:ERR?", '< -222,"Data out of range"', *NO_ERROR]


@pytest.mark.parametrize("change", [{"resource": "nonsense"}, {"backend": "@absent"}])
def test_an_instrument_that_cannot_be_opened(rig, change):
    with pytest.raises(BenchError, match=r"relay .*could not be sent '\*IDN\?'"):
        rig.rack(relay=change).relay.identify()
