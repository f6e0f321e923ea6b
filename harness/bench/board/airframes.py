"""What makes a board boot into each mode."""

from collections.abc import Mapping

from px4hil.bench.board.controller import Controller
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.modules import how_to_add, module_status
from px4hil.link.parameters import Parameters, Value
from px4hil.releases.names import airframes

_SIH = 2
_SIMULATED_AIRFRAMES = range(1000, 2000)
_NO_AIRFRAME = 0
# A quadrotor, and for a build without one an aeroplane.
_GENERIC = [4001, 2100]
# From the first IMU sample to an estimator that runs, which takes some milliseconds.
_ESTIMATOR_START_US = 2_000_000


def hitl_of(mode: Mode) -> int:
    return _SIH if mode.flies else int(mode is Mode.CARRIED)


def airframes_for(mode: Mode, original: Mapping[str, Value]) -> list[int]:
    """To be tried in turn. A board keeps its own for its own sensors, unless it has none or that is a simulation."""
    own = int(original["SYS_AUTOSTART"])
    if mode is Mode.PHYSICAL:
        return _GENERIC if own == _NO_AIRFRAME or own in _SIMULATED_AIRFRAMES else [own]
    named = airframes("board", mode)
    # SYS_HITL alone makes a board take fed sensors, and many builds lack the simulation airframes.
    return named if mode.flies else named + _GENERIC


def simulates(parameters: Mapping[str, Value]) -> bool:
    """Whether a board with these boots into HIL mode. A simulation airframe sets SYS_HITL itself."""
    return bool(parameters.get("SYS_HITL")) or parameters.get("SYS_AUTOSTART") in _SIMULATED_AIRFRAMES


def running_mode(controller: Controller, params: Parameters) -> Mode | None:
    """None for SIH with an airframe other than ours."""
    if not controller.in_hil:
        return Mode.PHYSICAL
    if params.get("SYS_HITL") != _SIH:
        return Mode.CARRIED
    running = params.get("SYS_AUTOSTART")
    return next((mode for mode in Mode if mode.flies and running in airframes("board", mode)), None)


def estimator_is_stuck(bench: Bench) -> bool:
    """Whether `ekf2 stop` would never return, and take the shell with it.

    In HIL mode the start of several estimators waits for ever for all their sensors, and HIL_SENSOR brings only one.
    """
    deadline_us = bench.link.now_us + _ESTIMATOR_START_US
    while "module locked" in bench.shell.insist("ekf2 status"):
        if bench.link.now_us > deadline_us:
            return True
    return False


def missing_module(bench: Bench, mode: Mode) -> str:
    """Why this build cannot have the mode; empty if it can. Some default builds leave these out to save flash."""
    if mode.flies and bench.identity.kind == "board" and module_status(bench.shell, "simulator_sih") is None:
        return f"this build has no simulator_sih, which {mode} mode needs{how_to_add('simulator_sih')}"
    return ""
