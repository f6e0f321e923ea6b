"""`python -m harness`, the same as `px4hil`."""

from harness.cli import main

main()
