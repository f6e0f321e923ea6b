"""What a board was like before a run changed it. It is on disk for as long as the board may differ from that."""

import base64
import json
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from px4hil.bench.state.folder import file_name
from px4hil.errors import InputError
from px4hil.files import read_text, write_atomically
from px4hil.link.parameters import Value

FORMAT = 1


class Original(BaseModel):
    """The journal's content."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    format: int = FORMAT
    board: str
    """The board's key: its UID."""
    git_hash: str
    bench_file: Path | None
    begun: datetime
    parameters: dict[str, Value]
    """Those that were in use or not at their defaults. So every other one was at its default."""
    mission: list[dict[str, Value]] | None
    """The fields of each MISSION_ITEM_INT; None if the board keeps no missions."""
    logger: str
    """The command that starts the logger as it was; empty if it was not running."""
    files: dict[str, str | None] = {}
    """The content, in base64, of each file that was written; None if there was no such file."""
    folders: list[str] = []
    """Those that were made, outermost first."""

    def content(self, path: str) -> bytes | None:
        encoded = self.files[path]
        return None if encoded is None else base64.b64decode(encoded)


class Journal:
    def __init__(self, path: Path, original: Original) -> None:
        self.path, self.original = path, original

    @classmethod
    def begin(cls, state: Path, original: Original) -> "Journal":
        journal = cls(_path(state, original.board), original)
        journal.path.parent.mkdir(parents=True, exist_ok=True)
        journal._save()
        return journal

    @classmethod
    def left_for(cls, state: Path, board: str) -> "Journal | None":
        path = _path(state, board)
        journal = cls.read(path) if path.exists() else None
        if journal and journal.original.board != board:
            raise InputError(f"{path}: is the journal of board {journal.original.board}, not of {board}; move it away")
        return journal

    @classmethod
    def read(cls, path: Path) -> "Journal":
        advice = "put the board's parameters back by hand, and then delete this file"
        try:
            data = json.loads(read_text(path))
            if isinstance(data, dict) and isinstance(found := data.get("format"), int) and found > FORMAT:
                raise InputError(f"{path}: format {found} is newer than this px4hil reads ({FORMAT}); upgrade px4hil")
            original = Original.model_validate(data)
            for name in original.files:
                original.content(name)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}; {advice}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: is damaged ({error}); {advice}") from None
        return cls(path, original)

    def note_file(self, path: str, was: bytes | None) -> None:
        if path not in self.original.files:
            self.original.files[path] = None if was is None else base64.b64encode(was).decode()
            self._save()

    def note_folder(self, path: str) -> None:
        if path not in self.original.folders:
            self.original.folders.append(path)
            self._save()

    def end(self) -> None:
        """The board is as it was."""
        self.path.unlink(missing_ok=True)

    def _save(self) -> None:
        write_atomically(self.path, self.original.model_dump_json(indent=1))


def journal_paths(state: Path) -> list[Path]:
    return sorted((state / "journal").glob("*.json"))


def _path(state: Path, board: str) -> Path:
    return state / "journal" / f"{file_name(board)}.json"
