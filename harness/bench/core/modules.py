"""Which modules a PX4 build has, by asking its shell."""

from px4hil.link.shell import Shell


def module_status(shell: Shell, module: str) -> str | None:
    """What the module says of itself, or None if the build lacks it."""
    said = shell.insist(f"{module} status")
    return None if is_unknown_command(said) else said


def is_unknown_command(said: str) -> bool:
    """In the words of NuttX's shell, or of a simulator build's."""
    return "command not found" in said or "Invalid command" in said
