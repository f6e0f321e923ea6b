"""Who the controller says it is."""

from px4hil.gate.record import BenchKind, Identity
from px4hil.link.link import NoAnswerError, retrying
from px4hil.link.shell import Shell

# The controller decides the kind, not the way it was reached: a bench file may well point at a simulator.
_KINDS: dict[str, BenchKind] = {"PX4HIL_VIRTUAL": "virtual", "PX4_SITL": "sitl"}
_REQUIRED = ("HW arch", "PX4 git-hash", "PX4 version")


def identify(shell: Shell, bench: str) -> Identity:
    # Asked until two answers agree, since a lost packet takes a piece out of the text without a trace.
    answers: list[Identity] = []

    def ask() -> Identity:
        answers.append(parse_identity(shell.run("ver all", timeout_s=3), bench))
        if answers.count(answers[-1]) < 2:
            raise NoAnswerError("`ver all` does not print the same twice; the link is losing packets")
        return answers[-1]

    return retrying(12)(ask)


def parse_identity(text: str, bench: str) -> Identity:
    said = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in text.splitlines())}
    if missing := [key for key in _REQUIRED if not said.get(key)]:
        raise NoAnswerError(f"`ver all` printed no {missing[0]}: {text[:300]!r}")
    return Identity(
        kind=_KINDS.get(said["HW arch"], "board"),
        bench=bench,
        board=said["HW arch"],
        uid=said.get("PX4GUID", ""),
        version=said["PX4 version"].removeprefix("Release ").partition(" ")[0],
        git_hash=said["PX4 git-hash"],
        faults=said.get("Faults", "").split(),
        variant=said.get("Build variant", ""),
        built=said.get("Build datetime", ""),
    )
