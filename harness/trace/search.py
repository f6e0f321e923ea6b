"""Finding the logs among files and folders."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from px4hil.errors import InputError
from px4hil.trace.packing import Source, is_named_as_log, logs_in, members


class Missed(NamedTuple):
    """A place that gave no log."""

    name: str
    problem: str
    is_empty: bool = False
    """It could be read, and has none."""


def find_logs(paths: Iterable[Path], skipped: Path | None = None) -> tuple[list[Source], list[Missed]]:
    """In the order given, and each once however many ways lead to it. The folder `skipped` is not entered."""
    found: dict[tuple[str, int | None], Source] = {}
    missed: list[Missed] = []
    for path in paths:
        if not os.path.lexists(path):
            raise InputError(f"{path}: no such file or folder")
        is_folder, known = path.is_dir(), len(missed)
        files = sorted(_files_in(path, skipped, missed)) if is_folder else [path]
        sources = [source for file in files for source in _sources(Source(file, named=not is_folder), missed)]
        if not sources and len(missed) == known:
            missed.append(Missed(str(path), f"no logs in this {'folder' if is_folder else 'archive'}", is_empty=True))
        for source in sources:
            found.setdefault((os.path.realpath(source.path), source.member), source)
    return list(found.values()), missed


def _files_in(folder: Path, skipped: Path | None, missed: list[Missed]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        missed.append(Missed(error.filename, error.strerror or str(error)))

    visited = {os.path.realpath(skipped)} if skipped else set()
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        visited.add(os.path.realpath(parent))
        folders[:] = [name for name in folders if os.path.realpath(Path(parent, name)) not in visited]
        yield from (Path(parent, name) for name in names)


def _sources(file: Source, missed: list[Missed]) -> list[Source]:
    # Opening a pipe would wait for ever.
    if not os.path.isfile(file.path):  # noqa: PTH113 (the path's own method raises on some links)
        if file.named or is_named_as_log(file.path.name):
            exists = os.path.exists(file.path)  # noqa: PTH110
            missed.append(Missed(str(file.path), "not a regular file" if exists else "the link leads to no file"))
        return []
    return [source for member in members(file) if (source := _sounded(member))]


def _sounded(source: Source) -> Source | None:
    """None if it holds nothing like a log."""
    with closing(logs_in(source)) as logs:
        first = next(logs, None)
    return replace(source, is_tar=first.in_tar) if first else None
