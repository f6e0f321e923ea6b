"""Run the virtual flight controller until standard input closes. It prints its port as one line of JSON."""

import argparse
import json
import os
import signal
import sys
import threading
from contextlib import closing, suppress
from pathlib import Path

from harness.errors import Exit, InputError
from harness.virtual.faults import find_faults
from harness.virtual.hardware import Hardware
from harness.virtual.host import Host
from harness.virtual.ports import open_port


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m harness.virtual", description=__doc__)
    parser.add_argument("--dir", type=Path, required=True, help="where parameters, the mission and the card are kept")
    parser.add_argument("--layout", choices=("v0", "v1"), default="v1", help="the layout of the local position")
    parser.add_argument("--fault", action="append", default=[], metavar="NAME", help="a firmware bug to inject")
    parser.add_argument("--seed", type=int, default=0, help="of the sensors' noise")
    parser.add_argument("--real-time", action="store_true", help="refuse lockstep, as a board does")
    parser.add_argument("--tcp", action="store_true", help="listen on loopback, not on a pseudo-terminal")
    return parser.parse_args()


def _stop_at_end_of_input(stop: threading.Event) -> None:
    with suppress(OSError):
        while os.read(0, 4096):
            pass
    stop.set()


def _serve(arguments: argparse.Namespace) -> None:
    faults = find_faults(arguments.fault)
    hardware = Hardware(arguments.dir.absolute(), arguments.layout, faults, arguments.seed, arguments.real_time)
    try:
        hardware.card.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--dir: cannot keep state in {arguments.dir}: {error.strerror}") from None
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    threading.Thread(target=_stop_at_end_of_input, args=(stop,), daemon=True).start()
    with closing(open_port(hardware.folder, arguments.tcp)) as port:
        host = Host(hardware, port)
        print(json.dumps({"port": port.name}), flush=True)
        host.serve(stop)


def main() -> Exit:
    try:
        _serve(_arguments())
    except InputError as error:
        print(error, file=sys.stderr)
        return Exit.BAD_INPUT
    return Exit.PASSED


if __name__ == "__main__":
    sys.exit(main())
