"""Where px4hil keeps what must outlast a run: journals and locks."""

import hashlib
import os
import re
from pathlib import Path

_MAX_NAME = 64


def state_folder() -> Path:
    if ours := os.environ.get("PX4HIL_STATE_DIR"):
        return Path(ours).expanduser().absolute()
    general = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME")
    return (Path(general) if general else Path.home() / ".local/state") / "px4hil"


def file_name(key: str) -> str:
    """A name that no other key has. A board's UID stays as it is."""
    if re.fullmatch(rf"[0-9a-f]{{1,{_MAX_NAME}}}", key):
        return key
    readable = re.sub(r"[^A-Za-z0-9]+", "-", key)[-_MAX_NAME:].strip("-")
    return f"{readable}-{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:12]}"
