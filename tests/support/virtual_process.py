"""The virtual controller as a board on somebody's desk: its own process, a bench file, and things that go wrong."""

import base64
import json
import random
import subprocess
import sys
import zlib
from pathlib import Path

from px4hil.virtual.board.hardware import BOARD_ID

DEADLINE_S = 20


class VirtualProcess:
    """Use it in a `with`. The options are those of `python -m px4hil.virtual`, such as --uid and --real-time.

    `port` is a link in FOLDER/dev/serial/by-id, which outlasts a renaming; `device` is FOLDER/dev/ttyACM0, which
    does not. `bench` is a whole bench file as a dict.
    """

    def __init__(self, folder, *options):
        self.folder = Path(folder)
        command = [sys.executable, "-m", "px4hil.virtual", "--dir", str(folder), *options]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        started = json.loads(self.process.stdout.readline())
        self.port, self.device, self.bench = started["port"], started["device"], started["bench"]
        self.card = self.folder / "card"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        try:
            self.process.communicate(timeout=DEADLINE_S)
        finally:
            self.process.kill()

    def mishap(self, line):
        """Returns once it has happened. px4hil.virtual.host.mishaps lists them."""
        self.process.stdin.write(f"{line}\n")
        self.process.stdin.flush()
        answer = json.loads(self.process.stdout.readline())
        if "error" in answer:
            raise ValueError(answer["error"])
        return answer

    def harm(self):
        """What must never happen to a board, and has; empty if nothing."""
        return self.mishap("plug").get("harm", "")

    def parameters(self):
        """What the board has saved; empty until something is."""
        path = self.folder / "parameters.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def bench_file(self, path, *only, **replaced):
        """Write its bench file, or `only` these tables of it. A keyword replaces a table, or with None drops it."""
        tables = {name: table for name, table in self.bench.items() if name in only or not only} | replaced
        Path(path).write_text("".join(f"{name} = {_toml(it)}\n" for name, it in tables.items() if it is not None))
        return Path(path)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(str(value) if isinstance(value, Path) else value)


def firmware_file(path, git_hash, *, runs_as=None, board_id=BOARD_ID, size=20_000):
    """Write a .px4 file that the virtual board takes. Once flashed it reports `git_hash`, or `runs_as` if given."""
    image = f"git-hash:{runs_as or git_hash}\n".encode() + random.Random(git_hash).randbytes(size)
    description = {
        "magic": "PX4FWv1",
        "board_id": board_id,
        "git_hash": git_hash,
        "image_size": len(image),
        "image": base64.b64encode(zlib.compress(image)).decode(),
    }
    Path(path).write_text(json.dumps(description))
    return Path(path)
