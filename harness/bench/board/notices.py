"""What of an owner's configuration stays in force, or cannot be given back whole, and so is named before a run."""

import re
from collections.abc import Iterator, Set

from px4hil.bench.core.bench import Bench
from px4hil.bench.state.journal import Original
from px4hil.link.dialect import mav

_SCRIPTS = ("rc.txt", "config.txt", "extras.txt")
_SHAPES_THE_ESTIMATE = re.compile(r"EKF2_(?!MAG_DECL).*|SENS_(BOARD_ROT|IMU_MODE|MAG_MODE)|IMU_INTEG_RATE|SYS_HAS_.*")
_NAMED = 8


def notices(bench: Bench, original: Original, changed: Set[str]) -> Iterator[str]:
    """`changed` are the parameters that are not at their defaults."""
    folder = f"{bench.card}/etc"
    files = {name.lower() for name in bench.ftp.entries(folder)} if bench.ftp.has_folder(folder) else set()
    for script in (script for script in _SCRIPTS if script in files):
        yield f"the card's etc/{script} runs at every boot, in every mode, and may change verdicts"
    if own := sorted(filter(_SHAPES_THE_ESTIMATE.fullmatch, changed)):
        yield f"tests on the board's own sensors run with its own {some(own)}"
    has_roi = any(item["command"] == mav.MAV_CMD_DO_SET_ROI for item in original.mission or ())
    if has_roi and original.parameters.get("SYS_DM_BACKEND") != 0:
        yield "the mission has a DO_SET_ROI item, whose place PX4 does not give out; upload it again afterwards"


def some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
