"""What the modules of the health plan share."""

from functools import partial

from px4hil import requirement

health = partial(requirement, message="Board health")
