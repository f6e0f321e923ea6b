"""Parameters and shell commands under whichever of their names the build has."""

from px4hil.bench.core.modules import is_unknown_command
from px4hil.errors import UnavailableError
from px4hil.link.link import Link
from px4hil.link.parameters import Parameters, Value
from px4hil.link.shell import Shell
from px4hil.releases.names import command_names, parameter_names


class NamedParameters(Parameters):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self.lacking: set[str] = set()
        """Kept for as long as the firmware is the same, since PX4 says so only by seconds of silence."""

    def get(self, name: str) -> Value:
        return self._find(name)[1]

    def has(self, name: str) -> bool:
        try:
            self._find(name)
        except UnavailableError:
            return False
        return True

    def set(self, name: str, value: Value) -> None:
        super().set(self._find(name)[0] if len(parameter_names(name)) > 1 else name, value)

    def _find(self, name: str) -> tuple[str, Value]:
        for own in parameter_names(name):
            if own not in self.lacking:
                try:
                    return own, super().get(own)
                except UnavailableError:
                    self.lacking.add(own)
        raise UnavailableError(f"this build has no parameter {' or '.join(parameter_names(name))}")


class NamedShell(Shell):
    def run(self, line: str, timeout_s: float = 10) -> str:
        command, space, arguments = line.partition(" ")
        for own in command_names(command):
            said = super().run(own + space + arguments, timeout_s)
            if not is_unknown_command(said):
                break
        return said
