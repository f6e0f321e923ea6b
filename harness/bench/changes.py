"""Changes to a controller's parameters and files, kept so that they can be undone."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from harness.link.ftp import Ftp
from harness.link.parameters import Parameters, Value


@dataclass(frozen=True)
class _Parameter:
    name: str
    was: Value


@dataclass(frozen=True)
class _File:
    path: str
    was: bytes | None


@dataclass(frozen=True)
class _Folder:
    path: str


class Changes:
    def __init__(self, params: Parameters, ftp: Ftp) -> None:
        self._params, self._ftp = params, ftp
        self._made: list[_Parameter | _File | _Folder] = []

    def set_parameter(self, name: str, value: Value) -> None:
        if (was := self._params.get(name)) != value:
            self._made.append(_Parameter(name, was))
            self._params.set(name, value)

    def write_file(self, root: str, relative: str, content: bytes) -> None:
        """Write a file below the folder `root`, making the folders between."""
        *folders, name = PurePosixPath(relative).parts
        parent = root
        for folder in folders:
            if folder not in self._ftp.entries(parent):
                self._made.append(_Folder(f"{parent}/{folder}"))
                self._ftp.make_folder(f"{parent}/{folder}")
            parent = f"{parent}/{folder}"
        path = f"{parent}/{name}"
        was = self._ftp.read(path) if name in self._ftp.entries(parent) else None
        if was != content:
            self._made.append(_File(path, was))
            self._ftp.write(path, content)

    def mark(self) -> int:
        """A point to undo to."""
        return len(self._made)

    def undo(self, to: int = 0) -> None:
        while len(self._made) > to:
            match self._made[-1]:
                case _Parameter(name, value):
                    self._params.set(name, value)
                case _File(path, None):
                    self._ftp.remove(path)
                case _File(path, bytes(content)):
                    self._ftp.write(path, content)
                case _Folder(path):
                    self._ftp.remove_folder(path)
            self._made.pop()

    def forget(self) -> None:
        """For a controller that has been thrown away."""
        self._made.clear()
