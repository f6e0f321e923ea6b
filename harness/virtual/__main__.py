"""Run the virtual flight controller until standard input closes.

It prints its port and its bench as one line of JSON. Each line of input is a mishap, answered with another.
"""

import argparse
import json
import signal
import sys
import threading
from collections import deque
from contextlib import closing, suppress
from pathlib import Path

from px4hil.errors import Exit, InputError
from px4hil.virtual.board.hardware import Hardware
from px4hil.virtual.catalog import find_faults
from px4hil.virtual.host import mishaps
from px4hil.virtual.host.cables import Cables
from px4hil.virtual.host.loop import Host


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m px4hil.virtual", description=__doc__, epilog=mishaps.USAGE)
    parser.add_argument("--dir", type=Path, required=True, help="where parameters, the mission and the card are kept")
    parser.add_argument("--layout", choices=("v0", "v1"), default="v1", help="the layout of the local position")
    parser.add_argument("--fault", action="append", default=[], metavar="NAME", help="a firmware bug to inject")
    parser.add_argument("--seed", type=int, default=0, help="of the sensors' noise")
    parser.add_argument("--uid", default="", help="any text; another makes it another board")
    parser.add_argument("--real-time", action="store_true", help="refuse lockstep, as a board does")
    parser.add_argument("--tcp", action="store_true", help="listen on loopback, not on a pseudo-terminal")
    return parser.parse_args()


def _read_input(lines: deque[str], stop: threading.Event) -> None:
    # Unbuffered, since a thread that holds the lock of sys.stdin would abort the interpreter's exit.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as given:
        for line in given:
            lines.append(line.decode(errors="replace"))
    stop.set()


def _answer(line: str, host: Host) -> dict[str, str]:
    try:
        mishaps.cause(line, host)
    except InputError as error:
        return {"error": str(error)}
    host.settle()
    return {"done": line.strip()} | ({"harm": " and ".join(sorted(host.hardware.harm))} if host.hardware.harm else {})


def _serve(arguments: argparse.Namespace) -> None:
    faults = find_faults(arguments.fault)
    hardware = Hardware(
        arguments.dir.absolute(), arguments.layout, faults, arguments.seed, arguments.real_time, arguments.uid
    )
    try:
        hardware.card.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--dir: cannot keep state in {arguments.dir}: {error.strerror}") from None
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    lines: deque[str] = deque()
    threading.Thread(target=_read_input, args=(lines, stop), daemon=True).start()
    with closing(Cables(hardware, arguments.tcp)) as cables:
        host = Host(hardware, cables)
        print(json.dumps(cables.describe()), flush=True)
        while not stop.is_set():
            host.turn()
            while lines:
                print(json.dumps(_answer(lines.popleft(), host)), flush=True)


def main() -> Exit:
    try:
        _serve(_arguments())
    except InputError as error:
        print(error, file=sys.stderr)
        return Exit.BAD_INPUT
    return Exit.PASSED


if __name__ == "__main__":
    sys.exit(main())
