"""Which modules a PX4 build has, by asking its shell."""

from px4hil.link.shell import Shell

# The option of a board's .px4board file that builds each. SIH's brings pwm_out_sim and the simulation airframes too.
BUILD_OPTIONS = {
    "logger": "MODULES_LOGGER",
    "ekf2": "MODULES_EKF2",
    "simulator_sih": "MODULES_SIMULATION_SIMULATOR_SIH",
    "tfmini": "DRIVERS_DISTANCE_SENSOR_TFMINI",
    "gps": "DRIVERS_GPS",
    "lightware_sf45_serial": "DRIVERS_DISTANCE_SENSOR_LIGHTWARE_SF45_SERIAL",
    "vectornav": "DRIVERS_INS_VECTORNAV",
    **{name: f"SYSTEMCMDS_{name.upper()}" for name in ("sd_bench", "serial_test", "top", "dmesg", "uorb")},
}


def how_to_add(module: str) -> str:
    """The end of a sentence that says that the build lacks it."""
    return f"; build with CONFIG_{BUILD_OPTIONS[module]}=y" if module in BUILD_OPTIONS else ""


def module_status(shell: Shell, module: str) -> str | None:
    """What the module says of itself, or None if the build lacks it."""
    said = shell.insist(f"{module} status")
    return None if is_unknown_command(said) else said


def is_unknown_command(said: str) -> bool:
    """In the words of NuttX's shell, or of a simulator build's."""
    return "command not found" in said or "Invalid command" in said
