"""What the modules of the health plan share."""

from functools import partial

from harness.fixtures import requirement

health = partial(requirement, message="Board health")
