"""The record on disk that a labgrid user is a run of ours, and the lock that shows whether that run still lives.

Each run is a labgrid user of its own. So what it holds cannot be confused with what its person or another run holds.
"""

import getpass
import json
import os
import re
import secrets
import socket
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from px4hil.bench.config.labgrid import LabgridSettings
from px4hil.errors import InputError
from px4hil.files import read_text, write_atomically

FORMAT = 1


class Claimant(BaseModel):
    """A claim's content. What the claimant holds is asked of the coordinator, which alone knows."""

    format: int = FORMAT
    owner: str
    labgrid: LabgridSettings
    bench_file: Path


def new_owner() -> str:
    """HOST/USER as labgrid would make it, with an ending that no other run has."""
    try:
        user = os.environ.get("LG_USERNAME") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = "nobody"
    parts = os.environ.get("LG_HOSTNAME") or socket.gethostname(), f"{user}-px4hil-{secrets.token_hex(6)}"
    return "/".join(re.sub(r"[^\w.-]", "_", part) for part in parts)


class Claim:
    def __init__(self, path: Path) -> None:
        """Raises filelock's Timeout while its run lives."""
        self.path = path
        self._lock = FileLock(path.with_suffix(".lock"), thread_local=False)
        self._lock.acquire(blocking=False)

    @classmethod
    def begin(cls, state: Path, claimant: Claimant) -> "Claim":
        path = state / "labgrid" / f"{claimant.owner.partition('/')[2]}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        claim = cls(path)
        write_atomically(path, claimant.model_dump_json(indent=1))
        return claim

    def read(self) -> Claimant:
        try:
            data = json.loads(read_text(self.path))
            if isinstance(data, dict) and isinstance(found := data.get("format"), int) and found > FORMAT:
                raise InputError(f"{self.path}: format {found} is newer than this px4hil reads; upgrade px4hil")
            return Claimant.model_validate(data)
        except (ValueError, RecursionError):
            advice = f"release what `labgrid-client who` shows for {self.path.stem}, and then delete this file"
            raise InputError(f"{self.path}: is damaged; {advice}") from None

    def end(self) -> None:
        """The claimant holds nothing any more."""
        self.path.unlink(missing_ok=True)
        self.let_go()
        self.path.with_suffix(".lock").unlink(missing_ok=True)

    def let_go(self) -> None:
        self._lock.release()


def abandoned_claims(state: Path) -> Iterator[Claim]:
    """Those whose runs are dead. Each is ours alone until the next is asked for."""
    for path in sorted((state / "labgrid").glob("*.json")):
        try:
            claim = Claim(path)
        except Timeout:
            continue
        try:
            if path.exists():
                yield claim
            else:
                claim.end()
        finally:
            claim.let_go()
