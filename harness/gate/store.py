"""Writing run.json, and reading it back together with whatever has happened to its folder since."""

import functools
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from px4hil.errors import InputError
from px4hil.files import read_text, write_atomically
from px4hil.gate.record import FORMAT, CaseRecord, RunRecord

RECORD = "run.json"
EVIDENCE = "evidence"

# A test's record takes some 20 kB, so this is a soak of 5000.
MAX_RECORD_BYTES = 100 * 2**20
# Parsed, a value takes many times the room of its text. A real record has one to 15 bytes, and one list or table to 80.
MAX_VALUES = 8_000_000
MAX_CONTAINERS = 2_000_000
MAX_VALUES_OF_CASE = 250_000
# A log is stored in parts of 8 MiB.
MAX_EVIDENCE_BYTES = 2**30

_SEAL = "seal"
_MISTAKES_LOOKED_AT = 1000

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Run:
    """A run folder, as found."""

    path: Path
    record: RunRecord
    damage: tuple[str, ...] = ()
    """One sentence for each way in which the folder is not as the run left it."""


def save_run(run_dir: Path, record: RunRecord) -> None:
    """Replace run.json in one step. It carries a digest of its own content."""
    # JSON has no NaN or infinity; the round trip makes them null.
    data = json.loads(json.dumps(record.model_dump(), default=str), parse_constant=lambda _: None)
    run_dir.mkdir(parents=True, exist_ok=True)
    write_atomically(run_dir / RECORD, json.dumps(data | {_SEAL: _seal(data)}) + "\n")


def seal_run(run_dir: Path, record: RunRecord) -> None:
    """Put the digests of the evidence into the record, and save it. Nothing may write to evidence/ afterwards."""
    files = sorted(path for path in (run_dir / EVIDENCE).rglob("*") if path.is_file())
    record.digests = {path.relative_to(run_dir).as_posix(): _digest(path) for path in files}
    save_run(run_dir, record)


def load_run(run_dir: Path) -> RunRecord:
    """The record, unchecked. An InputError means that this is no run folder, or none that this version can read."""
    return _validate(run_dir, _read(run_dir))


def open_run(run_dir: Path) -> Run:
    """The record, checked against its seal and the digests of its evidence."""
    data = _read(run_dir)
    record = _validate(run_dir, data)
    damage = [] if data.pop(_SEAL, None) == _seal(data) else [f"{RECORD} was changed after the run wrote it"]
    digest_of = functools.cache(_digest)
    for name, digest in record.digests.items():
        path = evidence_path(run_dir, name)
        if path is None:
            damage.append(f"{name} is missing")
        elif path.stat().st_size > MAX_EVIDENCE_BYTES:
            raise InputError(f"{path}: larger than {MAX_EVIDENCE_BYTES // 2**30} GiB, the limit for evidence")
        elif digest_of(path) != digest:
            damage.append(f"{name} was changed after the run")
    if record.state != "running":
        named = {name for case in record.cases for name in case.evidence}
        damage += [f"{name} was missing when the run ended" for name in sorted(named - record.digests.keys())]
        logs = (path.relative_to(run_dir).as_posix() for path in sorted((run_dir / EVIDENCE).glob("*.ulg")))
        # As when two runs are unpacked into one folder, and the later record hides the earlier.
        damage += [f"{name} is not of this run" for name in logs if name not in named and name not in record.digests]
    return Run(run_dir, record, tuple(damage))


def evidence_path(run_dir: Path, name: str) -> Path | None:
    """The file that a record names, if it exists. A record from elsewhere must not reach outside its own folder."""
    try:
        path = (run_dir / name).resolve()
        return path if path.is_relative_to(run_dir.resolve()) and path.is_file() else None
    except (OSError, ValueError, RuntimeError):
        return None


def ulogs(case: CaseRecord) -> list[str]:
    return [name for name in case.evidence if name.endswith(".ulg")]


def _read(run_dir: Path) -> dict[str, Any]:
    path = run_dir / RECORD
    try:
        os.scandir(run_dir).close()
    except OSError as error:
        causes = {FileNotFoundError: "no such folder", NotADirectoryError: "a file, not a run folder"}
        raise InputError(f"{run_dir}: {causes.get(type(error), error.strerror)}") from None
    if not path.is_file():
        inner = sorted(run_dir.glob(f"*/{RECORD}"))
        hint = f"; did you mean {inner[-1].parent}?" if inner else ""
        raise InputError(f"{run_dir}: not a run folder, since it has no {RECORD}{hint}")
    text = read_text(path, MAX_RECORD_BYTES)
    if text.count(",") > MAX_VALUES or text.count("[") + text.count("{") > MAX_CONTAINERS:
        raise InputError(f"{path}: more than {MAX_VALUES} values, or {MAX_CONTAINERS} lists and objects")
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    version = data.get("format") if isinstance(data, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: not a run record, since it has no format number")
    if version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this px4hil reads ({FORMAT}); upgrade px4hil")
    return dict(data)


def _validate(run_dir: Path, data: dict[str, Any]) -> RunRecord:
    """Case by case, since pydantic collects every mistake before it tells of the first."""
    path, cases = run_dir / RECORD, data.get("cases", [])
    record = _part(path, "", RunRecord, data | {"cases": []} if isinstance(cases, list) else data)
    record.cases = [_part(path, f"cases.{number}.", CaseRecord, case) for number, case in enumerate(cases)]
    return record


def _part(path: Path, place: str, model: type[Model], data: Any) -> Model:
    try:
        # Wrapped, so that whatever passes here can also be sealed within the limit of recursion.
        if json.dumps([[[[[[[[data]]]]]]]]).count(",") > MAX_VALUES_OF_CASE:
            raise InputError(f"{path}: {place.rstrip('.') or 'the run'}: more than {MAX_VALUES_OF_CASE} values")
        return model.model_validate(data)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValidationError as error:
        if error.error_count() > _MISTAKES_LOOKED_AT:
            raise InputError(f"{path}: {place.rstrip('.') or 'the run'}: {error.error_count()} wrong values") from None
        first = error.errors()[0]
        raise InputError(f"{path}: {place}{'.'.join(map(str, first['loc'])):.200}: {first['msg'].lower()}") from None


def _seal(data: dict[str, Any]) -> str:
    """Of the JSON as stored, not of the model, so that it survives reformatting and fields that later versions add."""
    return hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
