"""A real labgrid coordinator and exporter on loopback, with virtual boards behind them."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from px4hil.bench.config.file import BenchFile
from px4hil.bench.labgrid.client import Client, find_client
from px4hil.rig.instruments.rack import Rack
from support.plans import wait_until

LOOPBACK = "127.0.0.1"
SER2NET = shutil.which("ser2net") or shutil.which("ser2net", path="/usr/sbin")

needs_labgrid = pytest.mark.skipif(
    not find_client(), reason="labgrid-client is neither on the PATH nor named by PX4HIL_LABGRID_CLIENT"
)


def _ser2net_can_listen():
    """It resolves its address in a way that fails on a machine whose only IPv4 address is 127.0.0.1."""
    with suppress(OSError):
        return bool(SER2NET and socket.getaddrinfo(LOOPBACK, 0, socket.AF_INET, flags=socket.AI_ADDRCONFIG))
    return False


HAS_SER2NET = _ser2net_can_listen()
needs_ser2net = pytest.mark.skipif(not HAS_SER2NET, reason="ser2net is not installed, or this machine has no network")

# The exporter would have ser2net listen on every interface.
_SER2NET_ON_LOOPBACK = f"""#!{sys.executable}
import os, sys
os.execv({SER2NET!r}, [each.replace(",tcp,", ",tcp,{LOOPBACK},") for each in sys.argv])
"""


class Outlet(ThreadingHTTPServer):
    """A power switch of labgrid's `rest` model, which works the relay in a virtual board's supply."""

    def __init__(self, board):
        super().__init__((LOOPBACK, 0), _Switching)
        self.file = BenchFile.model_validate(board.bench)
        self.told = []
        self.resource = {"cls": "NetworkPowerPort", "model": "rest", "index": 0}
        self.resource["host"] = f"http://{LOOPBACK}:{self.server_port}/"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _Switching(BaseHTTPRequestHandler):
    def do_PUT(self):
        state = {b"1": "on", b"0": "off"}[self.rfile.read(1)]
        with closing(Rack(self.server.file.instruments, self.server.file.safety, lambda _: None)) as rack:
            getattr(rack.relay, state)()
        self.server.told.append(state)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def raw_port(address):
    return {"cls": "NetworkSerialPort", "host": LOOPBACK, "port": int(address.rpartition(":")[2]), "protocol": "raw"}


@contextmanager
def farm(folder, places):
    """`places` has the tags and the resources of each, by its name. Gives a person's client."""
    programs = Path(find_client()).resolve().parent
    described = {
        name: {"tags": tags, "matches": [{"exporter": "rack", "group": name, "cls": "*"}]}
        for name, (tags, _) in places.items()
    }
    # JSON is YAML. Indented, it has no pair of braces for the exporter's templates to take.
    (folder / "places.yaml").write_text(json.dumps(described))
    (folder / "exports.yaml").write_text(json.dumps({name: it for name, (_, it) in places.items()}, indent=1))
    (folder / "ser2net").write_text(_SER2NET_ON_LOOPBACK)
    (folder / "ser2net").chmod(0o755)
    with socket.create_server((LOOPBACK, 0)) as unused:
        address = f"{LOOPBACK}:{unused.getsockname()[1]}"
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("no_proxy", LOOPBACK)
        log = stack.enter_context(_serving(folder, programs / "labgrid-coordinator", "--listen", address))
        wait_until(lambda: "Coordinator ready" in log.read_text(), f"the coordinator; see {log}")
        options = ["--coordinator", address, "--name", "rack", "--hostname", LOOPBACK, "exports.yaml"]
        log = stack.enter_context(_serving(folder, programs / "labgrid-exporter", *options))
        count = sum(len(resources) for _, resources in places.values())
        wait_until(lambda: log.read_text().count("queued update") >= count, f"the exporter; see {log}")
        yield Client(address, "desk/person")


@contextmanager
def _serving(folder, program, *options):
    log = folder / f"{program.name}.log"
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    with log.open("w") as output:
        process = subprocess.Popen(
            [program, *options], cwd=folder, env=environment, stdout=output, stderr=output, start_new_session=True
        )
    try:
        yield log
    finally:
        os.killpg(process.pid, 9)  # With the ser2net that it may have started.
        process.wait()
