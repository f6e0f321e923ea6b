"""The tests that a run's searches wrote, gathered from its evidence into a folder with a plan."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from px4hil.files import write_atomically

FOLDER = "found"
ENDING = ".found.py"


def requirement_of(name: str) -> str:
    return f"FOUND-{name.upper().replace('_', '-')}"


def write_found(run_dir: Path, evidence: Mapping[str, Path]) -> None:
    """Several workers, or searches, may have come to the same test. The shortest is taken."""
    longest_first = sorted(evidence.items(), key=lambda pair: -pair[1].stat().st_size)
    pattern = re.compile(rf"\.(\w+){re.escape(ENDING)}$", re.ASCII)
    tests = {found[1]: path for name, path in longest_first if (found := pattern.search(name))}
    if not tests:
        return
    (run_dir / FOLDER).mkdir(exist_ok=True)
    for name, path in tests.items():
        write_atomically(run_dir / FOLDER / f"test_{name}.py", path.read_text("utf-8", "replace"))
    lists = {"tests": [f"test_{name}.py" for name in tests], "requirements": list(map(requirement_of, tests))}
    plan = "".join(f"{key} = {json.dumps(sorted(names), indent=4)}\n" for key, names in lists.items())
    write_atomically(run_dir / FOLDER / "found.toml", plan)
