"""labgrid, driven through its `labgrid-client` program.

So labgrid can have an environment of its own. In ours, its fork of pyserial would overwrite the plain one's files,
and take them along when it is uninstalled.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from px4hil.errors import BenchError

HOW_TO_INSTALL = "install it with `pipx install labgrid`, or name the program in PX4HIL_LABGRID_CLIENT"
# gRPC takes 20 s to give up on a silent host, and its own words are better than ours.
_ANSWER_S = 40
# These would choose another place, or run a strategy on ours.
_UNWANTED = ("LG_ENV", "LG_PLACE", "LG_STATE", "LG_INITIAL_STATE", "LG_TOKEN")


class SilentError(BenchError):
    """labgrid-client did not end in time."""


class Place(NamedTuple):
    name: str
    tags: dict[str, str]
    holder: str | None


class Resource(NamedTuple):
    name: str
    kind: str
    available: bool
    params: dict[str, Any]


class Reservation(NamedTuple):
    token: str
    owner: str
    state: str
    place: str


def find_client() -> str | None:
    if named := os.environ.get("PX4HIL_LABGRID_CLIENT"):
        return shutil.which(Path(named).expanduser())
    return shutil.which("labgrid-client") or shutil.which("labgrid-client", path=Path(sys.executable).parent)


class Client:
    """`owner` is HOST/USER, by which the coordinator tells its users apart."""

    def __init__(self, coordinator: str, owner: str) -> None:
        self.coordinator, self.owner = coordinator, owner

    def places(self) -> list[Place]:
        places = []
        for name, text in _sections(r"Place '(.*)':", self._run("-v", "places")):
            tags = dict(re.findall(r"([^\s=]+)=(.*?)(?:, |$)", _field(text, "tags")))
            holder = _field(text, "acquired")
            places.append(Place(name, tags | {"name": name}, None if holder == "None" else holder))
        return places

    def resources(self, place: str) -> list[Resource]:
        resources = []
        shown = self._run(f"--place={place}", "show")
        for name, text in _sections(r"(?:Acquired|Matching) resource '(.*)' \(.*\):", shown):
            try:
                found = ast.literal_eval(text.strip())
                resources.append(Resource(name, found["cls"], found["avail"], found["params"]))
            except (SyntaxError, ValueError, KeyError):
                raise BenchError(f"labgrid-client shows {name} of {place} in a form that is unknown here") from None
        return resources

    def reserve(self, wanted: Mapping[str, str]) -> Reservation:
        return _latest(self._run("reserve", "--", *(f"{key}={value}" for key, value in wanted.items())))

    def wait(self, reservation: Reservation, timeout_s: float) -> Reservation:
        """Until its turn has come or the time is up. This refreshes it; left alone, it expires in a minute."""
        with suppress(SilentError):
            return _latest(self._run("wait", reservation.token, timeout_s=timeout_s, may_be_cut=True))
        return reservation

    def own_tokens(self) -> list[str]:
        return [each.token for each in _reservations(self._run("reservations")) if each.owner == self.owner]

    def cancel(self, token: str) -> None:
        self._run("cancel-reservation", token, harmless="does not exist")

    def acquire(self, place: str) -> None:
        self._run(f"--place={place}", "acquire")

    def release(self, place: str) -> None:
        """The coordinator does nothing if somebody else holds it."""
        self._run(f"--place={place}", "release-from", self.owner, harmless="is not acquired")

    def power(self, place: str, switch: str, state: str) -> None:
        self._run(f"--place={place}", "power", state, f"--name={switch}")

    def _run(self, *arguments: str, timeout_s: float = _ANSWER_S, may_be_cut: bool = False, harmless: str = "") -> str:
        what = f"`labgrid-client {' '.join(arguments)}` on the coordinator {self.coordinator}"
        with self._start(arguments) as process:
            try:
                output, errors = process.communicate(timeout=timeout_s)
            except subprocess.TimeoutExpired:
                raise SilentError(f"{what} did not end within {timeout_s:g} s") from None
            except KeyboardInterrupt:
                # An acquisition that is still under way could take effect after the release that is to undo it.
                with suppress(subprocess.TimeoutExpired):
                    process.communicate(timeout=0 if may_be_cut else timeout_s)
                raise
            finally:
                process.kill()
        if process.returncode and not (harmless and harmless in errors):
            cause = errors.strip().rpartition("\n")[2].removeprefix("labgrid-client: ")
            raise BenchError(f"{what} failed: {cause or f'status {process.returncode}'}")
        return output

    def _start(self, arguments: tuple[str, ...]) -> "subprocess.Popen[str]":
        if not (program := find_client()):
            raise BenchError(f"a bench file with [labgrid] needs labgrid-client, which was not found; {HOW_TO_INSTALL}")
        host, _, user = self.owner.partition("/")
        environment = {name: value for name, value in os.environ.items() if name not in _UNWANTED}
        environment |= {"LG_COORDINATOR": self.coordinator, "LG_HOSTNAME": host, "LG_USERNAME": user}
        # Unbuffered, a `wait` that has outlived us ends at its next line, and so stops refreshing the reservation.
        environment |= {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"}
        try:
            return subprocess.Popen(
                [program, *arguments],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,  # Out of reach of the terminal's Ctrl-C.
            )
        except OSError as error:
            raise BenchError(f"cannot run {program}: {error.strerror}; {HOW_TO_INSTALL}") from None


def _sections(heading: str, output: str) -> list[tuple[str, str]]:
    """The heading's one group, and the indented lines under it."""
    return re.findall(rf"^{heading}\n((?: .*\n)*)", output, re.MULTILINE)


def _field(text: str, name: str) -> str:
    found = re.search(rf"^ *{name}: (.*)$", text, re.MULTILINE)
    return found[1] if found else ""


def _reservations(output: str) -> list[Reservation]:
    reservations = []
    for text in re.split(r"^(?= *owner: )", output, flags=re.MULTILINE)[1:]:
        place = _field(text.partition("allocations:")[2], "main")
        reservations.append(Reservation(_field(text, "token"), _field(text, "owner"), _field(text, "state"), place))
    return reservations


def _latest(output: str) -> Reservation:
    if not (reservations := _reservations(output)):
        raise BenchError(f"labgrid-client shows a reservation in a form that is unknown here: {output!r:.200}")
    return reservations[-1]
