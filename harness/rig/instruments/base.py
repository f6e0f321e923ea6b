"""What all instrument drivers share."""

from collections.abc import Callable
from numbers import Real

from px4hil.errors import BenchError
from px4hil.rig.instruments.scpi import Scpi
from px4hil.rig.instruments.settings import Limits


class Instrument:
    """A driver connects when it is first used, and again after a failure."""

    def __init__(self, scpi: Scpi, limits: Limits) -> None:
        self._scpi = scpi
        self._limits = limits
        self.announce: Callable[[str], object] = lambda _: None
        """Told of each action just before it is sent. While a test holds the instrument, this is its timeline."""

    def identify(self) -> str:
        """Ask who is there, and discard errors left from before. Changes no setting."""
        identity = self._scpi.identify()
        self._scpi.drain_errors()
        return identity

    def make_safe(self) -> None:
        """Go to the safe state. An instrument that only measures is always in it."""

    def close(self) -> None:
        """Drop the connection. Changes no setting."""
        self._scpi.close()

    def _within(self, what: str, value: object, low: float, high: float, unit: str) -> float:
        """A plain float inside the limits, so nothing but digits can reach the instrument."""
        if isinstance(value, Real) and not isinstance(value, bool) and low <= (number := _as_float(value)) <= high:
            return number
        raise BenchError(
            f"{self._scpi.label}: refused to set {what} to {value!r:.60}; "
            f"the bench's safety limits allow a number from {low:g} to {high:g} {unit}"
        )

    def _program(self, setting: str, value: float, tolerance: float) -> None:
        """Set a value and read it back: an instrument that ignores a command keeps whatever it had before."""
        self._scpi.send(f"set_{setting}", value)
        held = self._scpi.number(f"get_{setting}")
        if abs(held - value) > tolerance:
            raise BenchError(f"{self._scpi.label} holds {setting} {held:g} after set_{setting} asked for {value:g}")


def _as_float(value: Real) -> float:
    try:
        return float(value)
    except OverflowError:
        return float("nan")


def try_all(*steps: Callable[[], None]) -> None:
    """Take every step, whatever happens to those before it, and then raise their bench errors as one."""
    problems = []
    interruption = None
    for step in steps:
        try:
            step()
        except BenchError as error:
            problems.append(str(error))
        except BaseException as error:
            interruption = error
    if interruption:
        raise interruption
    if problems:
        raise BenchError("\n".join(problems))
