"""Changes to a controller's parameters and files, kept so that they can be undone."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from px4hil.bench.state.journal import Journal
from px4hil.link.ftp import Ftp
from px4hil.link.parameters import Parameters, Value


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
        self.journal: Journal | None = None
        """Told of each file and folder before it is touched. It has all the parameters already."""

    def set_parameter(self, name: str, value: Value) -> None:
        if (was := self._params.get(name)) != value:
            self._made.append(_Parameter(name, was))
            self._params.set(name, value)

    def note_parameter(self, name: str) -> None:
        """Before somebody else sets it."""
        self._made.append(_Parameter(name, self._params.get(name)))

    def write_file(self, root: str, relative: str, content: bytes) -> None:
        """Write a file below the folder `root`, making the folders between."""
        *folders, name = PurePosixPath(relative).parts
        parent = root
        for folder in folders:
            parent = f"{parent}/{folder}"
            if not self._ftp.has_folder(parent):
                if self.journal:
                    self.journal.note_folder(parent)
                self._made.append(_Folder(parent))
                self._ftp.make_folder(parent)
        path = f"{parent}/{name}"
        if (was := self._content(path)) != content:
            if self.journal:
                self.journal.note_file(path, was)
            self._made.append(_File(path, was))
            self._ftp.write(path, content)

    def put_file_back(self, path: str, was: bytes | None) -> bool:
        """Says whether it differed."""
        if self._content(path) == was:
            return False
        if was is None:
            self._ftp.remove(path)
        else:
            self._ftp.write(path, was)
        return True

    def remove_folder(self, path: str) -> None:
        """Unless it is gone, or somebody has put something in it."""
        if self._ftp.has_folder(path) and not self._ftp.entries(path):
            self._ftp.remove_folder(path)

    def mark(self) -> int:
        """A point to undo to."""
        return len(self._made)

    def undo(self, to: int = 0) -> None:
        while len(self._made) > to:
            match self._made[-1]:
                case _Parameter(name, value):
                    self._params.set(name, value)
                case _File(path, was):
                    self.put_file_back(path, was)
                case _Folder(path):
                    self.remove_folder(path)
            self._made.pop()

    def forget(self) -> None:
        """For a controller that has been thrown away."""
        self._made.clear()

    def _content(self, path: str) -> bytes | None:
        folder, _, name = path.rpartition("/")
        return self._ftp.read(path) if self._ftp.has_folder(folder) and name in self._ftp.entries(folder) else None
