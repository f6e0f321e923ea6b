"""What makes a board boot into each mode."""

from collections.abc import Mapping

from px4hil.bench.board.controller import Controller
from px4hil.bench.core.bench import Bench
from px4hil.bench.core.modes import Mode
from px4hil.bench.core.modules import module_status
from px4hil.link.parameters import Parameters, Value

_SIH = 2
# SYS_HITL and SYS_AUTOSTART.
_SIMULATED = {Mode.CARRIED: (1, 1001), Mode.FLYING: (_SIH, 1100), Mode.AEROPLANE: (_SIH, 1101)}
_SIMULATED_AIRFRAMES = range(1000, 2000)
_GENERIC_QUADROTOR = 4001
# From the first IMU sample to an estimator that runs, which takes some milliseconds.
_ESTIMATOR_START_US = 2_000_000


def boot_parameters(mode: Mode, original: Mapping[str, Value]) -> dict[str, Value]:
    # A simulation airframe sets SYS_HITL itself, so a board that came with one needs another to use its own sensors.
    own = original["SYS_AUTOSTART"]
    hitl, airframe = _SIMULATED.get(mode, (0, _GENERIC_QUADROTOR if own in _SIMULATED_AIRFRAMES else own))
    return {"SYS_HITL": hitl, "SYS_AUTOSTART": airframe}


def running_mode(controller: Controller, params: Parameters) -> Mode | None:
    """None for SIH with an airframe other than ours."""
    if not controller.in_hil:
        return Mode.PHYSICAL
    if params.get("SYS_HITL") != _SIH:
        return Mode.CARRIED
    running = (_SIH, params.get("SYS_AUTOSTART"))
    return next((mode for mode, values in _SIMULATED.items() if values == running), None)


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
    if bench.identity.kind == "board" and mode is not Mode.PHYSICAL:
        for module in ("pwm_out_sim", *["simulator_sih"] * mode.flies):
            if module_status(bench.shell, module) is None:
                return f"this build has no {module} module, which {mode} mode needs"
    return ""
