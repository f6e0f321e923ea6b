"""Installed as the top-level module `harness`."""

from px4hil.compat.alias import answer_to_harness

if __name__ == "__main__":
    __import__("px4hil.__main__")
else:
    answer_to_harness()
