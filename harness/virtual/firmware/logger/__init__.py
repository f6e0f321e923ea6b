"""The logger, with its stream and its file."""
