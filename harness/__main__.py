"""`python -m px4hil`, the same as `px4hil`."""

from px4hil.cli import main

main()
