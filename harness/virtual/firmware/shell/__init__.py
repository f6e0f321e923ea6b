"""The shell and its diagnostic commands."""
