"""Finding Allure's command line, or installing the pinned one into the user's cache."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from px4hil.errors import UnavailableError
from px4hil.report.text import one_line

VERSION = "3.18.0"

# Ten times what an install or a large report takes on a busy machine.
TIMEOUT_S = 600

_HOW = f"install Node.js (https://nodejs.org) or Allure (npm install -g allure@{VERSION}), then run `px4hil report`"


@dataclass(frozen=True)
class Allure:
    command: tuple[str, ...]
    version: str


def find_allure() -> Allure:
    """The pinned version where it is present or can be had, and otherwise whichever is on the PATH."""
    folder = _cache() / f"allure-{VERSION}"
    node = shutil.which("node")
    pinned = Allure((node or "node", str(folder / "node_modules/allure/cli.js")), VERSION)
    if node and folder.is_dir():
        return pinned
    own = _on_path()
    if own and own.version == VERSION:
        return own
    try:
        _install(folder, shutil.which("npm") if node else None)
    except UnavailableError:
        if own is None:
            raise
        return own
    return pinned


def run_tool(command: list[str], cwd: Path | None = None) -> str:
    """Its output. A tool that fails costs the page, never the run."""
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env=os.environ | {"ALLURE_NO_ANALYTICS": "1", "NO_COLOR": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UnavailableError(one_line(str(error))) from None
    if done.returncode:
        raise UnavailableError(one_line(done.stderr or done.stdout)[:300] or f"exit status {done.returncode}")
    return done.stdout


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "px4hil"


def _on_path() -> Allure | None:
    path = shutil.which("allure")
    try:
        return Allure((path,), run_tool([path, "--version"]).strip()) if path else None
    except UnavailableError:
        return None


def _install(folder: Path, npm: str | None) -> None:
    """Under another name first, so that a folder that exists is a whole install."""
    if npm is None:
        raise UnavailableError(f"No HTML report: {_HOW}.")
    draft = folder.with_name(f"{folder.name}.draft")
    options = ["--ignore-scripts", "--no-audit", "--no-fund", "--fetch-retries=0", "--loglevel=error"]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not folder.is_dir():
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                run_tool([npm, "install", "--prefix", str(draft), *options, f"allure@{VERSION}"], draft)
                draft.rename(folder)
    except (UnavailableError, OSError) as error:
        raise UnavailableError(f"No HTML report, since Allure did not install ({error}): {_HOW}.") from None
