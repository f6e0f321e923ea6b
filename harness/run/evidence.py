"""The files that one test leaves under evidence/."""

import re
from contextlib import ExitStack
from itertools import count
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from px4hil.gate.store import EVIDENCE

_MAX_NAME = 100


class Evidence:
    def __init__(self, run_dir: Path, test: str, worker: str = "") -> None:
        self.run_dir = run_dir
        self.paths: list[str] = []
        """Relative to the run folder."""
        self._files = ExitStack()
        self._folder = PurePosixPath(EVIDENCE, worker)
        (run_dir / self._folder).mkdir(parents=True, exist_ok=True)
        name = re.sub(r"[^\w+-]+", "_", test.rpartition("::")[2], flags=re.ASCII).strip("_")[:_MAX_NAME]
        # Making the tlog claims the name, which a repeat or a test of another module may have too.
        for number in count(1):
            self._name = name if number == 1 else f"{name}.{number}"
            try:
                self.tlog = self.create(".tlog")
                break
            except FileExistsError:
                continue

    def create(self, ending: str) -> BinaryIO:
        path = f"{self._folder}/{self._name}{ending}"
        file = self._files.enter_context((self.run_dir / path).open("xb"))
        self.paths.append(path)
        return file

    def create_log(self) -> BinaryIO:
        """The next ULog of the test. It has one for each boot of the controller, and more if it is long."""
        return self.create(f".part{len(self.logs) + 1}.ulg" if self.logs else ".ulg")

    @property
    def logs(self) -> list[str]:
        return [path for path in self.paths if path.endswith(".ulg")]

    def write_text(self, ending: str, text: str) -> None:
        if text:
            self.create(ending).write(text.encode())

    def close(self) -> None:
        self._files.close()
