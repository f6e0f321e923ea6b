"""Lends a test the bench's instruments and sensor emulators, and notes in its timeline what it does with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from px4hil.bench.core.modules import how_to_add, module_status
from px4hil.errors import UnavailableError
from px4hil.gate.record import Step
from px4hil.rig.emulators.base import Emulator
from px4hil.rig.emulators.vectornav import Vectornav
from px4hil.rig.instruments.base import Instrument
from px4hil.run.case import Case

_Part = TypeVar("_Part", bound=Instrument | Emulator)

# The estimator works a moment behind. A test may have told it to ignore a sensor, and once that parameter is put back
# it would take in the sensor's last reading, and keep it for the next test.
_STALE_S = 1.0


@contextmanager
def instrument(case: Case, need: str) -> Iterator[Instrument]:
    if reason := case.bench.lacks(need):
        raise UnavailableError(reason)
    assert case.bench.rack
    with _in_timeline(case, case.bench.rack.present[need.removeprefix("power_")]) as lent:
        yield lent


@contextmanager
def emulator(case: Case, name: str) -> Iterator[Emulator]:
    """Silent until it is switched on, with PX4's driver for it running until the test ends."""
    bench = case.bench
    sensor = bench.emulator(name)

    def stop() -> None:
        bench.shell.insist(sensor.stop_command)
        stale_us = bench.link.now_us + _STALE_S * 1e6
        bench.link.wait(lambda: bench.link.now_us >= stale_us, "the last reading to grow stale", 2 * _STALE_S)

    with case.spending("settle_s"):
        if (status := module_status(bench.shell, sensor.driver)) is None:
            raise UnavailableError(f"this build has no {sensor.driver} driver{how_to_add(sensor.driver)}")
        if "not running" in status:
            case.on_exit.append(stop)
        else:
            stop()
            # It served one of the board's own sensors, and only a boot starts it as it was.
            case.on_exit.append(bench.distrust)
        case.timeline.stimulus(f"shell: {sensor.start_command}")
        bench.shell.insist(sensor.start_command)
    if isinstance(sensor, Vectornav):
        sensor.scene = case.sensors.scene
        # Its driver adds a barometer and a magnetometer, which PX4 would go on missing.
        sensor.scene.host.boot_afterwards()
    with _in_timeline(case, sensor):
        yield sensor


@contextmanager
def _in_timeline(case: Case, part: _Part) -> Iterator[_Part]:
    before, part.announce = part.announce, partial(_note, case)
    try:
        yield part
    finally:
        part.announce = before


def _note(case: Case, text: str) -> None:
    timeline = case.timeline
    if case.bench.mode:
        timeline.stimulus(text)
    else:
        # During an outage there is no firmware time, so this is put where the outage began.
        at_us = timeline.stimulus_us
        case.record.steps.append(Step(kind="stimulus", text=text, start_us=at_us, end_us=at_us, log=timeline.log))
