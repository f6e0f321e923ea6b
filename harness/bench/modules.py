"""Which modules a PX4 build has, by asking its shell."""

from harness.link.shell import Shell


def module_status(shell: Shell, module: str) -> str | None:
    """What the module says of itself, or None if the build lacks it."""
    said = shell.insist(f"{module} status")
    # NuttX's shell, and that of a simulator build.
    return None if "command not found" in said or "Invalid command" in said else said
