"""What the tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material in ../shared is absent")
needs_sitl = pytest.mark.skipif("PX4HIL_SITL" not in os.environ, reason="PX4HIL_SITL names no PX4 SITL build")


def px4hil(*arguments, cwd=None, timeout_s=120, env=None):
    """Run the command as a user does."""
    return subprocess.run(
        [sys.executable, "-m", "px4hil", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout_s,
    )
