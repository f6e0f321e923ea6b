"""The controller itself, as a test may handle it."""

import math
import re
from contextlib import AbstractContextManager, suppress

from px4hil.errors import InputError, UnavailableError
from px4hil.link.parameters import Value
from px4hil.rig.geo import Place
from px4hil.run.abilities import origins
from px4hil.run.abilities.failures import Failure
from px4hil.run.case import Case


class Vehicle:
    def __init__(self, case: Case) -> None:
        self._case = case

    def wait(self, for_s: float) -> None:
        """Let firmware time pass. To wait for something, use a capture."""
        self._case.timeline.wait(for_s)

    def get_parameter(self, name: str) -> Value:
        return self._case.bench.params.get(name)

    def set_parameters(self, **values: Value) -> None:
        """They are put back when the test ends."""
        for name, value in values.items():
            self._case.set_parameter(name, value)

    def shell(self, line: str, timeout_s: float = 10) -> str:
        """Run a command in PX4's shell, and give what it printed."""
        if line.split()[:1] in (["reboot"], ["shutdown"]):
            raise self._case.timeline.misuse(f"shell({line!r}) would look like a crash; did you mean vehicle.reboot()?")
        self._case.timeline.stimulus(f"shell: {line}")
        # A board saves these, so a boot would not put them back.
        for name in re.findall(r"\bparam (?:set|reset) +(\w+)", line):
            with suppress(UnavailableError, InputError):
                self._case.bench.changes.note_parameter(name)
                self._case.parameters.setdefault(name, math.nan)
        return self._case.bench.shell.run(line, timeout_s)

    def start_at(self, place: Place, heading_deg: float = 0) -> None:
        """Begin afresh at another place on Earth, with its air pressure and magnetic field. Call it first."""
        origins.start_at(self._case, place, heading_deg)

    def set_origin(self, place: Place) -> None:
        """Tell the estimator where the origin of its local frame is, as a ground station does."""
        origins.set_origin(self._case, place)

    def fail(self, unit: str, how: str = "off", *, instance: int = 0) -> Failure:
        """PX4's own failure injection. Returns once the data shows it; `end()` takes it back."""
        return Failure(self._case, unit, how, instance)

    def reboot(self) -> None:
        """Returns when it is back. Captures, sensors and parameters carry on."""
        self._case.reboot()

    def power_cycle(self) -> None:
        """As `reboot`, by taking its power away."""
        self._case.power_cycle()

    def outage(self) -> AbstractContextManager[None]:
        """Inside, use the instruments to take its power away; no firmware time passes. It is back afterwards."""
        return self._case.outage()
