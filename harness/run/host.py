"""What a test's stimuli may ask of the bench that it runs on."""

from collections.abc import Callable

from px4hil.bench.core.bench import Bench
from px4hil.bench.sitl.bench import SitlBench
from px4hil.errors import UnavailableError
from px4hil.link.dialect import Message
from px4hil.rig.source import Host


class BenchHost(Host):
    def __init__(self, bench: Bench, on_exit: list[Callable[[], None]]) -> None:
        self._bench, self._on_exit = bench, on_exit

    def require(self, what: str, *, simulator: bool = False) -> None:
        if self._bench.identity.kind == "virtual":
            raise UnavailableError(f"the virtual controller does not model {what}")
        if simulator and not isinstance(self._bench, SitlBench):
            raise UnavailableError(f"only the SITL bench has {what}")

    def permit(self, message: Message) -> None:
        for guard in self._bench.link.guards:
            guard(message)

    def boot_afterwards(self) -> None:
        # Last of all, since nothing else is undone on a bench that is to be booted.
        if self._bench.distrust not in self._on_exit:
            self._on_exit.insert(0, self._bench.distrust)
