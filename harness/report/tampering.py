"""tampering.json: which changes to a field the plan of a run noticed. The reports give that as field coverage."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from px4hil.errors import InputError
from px4hil.files import read_text, write_atomically
from px4hil.gate.record import RunRecord

TAMPERING = "tampering.json"

Key = TypeVar("Key", bound=Hashable)


class Tried(BaseModel):
    """One kind of change to one field. It altered at least one value of the run."""

    topic: str
    message: str
    field: str
    kind: str
    by: str = ""
    """The first rule or requirement that noticed it."""
    test: str = ""
    why_not: str = ""


class Tampering(BaseModel):
    run: str
    replayed: int
    left_out: dict[str, str]
    """The tests that count for nothing, each with the cause."""
    changes: list[Tried]


def share_noticed(changes: Iterable[Tried]) -> str:
    """Rounded down, so that it never claims a mark that was missed."""
    noticed = [bool(change.by) for change in changes]
    return f"{sum(noticed)} of {len(noticed)} changes noticed ({1000 * sum(noticed) // max(len(noticed), 1) / 10:g}%)"


def grouped(changes: Iterable[Tried], key: Callable[[Tried], Key]) -> dict[Key, list[Tried]]:
    groups: dict[Key, list[Tried]] = {}
    for change in changes:
        groups.setdefault(key(change), []).append(change)
    return groups


def save_tampering(run_dir: Path, tampering: Tampering) -> None:
    write_atomically(run_dir / TAMPERING, tampering.model_dump_json(indent=1) + "\n")


def load_tampering(run_dir: Path, record: RunRecord) -> Tampering | None:
    """None unless it was measured on this very run."""
    if not (path := run_dir / TAMPERING).is_file():
        return None
    try:
        tampering = Tampering.model_validate_json(read_text(path))
    except ValidationError as error:
        raise InputError(f"{path}: {error.errors()[0]['msg'].lower()}; delete it, or measure again") from None
    return tampering if tampering.run == record.id else None
