"""`harness.run.mission`, which is public."""

from px4hil.mission import *  # noqa: F403
