"""A board's real outputs, which HIL mode does not stop: taking their functions away, and knowing that they are gone.

Every output driver of PX4 (px4io, PWM, DShot, DroneCAN, Cyphal, serial ESCs) does what its PREFIX_FUNCn say.
"""

import re
from collections.abc import Mapping
from contextlib import suppress

from px4hil.bench.core.bench import Bench
from px4hil.bench.core.pacing import is_feeding
from px4hil.errors import BenchError, UnavailableError
from px4hil.link.commands import RefusedError
from px4hil.link.link import NoAnswerError
from px4hil.link.parameters import Value

ARMS_ITSELF = "COM_ARM_ON_BOOT"
"""Read only as the board boots."""

_FUNCTION = re.compile(r"(?!HIL_ACT_|SIM_)\w+_FUNC\d+")
# The IO processor sends a channel's disarmed pulse by itself, and another airframe has other defaults for it.
_IO_FUNCTION, _IO_DISARMED = "PWM_MAIN_FUNC", "PWM_MAIN_DIS"
_NO_PULSE = 0
_UNREAD = "the board's output functions have not been read back"


def is_function(name: str) -> bool:
    return bool(_FUNCTION.fullmatch(name))


def keeps_outputs_still(name: str) -> bool:
    return is_function(name) or name.startswith(_IO_DISARMED) or name == ARMS_ITSELF


class Outputs:
    """Its changes go past the bench's list of changes, so that only the journal brings them back."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._functions: set[str] = set()
        self._cleared = False
        self._answer = _UNREAD

    def clear(self, parameters: Mapping[str, Value]) -> None:
        """`parameters` is a fresh reading. Those of a driver that is running are always in it."""
        self._cleared, self._answer = False, _UNREAD
        # In a simulator build it is the simulated outputs that are called MAIN.
        simulated = (_IO_FUNCTION,) if self._bench.identity.kind == "sitl" else ()
        functions = [name for name in parameters if is_function(name) and not name.startswith(simulated)]
        self._functions.update(functions)
        wanted: dict[str, Value] = {ARMS_ITSELF: 0}
        for name in functions:
            if parameters[name] and name.startswith(_IO_FUNCTION):
                wanted[name.replace(_IO_FUNCTION, _IO_DISARMED)] = _NO_PULSE
            wanted[name] = 0
        try:
            for name, value in wanted.items():
                if parameters.get(name, value) != value:
                    self._bench.params.set(name, value)
        except RefusedError as error:
            raise BenchError(f"the board's real outputs cannot be switched off: {error}") from None
        self._cleared = True

    def live(self) -> str:
        """Why a real output could move; empty if none can.

        The board is asked each time, but for the repeats of a stream: those go by the answer for its first message.
        """
        if not self._cleared:
            return "the board's output functions have not been cleared"
        if not is_feeding():
            found = ((name, self._bench.params.get(name)) for name in sorted(self._functions))
            self._answer = next((f"{name} is {now}, so that real output would move" for name, now in found if now), "")
        return self._answer

    def release(self) -> None:
        """From now on the functions may be back."""
        self._cleared = False

    def stop_drivers(self) -> None:
        """Until the next boot. One that sees a channel get a function overwrites its pulse widths, and sends them."""
        with suppress(NoAnswerError, UnavailableError):
            for driver in ("px4io", "pwm_out"):
                self._bench.shell.run(f"{driver} stop")
