"""One channel of a switch unit."""

from px4hil.errors import BenchError
from px4hil.rig.instruments.base import Instrument


class Relay(Instrument):
    def on(self) -> None:
        """Close the contact."""
        self._switch("close")

    def off(self) -> None:
        """Open the contact."""
        self._switch("open")

    def is_on(self) -> bool:
        return self._scpi.flag("is_closed")

    def make_safe(self) -> None:
        self._switch("close" if self._limits.relay_safe_state == "closed" else "open")

    def _switch(self, command: str) -> None:
        self.announce(f"relay told to {command}")
        self._scpi.send(command)
        if self.is_on() != (command == "close"):
            raise BenchError(f"{self._scpi.label} accepted the command to {command} its contact, but did not")
